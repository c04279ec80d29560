"""Finds everything that some documents lead to, by certifying seeds and taking their covers whole.

A worked example. The numbers are positions, 1 is a seed, and its cover is the stretch 1 to 5:

    0 → 1 → 2 → 3        The user is granted 0. The walk meets 1, which certifies it.
        ↓       ↑        The link 1 → 2 was removed, so 2 is *cut*, and its subtree 2 to 3 is left
        4 → 5 ──┘        out. The runs 1 and 4 to 5 are taken. The side link 5 → 3 meets 3.
            ↓            The exit 5 → 9 meets 9, but the user is barred from 9, so it is not shown
            9            and its links are not followed. The user sees 0, 1, 3, 4 and 5.

Why nothing is shown wrongly: a document is *met* only as a start, by a current link from a visible
one, or below a visible seed by tree links that are all still there and pass no barred document.
It is *visible* if it is met and not barred.

Why nothing is missed: the links of every visible document are followed before the end. Those of a
*covered* document were dealt with when it was covered; any other is queued.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Ints,
    Longs,
    clear_words,
    frozen,
    has_bit,
    set_bit,
    wide,
)
from indexes.kernels.bit_sets import next_in, next_in_any, next_in_either
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import borrow
from indexes.kernels.scratch import Scratch, spend
from indexes.kernels.sheets import Sheet, add_all, add_stretch, list_without, note, remove_all
from indexes.live.patch import Patch, follow, is_removed, visit
from indexes.visibility.tables import Covers, Links


class Terrain(NamedTuple):
    """What is the same for every user at one revision."""

    graph: Graph
    patch: Patch
    covers: Covers
    stops: Bits  # of the group covers
    cuts: Ints  # the documents that have lost the link from their parent


class Walk(NamedTuple):
    """One user's. Each step takes the length of `queue`, its *tail*, and returns the new one.

    A cover *skips* the subtree of each document that is barred or cut.
    """

    barred: Bits
    cut: Bits  # empty before and after
    met: Sheet
    covered: Sheet
    queue: Ints
    runs: Ints  # room for the starts and stops of the runs of one cover


def find_cuts(end: Ints, removed: Longs) -> Ints:
    return frozen(_find_cuts(end, removed))


@kernel
def _find_cuts(end: Ints, removed: Longs) -> Ints:
    cuts, count = np.empty(removed.shape[1], np.int32), 0
    for key in removed[FORWARD]:
        source, target = key >> 32, key & LOW_HALF
        # In a breadth-first tree, a link into one's own subtree can only lead to a child.
        if source < len(end) and source < target < end[source]:
            cuts[count] = target
            count += 1
    return cuts[:count]


@lean_kernel
def begin_walk(stops: Bits, roots: Sheet, met: Sheet, covered: Sheet) -> None:
    """`met` has the group covers, which pass no stop."""
    add_all(covered, met, stops)
    add_all(met, roots, stops[:0])


@lean_kernel
def gather(terrain: Terrain, walk: Walk, scratch: Scratch) -> int:
    """Make `walk.met` all that is visible, and count the rounds. Check the allowance afterwards.

    Covered documents must be visible, and their stored links must lead only to what is met.
    """
    for node in terrain.cuts:
        set_bit(walk.cut, node)
    starts = list_without(walk.met, walk.covered.bits, walk.barred, 0, walk.queue)
    tail, rounds = _spread(terrain, walk, starts, scratch)
    for slot in range(starts, tail):
        note(walk.met, walk.queue[slot])  # `visit` does not
    clear_words(walk.cut, terrain.cuts, 0, len(terrain.cuts))
    remove_all(walk.met, walk.barred)
    return rounds


@step
def _spread(terrain: Terrain, walk: Walk, tail: int, scratch: Scratch) -> tuple[int, int]:
    expanded = examined = rounds = 0
    for key in terrain.patch.added[FORWARD]:
        if has_bit(walk.covered.bits, key >> 32):
            tail = _meet(walk, key & LOW_HALF, tail)
    while expanded < tail:
        while examined < tail:
            first, examined = examined, tail
            if not spend(scratch, 4 * (examined - first)):
                return tail, rounds
            # Regions come first, since the cover of a region holds most of the seeds in it.
            for by_region in range(len(terrain.covers.upward) > 0, -1, -1):
                for slot in range(first, examined):
                    seed = wide(walk.queue[slot])
                    if by_region:
                        seed, tail = _climb_region(terrain, walk, seed, tail)
                    if seed >= 0 and _is_open_seed(terrain, walk, seed):
                        tail = _take_cover(terrain, walk, seed, tail)
        for slot in range(expanded, examined):
            node = wide(walk.queue[slot])
            if _is_open(walk, node):
                tail = _follow_links(terrain, walk, node, tail)
        expanded = examined
        rounds += tail > examined
    return tail, rounds


@step
def _meet(walk: Walk, node: int, tail: int) -> int:
    return visit(node, walk.met.bits, walk.queue, tail)


@step
def _is_open(walk: Walk, met_node: int) -> bool:
    """Whether it is visible, with links that are still to be dealt with."""
    return not has_bit(walk.covered.bits, met_node) and not has_bit(walk.barred, met_node)


@step
def _is_open_seed(terrain: Terrain, walk: Walk, met_node: int) -> bool:
    """A tree under a stop serves as a seed's cover too, since no other cover enters it."""
    covers = terrain.covers
    if met_node >= len(covers.end) or not _is_open(walk, met_node):
        return False
    is_under_stop = has_bit(terrain.stops, met_node) and has_bit(covers.tops, met_node)
    return is_under_stop or has_bit(covers.seeds, met_node)


@step
def _follow_links(terrain: Terrain, walk: Walk, visible: int, tail: int) -> int:
    return follow(terrain.graph, terrain.patch, FORWARD, visible, walk.met.bits, walk.queue, tail)


@step
def _climb_region(terrain: Terrain, walk: Walk, node: int, tail: int) -> tuple[int, int]:
    """Walk the stored path to the top of the node's region. Returns the top, or else -1."""
    while node < len(terrain.covers.upward) and _is_open(walk, node):
        following = wide(terrain.covers.upward[node])
        if following == node:
            return node, tail
        if following < 0 or is_removed(terrain.patch, FORWARD, node, following):
            break
        if has_bit(walk.met.bits, following):
            break  # It climbs, or has climbed, on its own turn.
        tail = _meet(walk, following, tail)
        node = following
    return -1, tail


@step
def _take_cover(terrain: Terrain, walk: Walk, seed: int, tail: int) -> int:
    """Cover a visible seed's subtree, and queue what that links to."""
    covers = terrain.covers
    run_count, gained = _cover_runs(covers, walk, seed)
    # Links that stay inside a tree matter only where they enter a skipped subtree. So for a whole
    # tree, it is enough to read the exits and to look back from those subtrees, if they are small.
    is_top, is_whole = has_bit(covers.tops, seed), gained == covers.end[seed] - seed
    looks_back = is_top and not is_whole and _skips_at_most(covers, walk, seed, gained // 2)
    links = covers.exits if looks_back or (is_top and is_whole) else covers.side_links
    for run in range(run_count):
        start, stop = wide(walk.runs[2 * run]), wide(walk.runs[2 * run + 1])
        tail = _follow_run(terrain, walk, links, start, stop, tail)
    return _look_back(terrain, walk, seed, tail) if looks_back else tail


@step
def _cover_runs(covers: Covers, walk: Walk, seed: int) -> tuple[int, int]:
    """Cover the subtree but for subtrees that are skipped or covered. Counts runs and documents."""
    end = wide(covers.end[seed])
    start, search_from, count, gained = seed, seed + 1, 0, 0
    while start < end:
        stop = next_in_any(walk.covered.bits, walk.barred, walk.cut, search_from, end)
        if stop > start:
            add_stretch(walk.met, start, stop)
            add_stretch(walk.covered, start, stop)
            walk.runs[2 * count], walk.runs[2 * count + 1] = start, stop
            count, gained = count + 1, gained + stop - start
        start = search_from = wide(covers.end[stop]) if stop < end else end
    return count, gained


@step
def _follow_run(
    terrain: Terrain, walk: Walk, links: Links, start: int, stop: int, tail: int
) -> int:
    """Stored links serve for unchanged documents. A changed one is asked for its current ones."""
    while start < stop:
        changed = next_in(terrain.patch.touched[FORWARD], start, stop)
        for target in borrow(links.targets, links.starts[start], links.starts[changed]):
            tail = _meet(walk, target, tail)
        if changed < stop:
            tail = _follow_links(terrain, walk, changed, tail)
        start = changed + 1
    return tail


@step
def _next_skipped(walk: Walk, start: int, stop: int) -> int:
    return next_in_either(walk.barred, walk.cut, start, stop)


@step
def _skips_at_most(covers: Covers, walk: Walk, seed: int, most: int) -> bool:
    end = wide(covers.end[seed])
    work = (end - seed) // 64
    start = _next_skipped(walk, seed + 1, end)
    while start < end and work <= most:
        work += covers.end[start] - start
        start = _next_skipped(walk, wide(covers.end[start]), end)
    return work <= most


@step
def _look_back(terrain: Terrain, walk: Walk, seed: int, tail: int) -> int:
    """Queue the documents in skipped subtrees that a covered document still links to."""
    end = wide(terrain.covers.end[seed])
    start = _next_skipped(walk, seed + 1, end)
    while start < end:
        stop = wide(terrain.covers.end[start])
        for node in range(start, stop):
            for parent in adjacent(terrain.graph, BACKWARD, node):
                if has_bit(walk.covered.bits, parent) and not is_removed(
                    terrain.patch, BACKWARD, node, parent
                ):
                    tail = _meet(walk, node, tail)
                    break
        start = _next_skipped(walk, stop, end)
    return tail
