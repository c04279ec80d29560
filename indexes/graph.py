"""A directed graph as sorted adjacency lists in both directions."""

import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from indexes.arrays import LOW_HALF, Flags, Ints, Longs, Numbers, frozen, pair_keys, scramble
from indexes.compiling import kernel, lean_kernel, step, view_step
from indexes.machine import borrow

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
        """From the `pair_keys` of valid edges. It overwrites `keys`."""
        if not _is_sorted(keys):
            keys.sort()
        keys = keys[: _drop_repeats(keys)]
        if len(keys) > MAX_SIZE:
            raise ValueError(f"a graph holds at most {MAX_SIZE:,} edges")
        offsets = np.zeros((2, node_count + 1), np.int32)
        neighbours = np.empty((2, len(keys)), np.int32)
        _fill_and_flip(keys, offsets[FORWARD], neighbours[FORWARD])
        keys.sort()
        _fill_and_flip(keys, offsets[BACKWARD], neighbours[BACKWARD])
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


@lean_kernel
def _drop_repeats(keys: Longs) -> int:
    kept = 0
    for index in range(len(keys)):
        if kept == 0 or keys[index] != keys[kept - 1]:
            keys[kept] = keys[index]
            kept += 1
    return kept


@lean_kernel
def _fill_and_flip(keys: Longs, offsets: Ints, neighbours: Ints) -> None:
    for edge in range(len(keys)):
        node, other = keys[edge] >> 32, keys[edge] & LOW_HALF
        offsets[node + 1] += 1
        neighbours[edge] = other
        keys[edge] = other << 32 | node
    for node in range(1, len(offsets)):
        offsets[node] += offsets[node - 1]


@kernel
def _degree_keys(graph: Graph) -> Longs:
    keys = np.empty(size_of(graph), np.int64)
    for node in range(len(keys)):
        product = (degree(graph, FORWARD, node) + 1) * (degree(graph, BACKWARD, node) + 1)
        grade = int(np.log2(product) * 32)
        keys[node] = (2047 - grade) << 52 | (scramble(node) >> 12) << 32 | node
    return keys
