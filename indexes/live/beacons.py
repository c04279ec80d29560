"""What reaches a few chosen nodes, and what they reach, kept exact while the graph changes.

A few thousand changes put nearly every indexed answer in doubt. A *beacon* settles a pair without
the index: yes if the source reaches it and it reaches the target; no if it reaches the source but
not the target, or if the target reaches it and the source does not. ("DBL: Efficient Reachability
Queries on Dynamic Graphs" keeps such landmark bits under insertions.)

Each beacon holds a search tree on both sides. A removed edge matters only if it is in a tree, and
then only to the subtree below it. Beacons are lit on demand, once searches have cost about as much
as lighting one does, and where the latest long search went.
"""

import threading
from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Bytes,
    Ints,
    Longs,
    frozen,
    has_bit,
    set_bit,
    wide,
)
from indexes.kernels.bit_sets import clear_bit
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.scratch import NO, UNDECIDED, YES, Scratch, charge
from indexes.live.hub import Hub
from indexes.live.patch import Patch, list_neighbours

_MOST_BEACONS = 8
# Each worker has its own, so they get only a share of the budget for an index.
_BUDGET_SHARE = 1 / 16
_BYTES_PER_NODE = 9
_GROWTH = 4096  # room for new nodes comes in steps of this many


class _State(NamedTuple):
    patch: Patch
    reached: Bits  # [beacon, side, word]; never changed once it is here


class Beacons:
    """Shared by all revisions of one graph, and by all threads."""

    def __init__(self, graph: Graph, hub: Hub, patch: Patch, budget: int) -> None:
        self._graph, self._hub, self._unchanged = graph, hub, patch
        affordable = _BUDGET_SHARE * budget // (_BYTES_PER_NODE * (graph.node_count + 1))
        self._most = min(_MOST_BEACONS, int(affordable))
        self._lock = threading.Lock()
        self._trees: list[Ints] = []  # [side, node]: its parent, where it is reached
        self._state = _State(patch, frozen(np.zeros((0, 2, 0), np.int64)))
        self.searched = 0  # edge visits that searches have made since one was last lit

    @property
    def price(self) -> int | None:
        """The searching after which another is lit, if there may be another."""
        if len(self._trees) >= self._most:
            return None
        if not self._trees and self._hub.nearer.size:
            return self._graph.node_count // 64  # The hub's stored trees need only be copied.
        return (self._graph.node_count + self._graph.edge_count) // 8

    def would_help(self, after_long_searches: bool) -> bool:
        """Short searches go nowhere that many pairs share, so they pay only for the hub."""
        return after_long_searches or (not self._trees and self._hub.nearer.size > 0)

    def judge(
        self,
        patch: Patch,
        sources: Ints,
        targets: Ints,
        may_say_yes: bool,
        answers: Bytes,
        scratch: Scratch,
    ) -> None:
        state = self._state
        if not len(state.reached):
            return
        if state.patch is not patch:
            charge(scratch, self._graph.node_count // 64)
            with self._lock:
                state = self._move_to(patch)
        _judge(state.reached, sources, targets, may_say_yes, answers)

    def light(self, patch: Patch, node: int, scratch: Scratch) -> None:
        """The first one is the hub, if the graph has one."""
        charge(scratch, self._graph.node_count + self._graph.edge_count)
        with self._lock:
            if (price := self.price) is None or self.searched < price:
                return  # Another thread has just lit one.
            older = self._move_to(patch).reached
            tree = np.empty((2, 64 * older.shape[2]), np.int32)
            reached, queues = np.zeros(older.shape[1:], np.int64), np.empty_like(tree)
            if not self._trees and self._hub.nearer.size:
                tree[:, : self._graph.node_count] = self._hub.nearer
                reached[:, : self._hub.reached.shape[1]] = self._hub.reached
                _mend(self._graph, patch, _changes(self._unchanged, patch), tree, reached, queues)
            elif node < tree.shape[1]:
                _grow_from(self._graph, patch, node, tree, reached, queues)
            self._trees.append(tree)
            self._state = _State(patch, frozen(np.concatenate((older, reached[np.newaxis]))))
            self.searched = 0

    def _move_to(self, patch: Patch) -> _State:
        """To a later revision or an earlier one. The caller holds the lock."""
        old, trees = self._state, self._trees
        if old.patch is patch and trees:
            return old
        # Should this fail halfway, the beacons are out rather than wrong.
        self._trees, self._state = [], _State(patch, old.reached[:0])
        newest = int(patch.added[:, -1].max() >> 32) if patch.added.size else 0
        size = (max(self._graph.node_count, newest) // _GROWTH + 1) * _GROWTH
        size = max(size, 64 * old.reached.shape[2])
        reached = np.zeros((len(trees), 2, size // 64), np.int64)
        reached[:, :, : old.reached.shape[2]] = old.reached
        changes, queues = _changes(old.patch, patch), np.empty((2, size), np.int32)
        for index, tree in enumerate(trees):
            if tree.shape[1] < size:
                trees[index] = np.pad(tree, ((0, 0), (0, size - tree.shape[1])))
            _mend(self._graph, patch, changes, trees[index], reached[index], queues)
        self._trees, self._state = trees, _State(patch, frozen(reached))
        return self._state


def run_idle() -> None:
    """Load the kernels, on a graph of one node."""
    graph, nothing = (
        Graph(frozen(np.zeros((2, 2), np.int32)), frozen(np.zeros((2, 0), np.int32))),
        frozen(np.zeros(0, np.int32)),
    )
    patch, tree, reached = (
        Patch.empty(graph),
        np.zeros((2, 1), np.int32),
        np.zeros((2, 1), np.int64),
    )
    _grow_from(graph, patch, 0, tree, reached, tree.copy())
    _mend(graph, patch, _changes(patch, patch), tree, reached, tree.copy())
    _judge(frozen(reached[np.newaxis]), nothing, nothing, True, np.zeros(0, np.uint8))


class _Changes(NamedTuple):
    """Edges, as source << 32 | target."""

    gone: Longs
    new: Longs


def _changes(old: Patch, new: Patch) -> _Changes:
    def lost(before: Longs, after: Longs) -> Longs:
        return np.setdiff1d(before[FORWARD], after[FORWARD], assume_unique=True)

    return _Changes(
        np.concatenate((lost(new.removed, old.removed), lost(old.added, new.added))),
        np.concatenate((lost(old.removed, new.removed), lost(new.added, old.added))),
    )


@lean_kernel
def _judge(reached: Bits, sources: Ints, targets: Ints, may_say_yes: bool, answers: Bytes) -> None:
    for beacon in range(len(reached)):
        below, above = reached[beacon, FORWARD], reached[beacon, BACKWARD]
        for pair in range(len(sources)):
            source, target = sources[pair], targets[pair]
            if answers[pair] != UNDECIDED or max(source, target) >= 64 * len(below):
                continue
            if has_bit(above, source) and has_bit(below, target):
                answers[pair] = YES if may_say_yes else UNDECIDED
            elif (has_bit(below, source) and not has_bit(below, target)) or (
                has_bit(above, target) and not has_bit(above, source)
            ):
                answers[pair] = NO


@step
def _attach(node: int, parent: int, tree: Ints, reached: Bits, queue: Ints, tail: int) -> int:
    if has_bit(reached, node):
        return tail
    set_bit(reached, node)
    tree[node], queue[tail] = parent, node
    return tail + 1


@step
def _spread(
    graph: Graph, patch: Patch, side: int, tree: Ints, reached: Bits, tail: int, queues: Ints
) -> None:
    """Attach all that the queued nodes lead to."""
    queue, others, head = queues[0], queues[1], 0
    while head < tail:
        node = wide(queue[head])
        head += 1
        for slot in range(list_neighbours(graph, patch, side, node, others)):
            tail = _attach(others[slot], node, tree, reached, queue, tail)


@lean_kernel
def _grow_from(
    graph: Graph, patch: Patch, node: int, tree: Ints, reached: Bits, queues: Ints
) -> None:
    for side in range(2):
        tail = _attach(node, node, tree[side], reached[side], queues[0], 0)
        _spread(graph, patch, side, tree[side], reached[side], tail, queues)


@step
def _ends(key: int, side: int) -> tuple[int, int]:
    """The end of an edge that is nearer the beacon on this side, and the farther one."""
    return (key & LOW_HALF, key >> 32) if side else (key >> 32, key & LOW_HALF)


@step
def _detach(
    graph: Graph, patch: Patch, side: int, gone: Longs, tree: Ints, reached: Bits, queues: Ints
) -> int:
    """Take out and queue the subtrees below the edges that are gone."""
    queue, others, head, tail = queues[0], queues[1], 0, 0
    for key in gone:
        near, far = _ends(key, side)
        if near != far and has_bit(reached, far) and tree[far] == near:
            clear_bit(reached, far)
            queue[tail] = far
            tail += 1
    while head < tail:
        node = wide(queue[head])
        head += 1
        for slot in range(list_neighbours(graph, patch, side, node, others)):
            if has_bit(reached, others[slot]) and tree[others[slot]] == node:
                clear_bit(reached, others[slot])
                queue[tail] = others[slot]
                tail += 1
    return tail


@lean_kernel
def _mend(
    graph: Graph, patch: Patch, changes: _Changes, trees: Ints, all_reached: Bits, queues: Ints
) -> None:
    queue, others = queues[0], queues[1]
    for side in range(2):
        tree, reached, tail = trees[side], all_reached[side], 0
        # Those that find a new parent move to the front of the same queue.
        for place in range(_detach(graph, patch, side, changes.gone, tree, reached, queues)):
            node = wide(queue[place])
            for slot in range(list_neighbours(graph, patch, 1 - side, node, others)):
                if has_bit(reached, others[slot]):
                    tail = _attach(node, others[slot], tree, reached, queue, tail)
                    break
        for key in changes.new:
            near, far = _ends(key, side)
            if has_bit(reached, near):
                tail = _attach(far, near, tree, reached, queue, tail)
        _spread(graph, patch, side, tree, reached, tail, queues)
