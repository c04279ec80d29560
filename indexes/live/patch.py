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
            others = adjacent(graph, FORWARD, source)
            place = lower_bound(others, 0, len(others), target)
            stored[index] = place < len(others) and others[place] == target
    return stored


@step
def is_removed(patch: Patch, side: int, node: int, other: int) -> bool:
    if not has_bit(patch.touched[side], node):
        return False
    keys, key = patch.removed[side], wide(node) << 32 | other
    place = lower_bound(keys, 0, len(keys), key)
    return place < len(keys) and keys[place] == key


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


def current_neighbours(graph: Graph, patch: Patch, side: int, node: int) -> Longs:
    def listed(keys: Longs) -> Longs:
        start, stop = np.searchsorted(keys[side], (node << 32, (node + 1) << 32))
        return keys[side, start:stop] & LOW_HALF

    if node >= graph.node_count:
        return listed(patch.added)
    stored = graph.neighbours[side, graph.offsets[side, node] : graph.offsets[side, node + 1]]
    kept = np.delete(stored, np.searchsorted(stored, listed(patch.removed)))
    return np.concatenate((kept, listed(patch.added)))
