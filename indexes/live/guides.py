"""What settles doubted pairs on one changing graph: made on demand, and moved between revisions.

Most services never need these guides, and each costs about a traversal. So the next one is made
only once the searches that it would shorten have cost a good part of that. They come in this order:
the hub's beacon, if there is a hub; the outline; then landmarks for searches that go from level to
level, and for the others more beacons, each where the costliest search went.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from indexes.graph import FORWARD, Graph
from indexes.kernels.arrays import Bits, Bytes, Ints, Longs, aligned_zeros, frozen
from indexes.kernels.packing import size_in_bytes
from indexes.kernels.scratch import Scratch, charge
from indexes.live.beacons import Changes, grow_from, judge, mend
from indexes.live.hub import Hub
from indexes.live.landmarks import BYTES_PER_COMPONENT, fit_to, prove, withdraw
from indexes.live.levels import NO_LEVELS, Levels
from indexes.live.outline import Outline, dag_of, settle_on_outline
from indexes.live.patch import Patch
from indexes.reach.index import ReachIndex
from indexes.reach.landmarks import LandmarkBits, landmark_bits

_MOST_BEACONS = 8
# Each worker has its own, so they get only a share of the budget for an index.
_BUDGET_SHARE, _OUTLINE_SHARE = 1 / 12, 1 / 4
_BYTES_PER_NODE = 9  # of a beacon
_GROWTH = 4096  # room for new nodes comes in steps of this many
# Searches of fewer edges than this go nowhere that many pairs share, unless it is to the hub.
_SHORT = 125
# About what a rebuild costs, in edge visits: for each node and edge, and for any graph.
_REBUILD_COST, _LEAST_REBUILD_COST = 64, 10**8
_NO_HUB = Hub(frozen(np.zeros((2, 0), np.int32)), frozen(np.zeros((2, 0), np.int64)))


class Guidance(NamedTuple):
    """For one revision. What it says never changes, though later it may say less."""

    patch: Patch
    reached: Bits  # [beacon, side, word]
    hub: Hub  # empty once it has a beacon, which knows more
    outline: Outline | None = None
    landmarks: Longs | None = None  # [side, component, word]

    @property
    def levels(self) -> Levels:
        return self.outline.levels if self.outline else NO_LEVELS

    def judge(self, sources: Ints, targets: Ints, may_say_yes: bool, answers: Bytes) -> None:
        """Settle the UNDECIDED pairs that need no search."""
        if len(self.reached):
            judge(self.reached, sources, targets, may_say_yes, answers)
        if self.outline and self.landmarks is not None and may_say_yes:
            prove(self.outline, self.landmarks, sources, targets, answers)


class Effort(NamedTuple):
    """What some searches cost, in edge visits."""

    pairs: int
    sloping: int  # from level to level of the outline
    proving: int  # the part of that which found paths, and which landmarks may spare
    other: int
    waypoint: int  # a node on the way of the costliest, or -1

    @property
    def work(self) -> int:
        return self.sloping + self.other

    @property
    def is_long(self) -> bool:
        return self.work > _SHORT * self.pairs


class Guides:
    """Shared by all revisions of one graph, and by all threads."""

    def __init__(
        self, graph: Graph, reach: ReachIndex, hub: Hub, patch: Patch, budget: int
    ) -> None:
        self._graph, self._reach, self._hub, self._budget = graph, reach, hub, budget
        self._lock = threading.Lock()
        self._trees: list[Ints] = []  # of each beacon; [side, node]: its parent, if it is reached
        self._queues = np.empty((2, 0), np.int32)  # kept, as fresh pages cost more than a mend
        self.none = self._latest = Guidance(patch, frozen(np.zeros((0, 2, 0), np.int64)), hub)
        self._sloping = self._proving = self._other = 0  # since the last guide was added
        size = graph.node_count + graph.edge_count
        self._until_rebuild: float = _LEAST_REBUILD_COST + _REBUILD_COST * size

    def at(self, patch: Patch, scratch: Scratch) -> Guidance:
        latest = self._latest
        if latest.patch is patch or latest is self.none:
            return latest
        charge(scratch, self._graph.node_count // 64)
        with self._lock:
            return self._move_to(patch)

    def count_toward_rebuild(self, effort: Effort) -> None:
        if effort.is_long:
            self._until_rebuild -= effort.work

    def calls_for_rebuild(self) -> bool:
        """True once, when long searches have cost about as much as a rebuild does."""
        is_due = self._until_rebuild < 0
        if is_due:
            self._until_rebuild = math.inf
        return is_due

    def earn(self, patch: Patch, effort: Effort, scratch: Scratch) -> Guidance | None:
        """Count some searching. Gives new guidance if that has paid for a guide."""
        if effort.is_long or self._wants_hub or self._wants_outline:
            self._sloping += effort.sloping
            self._proving += effort.proving
            self._other += effort.other
        if not self._due(effort.waypoint):
            return None
        charge(scratch, self._graph.node_count + self._graph.edge_count)
        with self._lock:
            old = self._move_to(patch)
            if not (due := self._due(effort.waypoint)):
                return old  # Another thread has just added one.
            if due == "outline":
                self._latest = old._replace(outline=self._new_outline(old))
            elif due == "landmarks" and old.outline:
                self._latest = old._replace(landmarks=self._new_landmarks(old.outline))
            else:
                tree, reached = self._new_beacon(old, effort.waypoint)
                reached = frozen(np.concatenate((old.reached, [reached])))
                self._latest = old._replace(reached=reached, hub=_NO_HUB)
                self._trees.append(tree)
            self._sloping = self._proving = self._other = 0
            return self._latest

    def _due(self, waypoint: int) -> str | None:
        latest, size = self._latest, self._graph.node_count + self._graph.edge_count
        if self._wants_hub:  # Its stored trees need only be copied.
            return "beacon" if self._other > self._graph.node_count // 64 else None
        if self._wants_outline:
            return "outline" if self._other > size // 64 else None
        if self._proving > max(size // 32, self._other, self._sloping // 4) and latest.outline:
            fits = BYTES_PER_COMPONENT * latest.outline.dag.node_count <= self._room
            if fits and latest.landmarks is None:
                return "landmarks"
        is_paid = self._other > max(size // 16, self._sloping)
        return "beacon" if is_paid and waypoint >= 0 and self._has_room_for_a_beacon else None

    @property
    def _room(self) -> float:
        landmarks = self._latest.landmarks
        used = len(self._trees) * _BYTES_PER_NODE * self._graph.node_count
        return _BUDGET_SHARE * self._budget - used - (0 if landmarks is None else landmarks.nbytes)

    @property
    def _has_room_for_a_beacon(self) -> bool:
        fits = _BYTES_PER_NODE * (self._graph.node_count + 1) <= self._room
        return fits and len(self._trees) < _MOST_BEACONS

    @property
    def _wants_hub(self) -> bool:
        return not self._trees and self._hub.nearer.size > 0 and self._has_room_for_a_beacon

    @property
    def _wants_outline(self) -> bool:
        if self._latest.outline:
            return False
        # It is no larger than the graph, and only its levels are new if the index has the DAG.
        size = self._reach.component.nbytes if self._reach.dag else size_in_bytes(self._graph)
        return size < _OUTLINE_SHARE * self._budget

    def _new_outline(self, old: Guidance) -> Outline:
        component = self._reach.component
        unchanged = Outline.unchanged(self._reach.dag or dag_of(self._graph, component), component)
        return unchanged.after(_changes(self.none.patch, old.patch), 64 * old.reached.shape[2])

    def _new_landmarks(self, outline: Outline) -> Longs:
        stored = self._reach.tables
        if self._reach.dag and isinstance(stored, LandmarkBits):
            bits = aligned_zeros(stored.bits.shape, np.int64)
            bits[:] = stored.bits
        else:
            bits = landmark_bits(outline.dag)
        fit_to(outline, bits)
        return bits

    def _new_beacon(self, old: Guidance, node: int) -> tuple[Ints, Bits]:
        size = 64 * old.reached.shape[2]
        tree, queues = np.empty((2, size), np.int32), np.empty((2, size), np.int32)
        reached = np.zeros((2, size // 64), np.int64)
        if self._wants_hub:
            tree[:, : self._graph.node_count] = self._hub.nearer
            reached[:, : self._hub.reached.shape[1]] = self._hub.reached
            changes = _changes(self.none.patch, old.patch)
            mend(self._graph, old.patch, changes, tree, reached, queues)
        elif node < size:
            grow_from(self._graph, old.patch, node, tree, reached, queues)
        return tree, reached

    def _move_to(self, patch: Patch) -> Guidance:
        """To a later revision or an earlier one. The caller holds the lock."""
        graph, old, trees = self._graph, self._latest, self._trees
        if old.patch is patch and old is not self.none:
            return old
        newest = int(patch.added[:, -1].max() >> 32) if patch.added.size else 0
        size = (max(graph.node_count, newest) // _GROWTH + 1) * _GROWTH
        size = max(size, 64 * old.reached.shape[2])
        reached = np.zeros((len(trees), 2, size // 64), np.int64)
        reached[:, :, : old.reached.shape[2]] = old.reached
        if trees and self._queues.shape[1] < size:
            self._queues = np.empty((2, size), np.int32)
        changes = _changes(old.patch, patch)
        try:
            for index, tree in enumerate(trees):
                if tree.shape[1] < size:
                    trees[index] = np.pad(tree, ((0, 0), (0, size - tree.shape[1])))
                mend(graph, patch, changes, trees[index], reached[index], self._queues)
            outline = old.outline.after(changes, size) if old.outline else None
            if outline and old.landmarks is not None:
                withdraw(outline, outline.ends_of(changes.gone).ravel(), old.landmarks)
        except BaseException:  # The guides are then gone rather than wrong.
            self._trees, self._latest = [], self.none
            raise
        self._latest = old._replace(patch=patch, reached=frozen(reached), outline=outline)
        return self._latest


def _changes(old: Patch, new: Patch) -> Changes:
    def lost(before: Longs, after: Longs) -> Longs:
        keys, kept = before[FORWARD], after[FORWARD]
        if before is after:
            return keys[:0]
        if not len(kept):
            return keys
        return keys[kept.take(np.searchsorted(kept, keys), mode="clip") != keys]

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
    changes, answers = Changes(np.zeros(0, np.int64), np.array([1 << 32])), np.zeros(2, np.uint8)
    outline = Outline.unchanged(dag_of(graph, nodes), nodes).after(changes, 2)
    settle_on_outline(outline, nodes, nodes, answers, Scratch.for_nodes(2))
    fit_to(outline, landmarks := landmark_bits(graph))
    tree, reached = np.zeros((2, 2), np.int32), np.zeros((2, 1), np.int64)
    grow_from(graph, patch, 0, tree, reached, tree.copy())
    mend(graph, patch, changes, tree, reached, tree.copy())
    guidance = Guidance(patch, frozen(reached[np.newaxis]), _NO_HUB, outline, landmarks)
    guidance.judge(nodes, nodes, True, answers)
