"""The order in which components take their turn at labelling, which decides the labels' size.

Degree suits chains and grids. On citation-like graphs it ranks sinks first and gives labels tens of
times as long as ranking by the lesser of descendants and ancestors does. A sample tells which.
"""

import numpy as np
from numpy.typing import NDArray

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import Ints, aligned_zeros, frozen, scramble
from indexes.kernels.compiling import kernel
from indexes.kernels.machine import prefetch
from indexes.reach.labels import HUB_COUNT

# 16 values of 4 bytes are one cache line and one vector.
_SAMPLES = 16


def best_order(dag: Graph, by_degree: Ints) -> tuple[Ints, int]:
    """The better order, and about how many entries its labels will have."""
    lines = aligned_zeros((dag.node_count, _SAMPLES), np.int32)
    # Both sums are inversely proportional to the counts, so the larger one decides.
    sums = np.maximum(*(_sum_of_minima(dag, side, lines) for side in (FORWARD, BACKWARD)))
    orders = by_degree, frozen(np.argsort(sums).astype(np.int32))
    expected = [_expected_entries(dag, order, lines) for order in orders]
    return orders[int(np.argmin(expected))], min(expected)


@kernel
def _sum_of_minima(dag: Graph, side: int, minima: Ints) -> NDArray[np.float32]:
    """The more a node reaches, the smaller is the least hash among them."""
    count, neighbours = size_of(dag), dag.neighbours[side]
    sums = np.zeros(count, np.float32)
    for turn in range(count):
        node = count - 1 - turn if side == FORWARD else turn
        for sample in range(_SAMPLES):
            minima[node, sample] = scramble(node * _SAMPLES + sample) >> 1
        for edge in range(dag.offsets[side, node], dag.offsets[side, node + 1]):
            coming = min(max(edge + (16 if side else -16), 0), len(neighbours) - 1)
            prefetch(minima, _SAMPLES * neighbours[coming])
            for sample in range(_SAMPLES):
                minima[node, sample] = min(minima[node, sample], minima[neighbours[edge], sample])
        for sample in range(_SAMPLES):
            sums[node] += minima[node, sample]
    return sums


@kernel
def _expected_entries(dag: Graph, order: Ints, best: Ints) -> int:
    """A label holds `w` exactly when `w` outranks everything between, which one sweep can count."""
    count = size_of(dag)
    rank = np.empty(count, np.int32)
    for position in range(count):
        rank[order[position]] = position
    entries = 0
    for side in range(2):
        best[:] = count
        for sample in range(_SAMPLES):
            node = (2 * sample + 1) * count // (2 * _SAMPLES)
            best[node, sample] = rank[node]
        for turn in range(count):
            node = turn if side == FORWARD else count - 1 - turn
            reached = False
            for sample in range(_SAMPLES):
                if best[node, sample] < count:
                    reached = True
                    entries += HUB_COUNT <= rank[node] < best[node, sample]
                    best[node, sample] = min(best[node, sample], rank[node])
            if reached:
                for other in adjacent(dag, side, node):
                    for sample in range(_SAMPLES):
                        best[other, sample] = min(best[other, sample], best[node, sample])
    return entries * count // _SAMPLES
