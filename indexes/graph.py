"""A directed graph as sorted adjacency lists in both directions."""

import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from indexes.kernels.arrays import (
    LOW_HALF,
    Flags,
    Ints,
    Longs,
    Numbers,
    frozen,
    pair_keys,
    scramble,
)
from indexes.kernels.compiling import kernel, lean_kernel, step, view_step
from indexes.kernels.machine import borrow, prefetch

# Arrays that come in pairs are stacked, so that one piece of code serves both directions.
FORWARD, BACKWARD = 0, 1
MAX_SIZE = 2**31 - 2


class Graph(NamedTuple):
    """Nodes 0 to `node_count` - 1 and the distinct edges among them. Immutable."""

    offsets: Ints  # [side, node]
    neighbours: Ints  # [side, edge]

    @classmethod
    def from_edges(cls, sources: ArrayLike, targets: ArrayLike, node_count: int) -> "Graph":
        """Cycles and self-loops are kept. A repeated edge counts once."""
        node_count = operator.index(node_count)
        if not 0 <= node_count <= MAX_SIZE:
            raise ValueError(f"node_count must be from 0 to {MAX_SIZE:,}, not {node_count:,}")
        sources, targets = node_pairs(sources, targets)
        check_nodes(sources, node_count)
        check_nodes(targets, node_count)
        return cls.from_keys(pair_keys(sources, targets), node_count)

    @classmethod
    def from_keys(cls, keys: Longs, node_count: int) -> "Graph":
        """From the `pair_keys` of valid edges."""
        if len(keys) > MAX_SIZE:
            raise ValueError(f"a graph holds at most {MAX_SIZE:,} edges")
        offsets = np.zeros((2, node_count + 1), np.int32)
        neighbours = np.empty((2, len(keys)), np.int32)
        # Turning lists around sorts them, in linear time.
        if _is_sorted(keys):
            _group(keys, 32, offsets[FORWARD], neighbours[FORWARD])
        else:
            _group(keys, 0, offsets[BACKWARD], neighbours[BACKWARD])
            _turn_around(offsets, neighbours, BACKWARD)
        if (distinct := _drop_repeats(offsets[FORWARD], neighbours[FORWARD])) < len(keys):
            neighbours = np.tile(neighbours[FORWARD, :distinct], (2, 1))
        _turn_around(offsets, neighbours, FORWARD)
        return cls(frozen(offsets), frozen(neighbours))

    @property
    def node_count(self) -> int:
        return self.offsets.shape[1] - 1

    @property
    def edge_count(self) -> int:
        return self.neighbours.shape[1]

    def degrees(self, side: int) -> Ints:
        return np.diff(self.offsets[side])

    def edges(self) -> tuple[Ints, Ints]:
        """Sources and targets, sorted by source and then by target."""
        nodes = np.arange(self.node_count, dtype=np.int32)
        return np.repeat(nodes, self.degrees(FORWARD)), self.neighbours[FORWARD]

    def keeping(self, kept: Flags) -> "Graph":
        """The same nodes with the flagged ones of `edges()`."""
        sources, targets = self.edges()
        return Graph.from_keys(pair_keys(sources[kept], targets[kept]), self.node_count)

    def by_degree_product(self) -> Ints:
        """The nodes, best connected first. Ties are shuffled, or a chain would be quadratic."""
        keys = _degree_keys(self)
        keys.sort()
        return frozen(keys.astype(np.int32))

    def __repr__(self) -> str:
        return f"Graph({self.node_count:,} nodes, {self.edge_count:,} edges)"


def node_array(nodes: ArrayLike) -> Numbers:
    """A caller's node numbers as a read-only array of int32 or int64."""
    array = np.asarray(nodes)
    if array.ndim != 1:
        raise ValueError(f"node numbers must be one-dimensional, not of shape {array.shape}")
    if array.dtype.kind not in "iu" and len(array):
        raise TypeError(f"node numbers must be integers, not {array.dtype}")
    return frozen(np.ascontiguousarray(array, np.int32 if array.dtype == np.int32 else np.int64))


def node_pairs(sources: ArrayLike, targets: ArrayLike) -> tuple[Numbers, Numbers]:
    first, second = node_array(sources), node_array(targets)
    if len(first) != len(second):
        raise ValueError(f"there are {len(first):,} sources but {len(second):,} targets")
    if first.dtype != second.dtype:
        return frozen(first.astype(np.int64)), frozen(second.astype(np.int64))
    return first, second


class NodeRangeError(IndexError, ValueError):
    """A node number is not in the graph."""


def check_nodes(nodes: Numbers, node_count: int) -> None:
    if not _all_below(nodes, node_count):
        wrong = nodes[(nodes < 0) | (nodes >= node_count)][0]
        raise NodeRangeError(f"node {wrong} is out of range: the graph has {node_count:,} nodes")


@step
def degree(graph: Graph, side: int, node: int) -> int:
    return graph.offsets[side, np.uint64(node + 1)] - graph.offsets[side, np.uint64(node)]


@view_step
def adjacent(graph: Graph, side: int, node: int) -> Ints:
    row = side * graph.neighbours.shape[1]
    start, stop = graph.offsets[side, np.uint64(node)], graph.offsets[side, np.uint64(node + 1)]
    return borrow(graph.neighbours, row + start, row + stop)


@step
def size_of(graph: Graph) -> int:
    return graph.offsets.shape[1] - 1


@lean_kernel
def _all_below(nodes: Numbers, limit: int) -> bool:
    signs = 0
    for index in range(len(nodes)):
        signs |= nodes[index] | (limit - 1 - nodes[index])
    return signs >= 0


@lean_kernel
def _is_sorted(keys: Longs) -> bool:
    for index in range(1, len(keys)):  # noqa: SIM110
        if keys[index - 1] > keys[index]:
            return False
    return True


@step
def _counts_to_ends(offsets: Ints) -> None:
    for node in range(1, len(offsets)):
        offsets[node] += offsets[node - 1]


@lean_kernel
def _group(keys: Longs, shift: int, offsets: Ints, neighbours: Ints) -> None:
    """Make lists for the half of the keys at `shift`, keeping their order."""
    for key in keys:
        offsets[np.uint64(key >> shift & LOW_HALF)] += 1
    _counts_to_ends(offsets)
    for edge in range(len(keys) - 1, -1, -1):
        prefetch(offsets, keys[max(edge - 32, 0)] >> shift & LOW_HALF)
        prefetch(neighbours, offsets[keys[max(edge - 16, 0)] >> shift & LOW_HALF])
        node = np.uint64(keys[edge] >> shift & LOW_HALF)
        offsets[node] -= 1
        neighbours[offsets[node]] = keys[edge] >> (32 - shift)


@lean_kernel
def _turn_around(offsets: Ints, neighbours: Ints, side: int) -> None:
    """Fill the other side from this one."""
    given, ends, turned = neighbours[side], offsets[1 - side], neighbours[1 - side]
    for node in range(len(ends)):
        ends[node] = 0
    for other in given:
        ends[np.uint64(other)] += 1
    _counts_to_ends(ends)
    for node in range(len(ends) - 2, -1, -1):
        for edge in range(offsets[side, node + 1] - 1, offsets[side, node] - 1, -1):
            prefetch(ends, given[max(edge - 32, 0)])
            prefetch(turned, ends[given[max(edge - 16, 0)]])
            other = np.uint64(given[edge])
            ends[other] -= 1
            turned[ends[other]] = node


@lean_kernel
def _drop_repeats(offsets: Ints, neighbours: Ints) -> int:
    kept = 0
    for node in range(len(offsets) - 1):
        start, previous = offsets[node], -1
        offsets[node] = kept
        for edge in range(start, offsets[node + 1]):
            other = neighbours[kept] = neighbours[edge]
            kept += other != previous
            previous = other
    offsets[-1] = kept
    return kept


@kernel
def _degree_keys(graph: Graph) -> Longs:
    keys = np.empty(size_of(graph), np.int64)
    for node in range(len(keys)):
        product = (degree(graph, FORWARD, node) + 1) * (degree(graph, BACKWARD, node) + 1)
        grade = int(np.log2(product) * 32)
        keys[node] = (2047 - grade) << 52 | (scramble(node) >> 12) << 32 | node
    return keys
