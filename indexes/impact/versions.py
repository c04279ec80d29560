"""A graph in a few states at once: the first state, and the edges on which the states differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import LOW_HALF, Bytes, Flags, Longs, frozen, lower_bound, wide
from indexes.kernels.compiling import fixed_for, kernel
from indexes.live.patch import Patch, PatchedGraph
from indexes.live.unindexed import apart


class Versions(NamedTuple):
    graph: Graph
    patch: Patch  # with `graph`, the first state
    differing: Longs  # [side]: sorted node << 32 | neighbour
    held_in: Bytes  # [side]: beside `differing`, a bit for each state that has the edge

    @classmethod
    def of(cls, states: Sequence[PatchedGraph]) -> "Versions":
        """Of patches of one graph. The cost follows their size."""
        first = states[0]
        keys = _distinct([differing_edges(first, other) for other in states[1:]])
        return cls._with(first, keys, [have_edges(state, keys) for state in states])

    @classmethod
    def of_edges(cls, states: Sequence[Longs], node_count: int) -> "Versions":
        """From the keys of each state, in any order."""
        states = [_sorted(keys) for keys in states]
        first = states[0]
        keys = _distinct([np.setxor1d(first, other, assume_unique=True) for other in states[1:]])
        graph = PatchedGraph.unchanged(Graph.from_keys(first, node_count if len(first) else 0))
        return cls._with(graph, keys, [_are_among(keys, state) for state in states])

    def without(self, edges: Longs) -> PatchedGraph:
        """The first state, less some edges."""
        first = PatchedGraph(self.graph, self.patch)
        if not len(edges):
            return first
        return apart(first).edited(edges.copy(), np.zeros(len(edges), np.bool_))

    @classmethod
    def _with(cls, first: PatchedGraph, keys: Longs, held: list[Flags]) -> "Versions":
        differing, held_in = np.empty((2, len(keys)), np.int64), np.zeros((2, len(keys)), np.uint8)
        if len(keys):
            for state, flags in enumerate(held):
                held_in[FORWARD] |= flags.view(np.uint8) << state
            turned = (keys & LOW_HALF) << 32 | keys >> 32
            order = turned.argsort()
            differing[FORWARD], differing[BACKWARD] = keys, turned[order]
            held_in[BACKWARD] = held_in[FORWARD, order]
        return cls(*first, frozen(differing), frozen(held_in))


def differing_edges(one: PatchedGraph, other: PatchedGraph) -> Longs:
    """Sorted. Both are patches of one graph."""
    parts = [
        _unshared(ours[FORWARD], theirs[FORWARD])
        for ours, theirs in zip(one.patch[:2], other.patch[:2], strict=True)
        if ours is not theirs
    ]
    return _distinct(parts)


def have_edges(state: PatchedGraph, keys: Longs) -> Flags:
    return _have_edges(state.graph, state.patch, frozen(keys)) if len(keys) else _NO_FLAGS


class EdgeTester:
    """`have_edges` for one state, without the dispatch that would take most of a small call."""

    def __init__(self, state: PatchedGraph) -> None:
        self._state, self._test = state, fixed_for(_have_edges, *state, _NO_KEYS)

    def __call__(self, keys: Longs) -> Flags:
        """`keys` are contiguous."""
        return self._test(*self._state, keys)


_NO_KEYS, _NO_FLAGS = frozen(np.zeros(0, np.int64)), np.zeros(0, np.bool_)


def _distinct(parts: list[Longs]) -> Longs:
    parts = [part for part in parts if len(part)] or [_NO_KEYS]
    return parts[0] if len(parts) == 1 else _sorted(np.concatenate(parts))


def _sorted(keys: Longs) -> Longs:
    """And each once."""
    keys = np.sort(keys)
    return np.delete(keys, np.flatnonzero(keys[1:] == keys[:-1]))


def _are_among(keys: Longs, ordered: Longs) -> Flags:
    if not len(ordered):
        return np.zeros(len(keys), np.bool_)
    return ordered.take(ordered.searchsorted(keys), mode="clip") == keys


@kernel
def _unshared(one: Longs, other: Longs) -> Longs:
    found = np.empty(len(one) + len(other), np.int64)
    left = right = count = 0
    while left < len(one) or right < len(other):
        takes_left = right == len(other) or (left < len(one) and one[left] <= other[right])
        takes_right = left == len(one) or (right < len(other) and other[right] <= one[left])
        found[count] = one[left] if takes_left else other[right]
        count += takes_left != takes_right
        left += takes_left
        right += takes_right
    return found[:count]


@kernel
def _have_edges(graph: Graph, patch: Patch, keys: Longs) -> Flags:
    found = np.zeros(len(keys), np.bool_)
    for index in range(len(keys)):
        key, is_stored = keys[index], False
        if key >> 32 < size_of(graph):
            targets = adjacent(graph, FORWARD, wide(key >> 32))
            place = lower_bound(targets, 0, len(targets), key & LOW_HALF)
            is_stored = place < len(targets) and targets[place] == key & LOW_HALF
        edited = patch.removed[FORWARD] if is_stored else patch.added[FORWARD]
        place = lower_bound(edited, 0, len(edited), key)
        found[index] = is_stored != (place < len(edited) and edited[place] == key)
    return found
