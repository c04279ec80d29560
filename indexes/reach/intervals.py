"""The transitive closure as sorted intervals of component numbers.

Depth-first numbering makes a subtree one interval, so trees, chains and most sparse graphs need
only one or two for each component. This is the interval-compressed closure that "SCARAB: Scaling
Reachability Computation on Large Graphs" puts on its backbone.
"""

from typing import NamedTuple

import numpy as np

from indexes.condensation import Condensation
from indexes.graph import FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import (
    LOW_HALF,
    Bytes,
    Ints,
    Longs,
    Numbers,
    aligned_zeros,
    frozen,
    lower_bound,
    wide,
)
from indexes.kernels.budget import over_budget, require
from indexes.kernels.compiling import kernel, step
from indexes.kernels.machine import prefetch
from indexes.kernels.scratch import UNLIMITED, Scratch
from indexes.reach.blocks import BLOCK, order_block

_OWN_END, _LAST, _START, _STOP = range(4)


class Intervals(NamedTuple):
    component: Ints
    rows: Ints  # [component]: end of its own interval, last reached, its stretch of `spans`
    spans: Longs  # the other intervals, as first << 32 | end


def build_intervals(condensed: Condensation, budget: int, work: int = UNLIMITED) -> Intervals:
    count = condensed.dag.node_count
    fixed = 16 * count + condensed.component.nbytes
    require("the interval closure", fixed, budget)
    # Pages count only once written, so reserving the whole room costs nothing.
    room = min((budget - fixed) // 8, work, count * (count + 1) // 2 + 1, 2**31 - 1)
    spans = np.empty(room, np.int64)
    rows = aligned_zeros((count, 4), np.int32)
    used = _merge_upward(condensed.dag, condensed.tree_end, rows, spans, work)
    if used < 0:
        raise over_budget("the interval closure", budget)
    spans.resize(used, refcheck=False)
    return Intervals(condensed.component, frozen(rows), frozen(spans))


@kernel
def _merge_upward(dag: Graph, tree_end: Ints, rows: Ints, spans: Longs, work: int) -> int:
    gathered = np.empty(1024, np.int64)
    used = 0
    for node in range(size_of(dag) - 1, -1, -1):
        needed = 0
        for child in adjacent(dag, FORWARD, node):
            needed += 1 + rows[child, _STOP] - rows[child, _START]
        work -= needed
        if work < 0:
            return -1
        if needed > len(gathered):
            gathered = np.empty(2 * needed, np.int64)
        own_end = wide(tree_end[node])
        count = _gather(dag, node, own_end, rows, spans, gathered)
        _sort(gathered, count)
        start = used
        for span in gathered[:count]:
            first, end = span >> 32, span & LOW_HALF
            if first <= own_end:
                own_end = max(own_end, end)
            elif used > start and first <= spans[used - 1] & LOW_HALF:
                spans[used - 1] = max(spans[used - 1], spans[used - 1] & ~LOW_HALF | end)
            elif used == len(spans):
                return -1
            else:
                spans[used] = span
                used += 1
        rows[node, _OWN_END], rows[node, _START], rows[node, _STOP] = own_end, start, used
        rows[node, _LAST] = (spans[used - 1] & LOW_HALF if used > start else own_end) - 1
    return used


@step
def _gather(dag: Graph, node: int, own_end: int, rows: Ints, spans: Longs, into: Longs) -> int:
    count = 0
    for child in adjacent(dag, FORWARD, node):
        if rows[child, _LAST] < own_end:
            continue
        into[count] = wide(child) << 32 | rows[child, _OWN_END]
        count += 1
        for slot in range(rows[child, _START], rows[child, _STOP]):
            into[count] = spans[slot]
            count += 1
    return count


@step
def _sort(values: Longs, count: int) -> None:
    """Shell sort: most lists are tiny and nearly sorted, and numba's sort allocates."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, count):
            value, slot = values[index], index
            while slot >= gap and values[slot - gap] > value:
                values[slot] = values[slot - gap]
                slot -= gap
            values[slot] = value
        gap //= 3


@step
def intervals_reach(intervals: Intervals, source: int, target: int) -> bool:
    """Whether one component reaches another."""
    row = intervals.rows[source]
    if target < row[_OWN_END]:
        return target >= source
    after = lower_bound(intervals.spans, row[_START], row[_STOP], (target + 1) << 32)
    return after > row[_START] and target < intervals.spans[after - 1] & LOW_HALF


@kernel
def query_intervals(
    intervals: Intervals, sources: Numbers, targets: Numbers, answers: Bytes, scratch: Scratch
) -> None:
    # Each pass over a block drops the pairs it decides and prefetches for those that are left.
    pending = np.empty((BLOCK, 3), np.int64)
    rows = intervals.rows
    for start in range(0, len(sources), BLOCK):
        count = order_block(intervals.component, sources, targets, start, answers, pending)
        left = 0
        for slot in range(count):
            prefetch(rows, 4 * pending[min(slot + 24, count - 1), 1])
            pair, source, target = pending[slot, 0], pending[slot, 1], pending[slot, 2]
            row = rows[np.uint64(source)]
            answers[np.uint64(pair)] = target < row[_OWN_END]
            pending[left, 0], pending[left, 1], pending[left, 2] = pair, source, target
            undecided = (target >= row[_OWN_END]) & (target <= row[_LAST])
            prefetch(intervals.spans, row[_START] * undecided)
            left += undecided
        for slot in range(left):
            answers[pending[slot, 0]] = intervals_reach(
                intervals, pending[slot, 1], pending[slot, 2]
            )
