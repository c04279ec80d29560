"""The order in which TR-O+ takes the edges of a DAG: those with the fewest rivals first."""

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, size_of
from indexes.kernels.arrays import (
    Ints,
    Longs,
    wide,
)
from indexes.kernels.compiling import kernel


@kernel
def twins(dag: Graph) -> Ints:
    """[side, place]: the same edge's place in the other side's lists."""
    twin, place = np.empty(dag.neighbours.shape, np.int32), dag.offsets[BACKWARD].copy()
    for edge, target in enumerate(dag.neighbours[FORWARD]):
        twin[FORWARD, edge], twin[BACKWARD, place[target]] = place[target], edge
        place[target] += 1
    return twin


def fewest_neighbours_first(dag: Graph, twin: Ints) -> Longs:
    degrees = np.diff(dag.offsets).ravel()
    # 16 bits make it a radix sort.
    return _queue_edges(
        dag, twin, np.argsort(np.minimum(degrees, 65535).astype(np.uint16), kind="stable")
    )


@kernel
def _queue_edges(dag: Graph, twin: Ints, halves: Longs) -> Longs:
    """Each half of a node, its children or its parents, queues its edges nearest first."""
    order, queued = np.empty(twin.shape[1], np.int64), np.zeros(twin.shape[1], np.bool_)
    count = 0
    for half in halves:
        side = wide(half >= size_of(dag))
        node = half - side * size_of(dag)
        start, stop = dag.offsets[side, node], dag.offsets[side, node + 1]
        for turn in range(stop - start):
            edge = twin[BACKWARD, stop - 1 - turn] if side else start + turn
            if not queued[edge]:
                queued[edge], order[count] = True, edge
                count += 1
    return order
