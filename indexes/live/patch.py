"""The edges added and removed since a graph was built, and walking the two together.

A patch is immutable but for `touched`, which all patches of one graph share. Its bits are only
ever set, and a set bit only says "look at the patch", so older readers stay right.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree, size_of
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Flags,
    Ints,
    Longs,
    Numbers,
    frozen,
    has_bit,
    lower_bound,
    set_bit,
    wide,
    word_count,
)
from indexes.kernels.compiling import kernel, lean_kernel, step


class Patch(NamedTuple):
    removed: Longs  # [side]: sorted node << 32 | neighbour, all in the graph
    added: Longs  # [side]: the same, none in the graph; may name nodes beyond it
    touched: Bits  # [side]

    @classmethod
    def empty(cls, graph: Graph) -> "Patch":
        nothing = frozen(np.zeros((2, 0), np.int64))
        return cls(nothing, nothing, np.zeros((2, word_count(graph.node_count)), np.int64))

    @property
    def size(self) -> int:
        return self.removed.shape[1] + self.added.shape[1]


class PatchedGraph(NamedTuple):
    """A graph as it is now."""

    graph: Graph
    patch: Patch

    @classmethod
    def unchanged(cls, graph: Graph) -> "PatchedGraph":
        return cls(graph, Patch.empty(graph))

    def edited(self, keys: Longs, present: Flags) -> "PatchedGraph":
        return PatchedGraph(self.graph, edit_patch(self.graph, self.patch, keys, present)[0])

    @property
    def edge_count(self) -> int:
        return self.graph.edge_count + self.patch.added.shape[1] - self.patch.removed.shape[1]

    def has(self, source: int, target: int) -> bool:
        return _has_edge(self.graph, self.patch, source, target)

    def out_degrees(self, nodes: Longs) -> Longs:
        def listed(keys: Longs) -> Longs:
            return np.searchsorted(keys, (nodes + 1) << 32) - np.searchsorted(keys, nodes << 32)

        offsets, last = self.graph.offsets[FORWARD], self.graph.node_count
        stored = offsets[np.minimum(nodes + 1, last)] - offsets[np.minimum(nodes, last)]
        return stored + listed(self.patch.added[FORWARD]) - listed(self.patch.removed[FORWARD])

    def neighbours(self, side: int, node: int) -> Ints:
        if not self.graph.edge_count and not self.patch.size:
            return self.graph.neighbours[side]
        return current_neighbours(self.graph, self.patch, side, node)


def edit_patch(
    graph: Graph, patch: Patch, keys: Longs, present: Flags
) -> tuple[Patch, Longs, Longs]:
    """Set whether each of some distinct edges exists. Also returns those removed and added."""
    stored = _find_and_touch(graph, patch, keys)
    removed = _with_membership(patch.removed, keys[stored], ~present[stored])
    added = _with_membership(patch.added, keys[~stored], present[~stored])
    return Patch(removed, added, patch.touched), keys[stored & ~present], keys[~stored & present]


def _with_membership(members: Longs, keys: Longs, wanted: Flags) -> Longs:
    if not len(keys):
        return members
    rows = []
    for side, edges in enumerate((keys, (keys & LOW_HALF) << 32 | keys >> 32)):
        order = np.argsort(edges)
        rows.append(_merge(members[side], edges[order], wanted[order]))
    return frozen(np.stack(rows))


@kernel
def _merge(members: Longs, keys: Longs, wanted: Flags) -> Longs:
    merged = np.empty(len(members) + len(keys), np.int64)
    read = written = 0
    for index in range(len(keys) + 1):
        while read < len(members) and (index == len(keys) or members[read] <= keys[index]):
            merged[written] = members[read]
            written += index == len(keys) or members[read] != keys[index]
            read += 1
        if index < len(keys) and wanted[index]:
            merged[written] = keys[index]
            written += 1
    return merged[:written]


@kernel
def _find_and_touch(graph: Graph, patch: Patch, keys: Longs) -> Flags:
    stored = np.zeros(len(keys), np.bool_)
    for index in range(len(keys)):
        source, target = keys[index] >> 32, keys[index] & LOW_HALF
        if target < size_of(graph):
            set_bit(patch.touched[BACKWARD], target)
        if source < size_of(graph):
            set_bit(patch.touched[FORWARD], source)
            stored[index] = _holds(adjacent(graph, FORWARD, source), target)
    return stored


@step
def _holds(values: Numbers, wanted: int) -> bool:
    place = lower_bound(values, 0, len(values), wanted)
    return place < len(values) and values[place] == wanted


@lean_kernel
def _has_edge(graph: Graph, patch: Patch, source: int, target: int) -> bool:
    if source < size_of(graph) and _holds(adjacent(graph, FORWARD, source), target):
        return not is_removed(patch, FORWARD, source, target)
    return _holds(patch.added[FORWARD], source << 32 | target)


@step
def is_removed(patch: Patch, side: int, node: int, other: int) -> bool:
    if not has_bit(patch.touched[side], node):
        return False
    return _holds(patch.removed[side], wide(node) << 32 | other)


@step
def stored_degree(graph: Graph, side: int, node: int) -> int:
    return degree(graph, side, node) if node < size_of(graph) else 0


@step
def visit(node: int, seen: Bits, queue: Ints, tail: int) -> int:
    """Queue a node unless it was seen. Returns the new tail."""
    if has_bit(seen, node):
        return tail
    set_bit(seen, node)
    queue[tail] = node
    return tail + 1


@step
def follow(
    graph: Graph, patch: Patch, side: int, node: int, seen: Bits, queue: Ints, tail: int
) -> int:
    """Visit a node's current neighbours."""
    if node >= size_of(graph) or has_bit(patch.touched[side], node):
        return _follow_patched(graph, patch, side, wide(node), seen, queue, tail)
    for other in adjacent(graph, side, node):
        tail = visit(other, seen, queue, tail)
    return tail


@lean_kernel
def _follow_patched(
    graph: Graph, patch: Patch, side: int, node: int, seen: Bits, queue: Ints, tail: int
) -> int:
    removed, added = patch.removed[side], patch.added[side]
    if node < size_of(graph):
        place = lower_bound(removed, 0, len(removed), node << 32)
        for other in adjacent(graph, side, node):
            if place < len(removed) and removed[place] == node << 32 | other:
                place += 1
            else:
                tail = visit(other, seen, queue, tail)
    place = lower_bound(added, 0, len(added), node << 32)
    while place < len(added) and added[place] >> 32 == node:
        tail = visit(added[place] & LOW_HALF, seen, queue, tail)
        place += 1
    return tail


@step
def keys_from(keys: Longs, node: int) -> tuple[int, int]:
    """The stretch of one side's removed or added edges that starts at a node."""
    start = lower_bound(keys, 0, len(keys), wide(node) << 32)
    return start, lower_bound(keys, start, len(keys), (wide(node) + 1) << 32)


@lean_kernel
def list_neighbours(graph: Graph, patch: Patch, side: int, node: int, into: Ints) -> int:
    """Put a node's current neighbours at the front of `into`, and return their count."""
    count = 0
    if node < size_of(graph):
        if not has_bit(patch.touched[side], node):
            for other in adjacent(graph, side, node):
                into[count] = other
                count += 1
            return count
        place, stop = keys_from(patch.removed[side], node)
        for other in adjacent(graph, side, node):
            if place < stop and patch.removed[side, place] & LOW_HALF == other:
                place += 1
            else:
                into[count] = other
                count += 1
    start, stop = keys_from(patch.added[side], node)
    for place in range(start, stop):
        into[count] = patch.added[side, place] & LOW_HALF
        count += 1
    return count


@kernel
def current_neighbours(graph: Graph, patch: Patch, side: int, node: int) -> Ints:
    start, stop = keys_from(patch.added[side], node)
    room = np.empty(stored_degree(graph, side, node) + stop - start, np.int32)
    return room[: list_neighbours(graph, patch, side, node, room)]
