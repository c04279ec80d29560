"""The levels and beacons of one changing graph: made on demand, and moved between revisions.

Most services never need them, and each costs a traversal. So the next one is made only once
searches have cost about as much, and a beacon goes where the costliest of those searches went.
"""

import threading
from typing import NamedTuple

import numpy as np

from indexes.graph import FORWARD, Graph
from indexes.kernels.arrays import Bits, Bytes, Ints, Longs, frozen
from indexes.kernels.scratch import Scratch, charge
from indexes.live.beacons import Changes, grow_from, judge, mend
from indexes.live.hub import Hub
from indexes.live.levels import NO_LEVELS, levels_with, stored_levels
from indexes.live.patch import Patch

_MOST_BEACONS = 8
# Each worker has its own, so they get only a share of the budget for an index.
_BUDGET_SHARE = 1 / 12
_BYTES_PER_NODE = 9
_GROWTH = 4096  # room for new nodes comes in steps of this many


class Guidance(NamedTuple):
    """For one revision. It never changes."""

    patch: Patch
    reached: Bits  # [beacon, side, word]
    levels: Ints

    def judge(self, sources: Ints, targets: Ints, may_say_yes: bool, answers: Bytes) -> None:
        if len(self.reached):
            judge(self.reached, sources, targets, may_say_yes, answers)


class Guides:
    """Shared by all revisions of one graph, and by all threads."""

    def __init__(self, graph: Graph, component: Ints, hub: Hub, patch: Patch, budget: int) -> None:
        self._graph, self._component, self._hub = graph, component, hub
        affordable = _BUDGET_SHARE * budget // (_BYTES_PER_NODE * (graph.node_count + 1))
        self._most = min(_MOST_BEACONS, int(affordable))
        self._lock = threading.Lock()
        self._trees: list[Ints] = []  # of each beacon; [side, node]: its parent, if it is reached
        self.none = self._latest = Guidance(patch, frozen(np.zeros((0, 2, 0), np.int64)), NO_LEVELS)
        self.searched = 0  # edge visits that searches have made since the last was added

    @property
    def price(self) -> int | None:
        """The searching after which another is added, if another may help."""
        if len(self._trees) >= self._most:
            return None
        if self.wants_hub:
            return self._graph.node_count // 64  # Its stored trees need only be copied.
        return (self._graph.node_count + self._graph.edge_count) // 4

    def at(self, patch: Patch, scratch: Scratch) -> Guidance:
        latest = self._latest
        if latest.patch is patch or latest is self.none:
            return latest
        charge(scratch, self._graph.node_count // 64)
        with self._lock:
            return self._move_to(patch)

    def add_one(self, patch: Patch, waypoint: int, scratch: Scratch) -> Guidance:
        """First the hub's beacon, if there is a hub; then the levels; then more beacons."""
        graph = self._graph
        charge(scratch, graph.node_count + graph.edge_count)
        with self._lock:
            old, price = self._move_to(patch), self.price
            if price is None or self.searched < price:
                return old  # Another thread has just added one.
            size = 64 * old.reached.shape[2]
            if not self.wants_hub and not len(old.levels):
                levels = stored_levels(graph, self._component)
                new = old._replace(
                    levels=levels_with(graph, patch, levels, size, patch.added[FORWARD].copy())
                )
            else:
                tree, reached = self._new_beacon(patch, waypoint, size)
                new = old._replace(reached=frozen(np.concatenate((old.reached, [reached]))))
                self._trees.append(tree)
            self._latest, self.searched = new, 0
            return new

    @property
    def wants_hub(self) -> bool:
        return not self._trees and self._hub.nearer.size > 0

    def _new_beacon(self, patch: Patch, node: int, size: int) -> tuple[Ints, Bits]:
        tree, queues = np.empty((2, size), np.int32), np.empty((2, size), np.int32)
        reached = np.zeros((2, size // 64), np.int64)
        if self.wants_hub:
            tree[:, : self._graph.node_count] = self._hub.nearer
            reached[:, : self._hub.reached.shape[1]] = self._hub.reached
            mend(self._graph, patch, _changes(self.none.patch, patch), tree, reached, queues)
        elif 0 <= node < size:
            grow_from(self._graph, patch, node, tree, reached, queues)
        return tree, reached

    def _move_to(self, patch: Patch) -> Guidance:
        """To a later revision or an earlier one. The caller holds the lock."""
        graph, old, trees = self._graph, self._latest, self._trees
        if old.patch is patch and old is not self.none:
            return old
        # Should this fail halfway, the guides are gone rather than wrong.
        self._trees, self._latest = [], self.none
        newest = int(patch.added[:, -1].max() >> 32) if patch.added.size else 0
        size = (max(graph.node_count, newest) // _GROWTH + 1) * _GROWTH
        size = max(size, 64 * old.reached.shape[2])
        reached = np.zeros((len(trees), 2, size // 64), np.int64)
        reached[:, :, : old.reached.shape[2]] = old.reached
        changes, queues = _changes(old.patch, patch), np.empty((2, size), np.int32)
        for index, tree in enumerate(trees):
            if tree.shape[1] < size:
                trees[index] = np.pad(tree, ((0, 0), (0, size - tree.shape[1])))
            mend(graph, patch, changes, trees[index], reached[index], queues)
        levels = (
            levels_with(graph, patch, old.levels, size, changes.new)
            if len(old.levels)
            else NO_LEVELS
        )
        self._trees, self._latest = trees, Guidance(patch, frozen(reached), levels)
        return self._latest


def _changes(old: Patch, new: Patch) -> Changes:
    def lost(before: Longs, after: Longs) -> Longs:
        return np.setdiff1d(before[FORWARD], after[FORWARD], assume_unique=True)

    return Changes(
        np.concatenate((lost(new.removed, old.removed), lost(old.added, new.added))),
        np.concatenate((lost(old.removed, new.removed), lost(new.added, old.added))),
    )


def run_idle() -> None:
    """Load the kernels, on two nodes and a new edge against their levels."""
    graph = Graph(
        frozen(np.array([[0, 1, 1], [0, 0, 1]], np.int32)), frozen(np.array([[1], [0]], np.int32))
    )
    patch, nodes = Patch.empty(graph), frozen(np.arange(2, dtype=np.int32))
    levels_with(graph, patch, stored_levels(graph, nodes), 2, np.array([1 << 32]))
    tree, reached = np.zeros((2, 2), np.int32), np.zeros((2, 1), np.int64)
    grow_from(graph, patch, 0, tree, reached, tree.copy())
    mend(graph, patch, _changes(patch, patch), tree, reached, tree.copy())
    judge(frozen(reached[np.newaxis]), nodes, nodes, True, np.zeros(2, np.uint8))
