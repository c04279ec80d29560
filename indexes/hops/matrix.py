"""Every distance in a byte matrix: a query reads one byte.

Nodes are ordered by component, so a row stores only the band that the node could reach.
"""

from typing import NamedTuple

import numpy as np

from indexes.condensation import Condensation
from indexes.graph import FORWARD, Graph, adjacent, degree, size_of
from indexes.kernels.arrays import LOW_HALF, Bytes, Ints, Longs, Numbers, frozen, pair_keys
from indexes.kernels.budget import OverBudgetError, require
from indexes.kernels.compiling import kernel, lean_kernel
from indexes.kernels.machine import mask_if, prefetch, trailing_zeros
from indexes.kernels.scratch import UNDECIDED, UNLIMITED, Scratch

_TOO_FAR, _UNREACHABLE = 254, 255
_BLOCK = 256
_NODE_BYTES = 20  # beside the cells


class Matrix(NamedTuple):
    column: Ints
    rows: Longs  # [node]: band width << 32 | first column, and where that column's cell is
    cells: Bytes  # cell 0 stands for everything outside the bands


def matrix_may_fit(component: Ints, budget: int) -> bool:
    """Without condensing the graph: a node's band holds at least its own component."""
    if (_NODE_BYTES + 1) * len(component) > budget:
        return False
    sizes = np.bincount(component)
    return int(sizes @ sizes) + _NODE_BYTES * len(component) <= budget


def build_matrix(
    graph: Graph, condensed: Condensation, budget: int, work: int = UNLIMITED
) -> Matrix:
    component = condensed.component
    firsts = np.concatenate(([0], np.cumsum(np.bincount(component))))
    widths = firsts[condensed.last[component] + 1] - firsts[component]
    require("the distance matrix", int(widths.sum()) + _NODE_BYTES * graph.node_count, budget)
    order = np.argsort(component, kind="stable").astype(np.int32)
    column = np.empty(graph.node_count, np.int32)
    column[order] = np.arange(graph.node_count)
    rows = np.stack([pair_keys(widths, firsts[component]), 1 + np.cumsum(widths) - widths], axis=1)
    cells = np.full(1 + int(widths.sum()), _UNREACHABLE, np.uint8)
    if not _fill_cells(graph, order, column, rows, cells, work):
        raise OverBudgetError("the distance matrix would take too long to fill")
    return Matrix(frozen(column), frozen(rows), frozen(cells))


@kernel
def _fill_cells(
    graph: Graph, order: Ints, column: Ints, rows: Longs, cells: Bytes, work: int
) -> bool:
    """Breadth-first from 64 sources at a time, one bit each."""
    count = size_of(graph)
    seen, arrived = np.zeros(count, np.int64), np.zeros((2, count), np.int64)
    fronts, touched = np.empty((2, count), np.int32), np.empty(count, np.int32)
    origins = np.empty(64, np.int64)
    for first in range(0, count, 64):
        size, touched_count, depth = min(64, count - first), 0, 0
        for lane in range(size):
            source = order[first + lane]
            origins[lane] = rows[source, 1] - (rows[source, 0] & LOW_HALF)
            fronts[0, lane] = touched[lane] = source
            arrived[0, source] = seen[source] = 1 << lane
            touched_count += 1
        while size:
            now, then, next_size = depth & 1, ~depth & 1, 0
            for node in fronts[now, :size]:
                lanes = rest = arrived[now, node]
                arrived[now, node] = 0
                while rest:
                    cells[origins[trailing_zeros(rest)] + column[node]] = min(depth, _TOO_FAR)
                    rest &= rest - 1
                work -= degree(graph, FORWARD, node)
                for other in adjacent(graph, FORWARD, node):
                    fresh = lanes & ~seen[other]
                    if not fresh:
                        continue
                    if not seen[other]:
                        touched[touched_count] = other
                        touched_count += 1
                    if not arrived[then, other]:
                        fronts[then, next_size] = other
                        next_size += 1
                    seen[other] |= fresh
                    arrived[then, other] |= fresh
            size, depth = next_size, depth + 1
        for node in touched[:touched_count]:
            seen[node] = 0
        if work < 0:
            return False
    return True


@kernel
def query_matrix(
    matrix: Matrix,
    graph: Graph,
    sources: Numbers,
    targets: Numbers,
    k: int,
    answers: Bytes,
    scratch: Scratch,
) -> int:
    places = np.empty(_BLOCK, np.uint64)
    limit, undecided = min(k, _TOO_FAR - 1), 0
    for start in range(0, len(sources), _BLOCK):
        count = min(_BLOCK, len(sources) - start)
        _locate(matrix, sources[start : start + count], targets[start : start + count], places)
        block = answers[start : start + count]
        for slot in range(count):
            block[slot] = matrix.cells[places[slot]] <= limit
        if k >= _TOO_FAR:
            for slot in range(count):
                if matrix.cells[places[slot]] == _TOO_FAR:
                    block[slot] = UNDECIDED
                    undecided += 1
    return undecided


@lean_kernel
def _locate(matrix: Matrix, sources: Numbers, targets: Numbers, places: Numbers) -> None:
    for slot in range(len(sources)):
        source = np.uint64(sources[slot])
        band = matrix.rows[source, 0]
        offset = matrix.column[np.uint64(targets[slot])] - (band & LOW_HALF)
        inside = mask_if(np.uint64(offset) < np.uint64(band >> 32))
        place = (matrix.rows[source, 1] + offset) & inside
        prefetch(matrix.cells, place)
        places[slot] = place
