"""Chooses the input edges that stand for a reduced condensation and keep its cycles."""

import numpy as np

from indexes.condensation import Condensation
from indexes.graph import FORWARD, Graph, size_of
from indexes.kernels.arrays import (
    Flags,
    Ints,
    lower_bound,
)
from indexes.kernels.compiling import kernel, lean_kernel


def choose_input_edges(graph: Graph, condensed: Condensation, needed: Flags) -> Flags:
    kept = np.zeros(graph.edge_count, np.bool_)
    _keep_one_for_each(graph, condensed, needed, kept)
    if condensed.dag.node_count < graph.node_count:
        _keep_components_connected(graph, condensed.component, kept)
    return kept


@lean_kernel
def _keep_one_for_each(graph: Graph, condensed: Condensation, needed: Flags, kept: Flags) -> None:
    dag = condensed.dag
    for node in range(size_of(graph)):
        own = condensed.component[node]
        for edge in range(graph.offsets[FORWARD, node], graph.offsets[FORWARD, node + 1]):
            other = condensed.component[graph.neighbours[FORWARD, edge]]
            if other != own:
                start, stop = dag.offsets[FORWARD, own], dag.offsets[FORWARD, own + 1]
                crossing = lower_bound(dag.neighbours[FORWARD], start, stop, other)
                kept[edge], needed[crossing] = needed[crossing], False


@kernel
def _keep_components_connected(graph: Graph, component: Ints, kept: Flags) -> None:
    """Keep a depth-first tree of each component, and for each subtree the edge that climbs most."""
    count = size_of(graph)
    offsets, neighbours = graph.offsets[FORWARD], graph.neighbours[FORWARD]
    entered = np.zeros(count, np.int32)
    # node, next edge, how high its own best edge climbs, that edge, how high its children climb
    frames = np.empty((count, 5), np.int32)
    clock = 0
    for root in range(count):
        node, depth = (-1 if entered[root] else root), -1
        while node >= 0 or depth >= 0:
            if node >= 0:
                clock += 1
                depth += 1
                entered[node] = frames[depth, 2] = frames[depth, 4] = clock
                frames[depth, 0], frames[depth, 1] = node, offsets[node]
                node = -1
            frame = frames[depth]
            if frame[1] < offsets[frame[0] + 1]:
                edge, other = frame[1], neighbours[frame[1]]
                frame[1] += 1
                if component[other] == component[root] and not entered[other]:
                    kept[edge], node = True, other
                elif component[other] == component[root] and entered[other] < frame[2]:
                    frame[2], frame[3] = entered[other], edge
                continue
            if frame[2] < frame[4]:
                kept[frame[3]] = True
            depth -= 1
            if depth >= 0:
                frames[depth, 4] = min(frames[depth, 4], frame[2], frame[4])
