"""The permissions at one revision: the stored tables, the changes since, and the bars.

Everything here is by position. An *identity* is the principals that a request names: a known user,
an unknown one's domains, the groups that the caller vouches for, or nothing at all for a stranger.
"""

from dataclasses import dataclass, field
from functools import cached_property
from threading import Lock
from typing import NamedTuple

import numpy as np

from indexes.graph import FORWARD
from indexes.kernels.arrays import Bits, Flags, Ints, Longs, frozen, word_count
from indexes.kernels.bit_sets import bits_of, resized
from indexes.kernels.scratch import Scratch
from indexes.kernels.sheets import Clipping
from indexes.live.live_graph import LiveGraph
from indexes.live.patch import PatchedGraph
from indexes.live.sight import Sight
from indexes.visibility.deciding.bars import Bars, Edits
from indexes.visibility.deciding.gather import Terrain, find_cuts
from indexes.visibility.deciding.holdings import held_principals
from indexes.visibility.deciding.workspace import Loan, Workspace, Workspaces
from indexes.visibility.positions import Positions
from indexes.visibility.tables import Permissions

Identity = tuple[int, ...]
STRANGER: Identity = ()
NO_EDITS: Edits = np.zeros(0, np.int64), np.zeros(0, np.bool_)


class Search(NamedTuple):
    """How a sight was found."""

    rounds: int
    group_seeds: int  # whose covers were taken
    complete: bool


class Kept(NamedTuple):
    """What one identity reaches."""

    documents: Clipping
    roots: Clipping
    search: Search


@dataclass(frozen=True)
class Access:
    tables: Permissions
    live: LiveGraph
    bars: Bars
    passthrough: Bits  # it may end before the last position
    node_count: int  # every position is below it
    # The revisions of a snapshot share some marks, which only one thread may set at a time.
    editing: Lock = field(default_factory=Lock)
    workspaces: Workspaces = field(default_factory=Workspaces)

    def edited(
        self,
        graph: Edits = NO_EDITS,
        denies: Edits = NO_EDITS,
        restrictions: Edits = NO_EDITS,
        passthrough: Edits = NO_EDITS,
        most_new: int = 0,
    ) -> "Access":
        """`most_new` is the larger of the numbers of new documents and new principals."""
        count = max(self.node_count, self.positions.ranges.first_new + 2 * most_new)
        edits = graph, denies, restrictions, passthrough
        if count == self.node_count and not any(len(keys) for keys, _ in edits):
            return self
        with self.editing:
            bars = Bars(
                self.bars.denies.edited(denies), self.bars.restrictions.edited(restrictions)
            )
            live = self.live.edited(*graph)
        flagged = _with_flags(self.passthrough, passthrough, count)
        return Access(self.tables, live, bars, flagged, count, self.editing, self.workspaces)

    @cached_property
    def positions(self) -> Positions:
        return self.tables.positions

    @cached_property
    def words(self) -> int:
        return word_count(self.node_count)

    def starts(self, identity: Identity) -> Identity:
        return self.positions.ranges.everyone, *identity

    def held(self, identity: Identity, scratch: Scratch) -> Ints:
        starts = np.array(self.starts(identity), np.int32)
        live, ranges = self.live, self.positions.ranges
        return held_principals(live.graph, live.patch, ranges, starts, scratch)

    def barred(self, held: Ints, scratch: Scratch) -> Bits:
        """A copy to keep."""
        if not self.has_bars:
            return self.nothing
        with self.workspace() as space:
            return frozen(self.mark_barred(held, space, scratch).copy())

    def workspace(self) -> Loan:
        return self.workspaces.lend(self.words, self.bars.restrictions.stored)

    def mark_barred(self, held: Ints, space: Workspace, scratch: Scratch) -> Bits:
        """The documents from which the holder of these principals is barred."""
        if self.has_bars or len(self.bars.restrictions.flipped):
            self.bars.mark(held, space.barred, scratch)
        return frozen(space.barred.bits)

    def sight_of(self, documents: Bits) -> Sight:
        return Sight(frozen(documents), self.positions.of_stored, self.positions.ranges.first_new)

    def are_passthrough(self, documents: Ints) -> Flags:
        words = documents >> 6
        flags = self.passthrough.take(words, mode="clip") >> (documents & 63) & 1 == 1
        return flags & (words < len(self.passthrough))

    def is_passthrough(self, document: int) -> bool:
        word = document >> 6
        return (
            word < len(self.passthrough) and self.passthrough.item(word) >> (document & 63) & 1 == 1
        )

    def holdings(self, principals: Longs) -> Longs:
        """How many rules name each, and how many principals it is directly in."""
        return np.sum([graph.out_degrees(principals) for graph in self._holdings], axis=0)

    def unsettled_principals(self) -> Ints:
        """The numbers of all that are new since the snapshot, or have lost a holding since."""
        newcomers = np.arange(self.positions.ranges.first_new + 1, self.node_count, 2)
        losers = [graph.patch.removed[FORWARD] >> 32 for graph in self._holdings]
        return self.positions.principals_among(np.unique(np.concatenate((newcomers, *losers))))

    @property
    def _holdings(self) -> tuple[PatchedGraph, ...]:
        return self.live.current, self.bars.denies.naming, self.bars.restrictions.naming

    @cached_property
    def has_bars(self) -> bool:
        return self.bars.exist

    @cached_property
    def has_passthrough(self) -> bool:
        """Or once had."""
        return len(self.passthrough) > 1 or bool(self.passthrough[0])

    @cached_property
    def has_public(self) -> bool:
        """False only if `everyone` holds nothing."""
        everyone, offsets = self.positions.ranges.everyone, self.live.graph.offsets
        if offsets.item(FORWARD, everyone) < offsets.item(FORWARD, everyone + 1):
            return True
        added = self.live.patch.added[FORWARD]
        return bool(added.searchsorted(everyone << 32) < added.searchsorted(everyone + 1 << 32))

    @cached_property
    def nothing(self) -> Bits:
        return frozen(np.zeros(self.words, np.int64))

    # The rest is the same for every user, so `sight.py` has it worked out once for each revision.

    @cached_property
    def reached_by_strangers(self) -> list[Kept]:
        """Empty until it is first needed."""
        return []

    @cached_property
    def terrain(self) -> Terrain:
        covers, patch = self.tables.covers, self.live.patch
        cuts = find_cuts(covers.end, patch.removed)
        return Terrain(self.live.graph, patch, covers, self.tables.groups.stops, cuts)


def _with_flags(bits: Bits, edits: Edits, node_count: int) -> Bits:
    positions, is_set = edits[0].astype(np.int32), edits[1]
    if not len(positions):
        return bits
    words = word_count(node_count)
    kept = resized(bits, words) & ~bits_of(positions, words)
    return frozen(kept | bits_of(positions[is_set], words))
