"""Transitive reduction, from "One Edge at a Time: A Novel Approach Towards Efficient Transitive
Reduction Computation on DAGs".

An edge (u, v) is redundant when another child of u reaches v. One loop asks Bloom-filter labels
about each edge; the three methods differ in the order of edges and in which neighbours they ask
about. TR-B asks about every child, TR-O only about those before v, and TR-O+ about the children of
u or the parents of v, whichever are fewer. (Line 25 of the paper's Algorithm 3 should compare with
u.) What the labels leave open for an edge is settled by one search, not one for each neighbour.
"""

import numpy as np

from indexes.arrays import Flags, Ints, Longs, lower_bound, pair_keys
from indexes.budget import DEFAULT_MEMORY_BUDGET, OverBudgetError
from indexes.compiling import kernel, lean_kernel, step
from indexes.condensation import Condensation, condense
from indexes.graph import BACKWARD, FORWARD, Graph, size_of
from indexes.reach.bloom import Bloom, build_bloom, build_search, judge, search_between
from indexes.scratch import NO, UNDECIDED, YES, Scratch

METHODS = ("tr-o+", "tr-o", "tr-b")
_SAMPLE = 512
_WORTH_REMOVING = 0.2
_AFFORDABLE_WORK_PER_EDGE = 2000


def transitive_reduction(
    graph: Graph, method: str = "tr-o+", *, memory_budget: int = DEFAULT_MEMORY_BUDGET
) -> Graph:
    """A subset of the edges with the same reachability.

    On a DAG it is the unique smallest one. With cycles, the edges between components are the
    fewest possible, and a component of n nodes keeps at most 2(n - 1) of its own.
    """
    if method == "auto":
        method = METHODS[0]
    if method not in METHODS:
        raise ValueError(f"unknown reduction method {method!r}; choose from {', '.join(METHODS)}")
    condensed = condense(graph)
    needed, _ = needed_edges(condensed, method, memory_budget)
    return graph.keeping(_choose_input_edges(graph, condensed, needed))


def needed_edges(condensed: Condensation, method: str, budget: int) -> tuple[Flags, int]:
    """Which edges of the condensation are not redundant, and how many label tests that took."""
    dag = condensed.dag
    sources, targets = dag.edges()
    if method == "tr-o+":
        order = _fewest_neighbours_first(dag, sources, targets)
    elif method == "tr-o":
        order = np.arange(dag.edge_count)
    else:
        member = np.empty(dag.node_count, np.int32)
        member[condensed.component] = np.arange(len(condensed.component))
        order = np.argsort(pair_keys(member[sources], member[targets]))
    return _test_edges(_labels(condensed, budget), sources, order, METHODS.index(method))


def reduced_if_it_pays(condensed: Condensation, budget: int) -> Condensation:
    """Without its redundant edges, if a sample finds many of them and finds them cheaply."""
    dag = condensed.dag
    if dag.edge_count < 2 * dag.node_count or not dag.edge_count:
        return condensed
    sample = np.unique(np.linspace(0, dag.edge_count - 1, _SAMPLE).astype(np.int64))
    scratch = Scratch.for_nodes(dag.node_count)
    scratch.allowance[0] = _AFFORDABLE_WORK_PER_EDGE * len(sample)
    sources = dag.edges()[0]
    bloom = _labels(condensed, budget)
    needed = np.ones((2, dag.edge_count), np.bool_)
    _remove_redundant(bloom, sources, sample, 0, needed, scratch)
    if scratch.allowance[0] < 0 or needed[FORWARD, sample].mean() > 1 - _WORTH_REMOVING:
        return condensed
    order = _fewest_neighbours_first(dag, sources, dag.neighbours[FORWARD])
    return condensed._replace(dag=dag.keeping(_test_edges(bloom, sources, order, 0)[0]))


def _labels(condensed: Condensation, budget: int) -> Bloom:
    try:
        return build_bloom(condensed, budget)
    except OverBudgetError:
        return build_search(condensed)


def _fewest_neighbours_first(dag: Graph, sources: Ints, targets: Ints) -> Longs:
    """Each edge goes with whichever end has fewer on that side; ends go by that number."""
    fewer = np.minimum(dag.degrees(FORWARD)[sources], dag.degrees(BACKWARD)[targets])
    # Among equals, short edges first: that is each end's neighbours in topological order.
    return np.argsort(pair_keys(fewer, targets - sources))


def _test_edges(bloom: Bloom, sources: Ints, order: Longs, method: int) -> tuple[Flags, int]:
    needed = np.ones((2, len(sources)), np.bool_)
    scratch = Scratch.for_nodes(bloom.condensed.dag.node_count)
    tests = _remove_redundant(bloom, sources, order, method, needed, scratch)
    return needed[FORWARD], tests


@step
def _edge_to(dag: Graph, side: int, node: int, other: int) -> int:
    offsets = dag.offsets[side]
    return lower_bound(dag.neighbours[side], offsets[node], offsets[node + 1], other)


@lean_kernel
def _remove_redundant(
    bloom: Bloom, sources: Ints, order: Longs, method: int, needed: Flags, scratch: Scratch
) -> int:
    dag = bloom.condensed.dag
    tests = 0
    for edge in order:
        source, target = np.int64(sources[edge]), np.int64(dag.neighbours[FORWARD, edge])
        mirror = _edge_to(dag, BACKWARD, target, source)
        side, start = FORWARD, np.int64(dag.offsets[FORWARD, source])
        stop = np.int64(dag.offsets[FORWARD, source + 1]) if method == 2 else edge
        if method == 0 and dag.offsets[BACKWARD, target + 1] - mirror - 1 < stop - start:
            side, start, stop = BACKWARD, mirror + 1, np.int64(dag.offsets[BACKWARD, target + 1])
        verdict = NO
        for slot in range(start, stop):
            other = dag.neighbours[side, slot]
            if not needed[side, slot] or other == target:
                continue
            tests += 1
            answer = judge(bloom, other, target) if side == FORWARD else judge(bloom, source, other)
            if answer != NO:
                verdict = answer
            if answer == YES:
                break
        if verdict == UNDECIDED:
            verdict = search_between(bloom, source, target, False, scratch)
        if verdict == YES:
            needed[FORWARD, edge] = needed[BACKWARD, mirror] = False
    return tests


def _choose_input_edges(graph: Graph, condensed: Condensation, needed: Flags) -> Flags:
    kept = np.zeros(graph.edge_count, np.bool_)
    _keep_one_for_each(graph, condensed, needed, kept)
    if condensed.dag.node_count < graph.node_count:
        _keep_components_connected(graph, condensed.component, kept)
    return kept


@lean_kernel
def _keep_one_for_each(graph: Graph, condensed: Condensation, needed: Flags, kept: Flags) -> None:
    for node in range(size_of(graph)):
        own = condensed.component[node]
        for edge in range(graph.offsets[FORWARD, node], graph.offsets[FORWARD, node + 1]):
            other = condensed.component[graph.neighbours[FORWARD, edge]]
            if other != own:
                crossing = _edge_to(condensed.dag, FORWARD, own, other)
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
