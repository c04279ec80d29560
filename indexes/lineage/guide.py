"""Tells a walk which nodes cannot lead to its far ends, by the stored reach index.

A removed edge only takes paths away, so the index's "no" stays true. An added edge can overturn it.
So the guide first finds the added edges that may lie between the ends, and then counts a node as
promising if it leads to a far end or to one of those.
"""

from dataclasses import replace

import numpy as np

from indexes.graph import BACKWARD, FORWARD
from indexes.kernels.arrays import LOW_HALF, Bytes, Flags, Ints
from indexes.kernels.scratch import NO, UNLIMITED, YES, Scratch, charge
from indexes.lineage.search import ANYWHERE, Fence
from indexes.lineage.walk import OPEN
from indexes.live.live_graph import LiveGraph, at_most

# Each goal costs a question for each node, so beyond this many only their order is used.
_MOST_GOALS = 32
_MOST_BRIDGE_ROUNDS = 256
# An index that has to search may do this much for each node and for a whole list, and then says
# "perhaps". For a long list the walk does better, since it visits nothing twice.
_PATIENCE, _MOST_PATIENCE = 256, 8192
_QUESTION_COST = 4


class Guide:
    def __init__(self, links: LiveGraph, sources: Ints, targets: Ints, scratch: Scratch) -> None:
        nothing, added = links.patch.added[:, :0], links.patch.added[FORWARD]
        self._stored = replace(links, patch=links.patch._replace(added=nothing, removed=nothing))
        self._scratch, self._ends = scratch, (sources, targets)
        # By the side that walks: where it enters each added edge. It leaves by the other row.
        self._entries = np.stack((added >> 32, added & LOW_HALF)).astype(np.int32)
        self._goals: list[Ints] | None = None
        self.fences = [OPEN, OPEN]
        self._price = _QUESTION_COST * len(added) * (len(sources) + len(targets))

    def prepare(self, walked: int) -> None:
        """Look at the added edges, once the walks have cost as much as a first look does."""
        if walked < self._price:
            return
        self._price = UNLIMITED
        if (bridges := self._find_bridges()) is None:
            return
        self._goals = [self._goals_of(side, bridges) for side in (FORWARD, BACKWARD)]
        order = self._stored.reach.component
        for side, goals in enumerate(self._goals):
            places = order[goals[goals < len(order)]]
            bound = places.min(initial=len(order)) if side else places.max(initial=-1)
            self.fences[side] = Fence(ANYWHERE, order, int(bound))

    def promising(self, side: int, nodes: Ints) -> Flags:
        if self._goals is None or len(self._goals[side]) > _MOST_GOALS:
            return np.ones(len(nodes), np.bool_)
        goals = self._goals[side]
        joined = self._ask(side, np.tile(nodes, len(goals)), np.repeat(goals, len(nodes))) != NO
        return joined.reshape(len(goals), len(nodes)).any(axis=0)

    def _goals_of(self, side: int, bridges: Ints) -> Ints:
        """An added edge that leads to a far end anyway need not be a goal of its own."""
        ends, entries = self._ends[1 - side], self._entries[side, bridges]
        for end in ends[: _MOST_GOALS if len(entries) else 0]:
            entries = entries[self._ask(side, entries, np.full(len(entries), end)) != YES]
        return np.concatenate((ends, entries))

    def _ask(self, side: int, nodes: Ints, goals: Ints) -> Bytes:
        """Whether each node leads to its goal on this side, if the index says so quickly."""
        charge(self._scratch, _QUESTION_COST * len(nodes))
        sources, targets = (goals, nodes) if side else (nodes, goals)
        with at_most(self._scratch, min(_PATIENCE * len(nodes), _MOST_PATIENCE)):
            return self._stored.trusted_answers(sources, targets, UNLIMITED, self._scratch)

    def _find_bridges(self) -> Ints | None:
        """The added edges that may lie between the ends, or None if that takes too long to say."""
        bridges = np.arange(self._entries.shape[1], dtype=np.int32)
        searches = [_Bridging(side, self._ends[side], bridges) for side in (FORWARD, BACKWARD)]
        if not len(bridges):
            return bridges
        for _ in range(_MOST_BRIDGE_ROUNDS):
            search, other = sorted(searches, key=lambda s: (not s.waiting, len(s.waiting)))
            if not search.waiting:
                break
            self._cross(search)
            if not search.waiting:
                other.confine_to(search.crossed)
        finished = [search.crossed for search in searches if not search.waiting]
        if not finished:
            return None
        return np.intersect1d(finished[0], finished[-1]).astype(np.int32)

    def _cross(self, search: "_Bridging") -> None:
        """Take the added edges that one more node leads to."""
        side, entries = search.side, self._entries
        start = np.int32(search.waiting.pop())

        def leads_to(nodes: Ints) -> Bytes:
            return self._ask(side, np.full(len(nodes), start), nodes)

        reached = leads_to(entries[side, search.uncrossed]) != NO
        new, search.uncrossed = search.uncrossed[reached], search.uncrossed[~reached]
        search.crossed = np.concatenate((search.crossed, new))
        # What lies beyond an exit that `start` surely leads to anyway has just been looked at.
        exits = np.concatenate((np.array(search.waiting, np.int32), entries[1 - side, new]))
        search.waiting = self._nearest_last(side, exits[leads_to(exits) != YES])

    def _nearest_last(self, side: int, nodes: Ints) -> list[int]:
        """The nearest leads to the most, and so makes the most of the others needless."""
        nodes = np.unique(nodes)
        order = self._stored.reach.component
        places = order.take(nodes, mode="clip") if len(order) else nodes
        return nodes[np.argsort(places if side else -places)].tolist()


class _Bridging:
    """A search from one end whose steps are added edges."""

    def __init__(self, side: int, starts: Ints, bridges: Ints) -> None:
        self.side = side
        self.waiting: list[int] = starts.tolist()
        self.uncrossed, self.crossed = bridges, bridges[:0]

    def confine_to(self, bridges: Ints) -> None:
        self.uncrossed = np.intersect1d(self.uncrossed, bridges, assume_unique=True)
        if not len(self.uncrossed):
            self.waiting = []
