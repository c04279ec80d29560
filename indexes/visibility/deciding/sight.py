"""The rule: what a user sees.

A user holds some principals. The roots are what those are granted, and the public documents. The
user *reaches* the roots and what they lead to, but no barred document, and nothing through one. The
user sees all of that but the passthrough nodes.

The walk alone would find what is reached. The shortcuts before it only spare it work.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from indexes.graph import FORWARD
from indexes.kernels.arrays import Bits, Ints, frozen
from indexes.kernels.compiling import lean_kernel
from indexes.kernels.scratch import Scratch, charge
from indexes.kernels.sheets import Sheet, add_each, count_among, meets, members, paste, remove_all
from indexes.live.sight import Sight
from indexes.visibility.bounded import bounded_search
from indexes.visibility.deciding.access import STRANGER, Access, Identity, Kept, Search
from indexes.visibility.deciding.gather import Walk, begin_walk, gather
from indexes.visibility.deciding.held_covers import certified_covers, take_covers
from indexes.visibility.deciding.holdings import complete_roots, meet_gates
from indexes.visibility.deciding.repair import repair
from indexes.visibility.deciding.whole_trees import take_whole_trees
from indexes.visibility.deciding.workspace import Workspace

# Group covers of this share of the documents make what the public roots add cheap to walk anew.
_WIDE_COVERS = 1 / 16
_MANY_RESTRICTIONS = 1 / 16  # for each position; fewer are as quick to walk
_NOTED_SINGLY = 16  # for covers with less than a word in so many
_WORDS_PER_VISIT = 8  # what reading a cover costs


class Seen(NamedTuple):
    """On a workspace, so only until `seeing` ends."""

    documents: Sheet
    roots: Sheet  # seen or not
    search: Search


class Visible(NamedTuple):
    sight: Sight


@contextmanager
def seeing(
    access: Access, identity: Identity, scratch: Scratch, max_rounds: int | None = None
) -> Iterator[Seen]:
    with access.workspace() as space:
        if max_rounds is not None:
            search = _reach_within(access, identity, max_rounds, space, scratch)
        elif identity == STRANGER:
            documents, roots, search = _reached_by_strangers(access, scratch)
            paste(space.met, documents)
            paste(space.roots, roots)
        else:
            search = _reach(access, identity, space, scratch)
        if access.has_passthrough:
            remove_all(space.met, access.passthrough)
        yield Seen(space.met, space.roots, search)


def visible(access: Access, identity: Identity, scratch: Scratch) -> Visible:
    """A copy to keep, which unlike `seeing` costs a bit for each document of the corpus."""
    charge(scratch, access.words // _WORDS_PER_VISIT)
    with seeing(access, identity, scratch) as seen:
        return Visible(access.sight_of(seen.documents.bits.copy()))


def reach_from(access: Access, held: Ints, roots: Ints, barred: Bits, scratch: Scratch) -> Bits:
    """The same rule for no real user, to bound what several reach. `roots` are further ones."""
    # That shortcut goes on only at the restricted documents whose lists name `held`.
    by_strangers = not access.bars.restrictions.naming.edge_count
    with access.workspace() as space:
        _reach_by(access, held, frozen(barred), by_strangers, space, scratch, roots)
        return space.met.bits.copy()


def _reach(access: Access, identity: Identity, space: Workspace, scratch: Scratch) -> Search:
    """Leaves what is reached in `space.met`."""
    held = access.held(identity, scratch)
    barred = access.mark_barred(held, space, scratch)
    return _reach_by(access, held, barred, identity != STRANGER, space, scratch)


def _reach_by(
    access: Access,
    held: Ints,
    barred: Bits,
    by_strangers: bool,
    space: Workspace,
    scratch: Scratch,
    more_roots: Ints | None = None,
) -> Search:
    covers, is_wide = _shortcut_by_group_covers(access, held, barred, space, scratch)
    _, roots, met, covered = space
    if more_roots is not None:
        add_each(roots, frozen(more_roots.astype(np.int32)))
    begin_walk(access.tables.groups.stops, roots, met, covered)
    rounds = 0
    if by_strangers and not is_wide and access.has_public:
        rounds = _shortcut_by_strangers(access, held, barred, space, scratch)
    if access.bars.restrictions.naming.edge_count >= _MANY_RESTRICTIONS * access.node_count:
        tables, changed = access.tables, access.live.patch.touched[FORWARD]
        take_whole_trees(tables.covers, tables.groups.stops, changed, barred, met, covered)
    walk = Walk(barred, scratch.seen[0], met, covered, scratch.queue[0], scratch.queue[1])
    rounds = max(rounds, gather(access.terrain, walk, scratch))
    charge(scratch)
    return Search(rounds, covers, complete=True)


def _shortcut_by_group_covers(
    access: Access, held: Ints, barred: Bits, space: Workspace, scratch: Scratch
) -> tuple[int, bool]:
    """Finds the roots, and meets what the snapshot says that those of the large groups lead to.

    Safe because only the covers of groups that the user is in now are taken, and because `repair`
    takes back all that a removed edge or a bar has cut off. Added edges are left to the walk.
    Returns the number of covers, and whether they are wide.
    """
    groups, ranges, live = access.tables.groups, access.positions.ranges, access.live
    has_cover, covers, documents, words = certified_covers(groups, ranges, held)
    # Bringing them up to date reads the removed edges, of which one lapse can leave millions.
    removed = live.patch.removed.shape[1] if len(covers) else 0
    if len(covers):
        charge(scratch, words // _WORDS_PER_VISIT + removed)
        take_covers(
            groups.sets, covers, _NOTED_SINGLY * words > access.words, space.roots, space.met
        )
    complete_roots(live.graph, live.patch, ranges, held, has_cover, space.roots, scratch)
    if removed or (len(covers) and access.has_bars):
        bars = barred if access.has_bars else barred[:0]
        repair(access.terrain, space.roots.bits, bars, space.met, scratch)
    charge(scratch)
    return len(covers), documents > _WIDE_COVERS * ranges.first_principal


def _shortcut_by_strangers(
    access: Access, held: Ints, barred: Bits, space: Workspace, scratch: Scratch
) -> int:
    """Covers what a stranger reaches, where the user is sure to reach it too. Returns its rounds.

    Safe because a user has every root that a stranger has. If none of it is barred to the user,
    then every way to it is open. A stranger stops at restricted documents that this user may pass,
    and the walk goes on from those.
    """
    shared, _, search = _reached_by_strangers(access, scratch)
    if access.has_bars and meets(shared, barred):
        return 0
    charge(scratch, len(shared.words) // _WORDS_PER_VISIT)
    paste(space.met, shared)
    paste(space.covered, shared)
    if (lists := access.bars.restrictions.naming).edge_count:
        meet_gates(access.live.current, lists, held, space.covered.bits, space.met, scratch)
    return search.rounds


def _reached_by_strangers(access: Access, scratch: Scratch) -> Kept:
    """Safe to keep, since any change to permissions makes another `Access`."""
    if not access.reached_by_strangers:
        with access.workspace() as space:
            search = _reach(access, STRANGER, space, scratch)
            kept = Kept(space.met.clipping(), space.roots.clipping(), search)
        access.reached_by_strangers.append(kept)
    return access.reached_by_strangers[0]


def _reach_within(
    access: Access, identity: Identity, max_rounds: int, space: Workspace, scratch: Scratch
) -> Search:
    """The same roots and bars, with the paper's bounded search in place of the walk."""
    charge(scratch, access.node_count)
    held, live, count = access.held(identity, scratch), access.live, access.node_count
    barred, no_cover = access.mark_barred(held, space, scratch), np.zeros(len(held), np.bool_)
    ranges, seeds = access.positions.ranges, access.tables.covers.seeds
    complete_roots(live.graph, live.patch, ranges, held, no_cover, space.roots, scratch)
    remove_all(space.roots, barred)
    starts, radius = frozen(members(space.roots, 0, scratch.queue[0])), min(max_rounds, count)
    level, complete = bounded_search(live.graph, live.patch, seeds, barred, starts, radius, count)
    add_each(space.met, frozen(np.flatnonzero(level).astype(np.int32)))
    return Search(max(int(level.max()) - 1, 0), 0, complete)


def sight_cost(access: Access, held: Ints) -> int:
    """About, in the visits of a search that jumps around in memory."""
    _, _, _, words = certified_covers(access.tables.groups, access.positions.ranges, held)
    past_bars = 3000 + access.node_count // 256 if access.has_bars else 0
    return 1000 + words // 64 + access.live.patch.removed.shape[1] + past_bars


def counts(access: Access, seen: Seen) -> tuple[int, int, int]:
    """Of the documents, of the roots among them, and of the certified seeds."""
    documents, roots, seeds = _counts(
        seen.documents,
        frozen(seen.documents.bits),
        frozen(seen.roots.bits),
        access.tables.covers.seeds,
    )
    return documents, roots, seeds + seen.search.group_seeds


@lean_kernel
def _counts(seen: Sheet, first: Bits, second: Bits, third: Bits) -> tuple[int, int, int]:
    return count_among(seen, first), count_among(seen, second), count_among(seen, third)
