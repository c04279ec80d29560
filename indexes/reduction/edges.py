"""Transitive reduction, from "One Edge at a Time: A Novel Approach Towards Efficient Transitive
Reduction Computation on DAGs".

An edge (u, v) is redundant when another child of u reaches v. One loop asks Bloom-filter labels
about each edge; the three methods differ in the order of edges and in which neighbours they ask
about. TR-B asks about every child, TR-O only about those before v, and TR-O+ about the children of
u or the parents of v, whichever are fewer. (Line 25 of the paper's Algorithm 3 should compare with
u.) What the labels leave open for an edge is settled by one search, not one for each neighbour.
"""

from typing import NamedTuple, get_args

import numpy as np

from indexes.bloom import Bloom, build_bloom, build_search, judge, search_between
from indexes.condensation import Condensation, condense
from indexes.graph import BACKWARD, FORWARD, Graph, size_of
from indexes.kernels.arrays import (
    Flags,
    Ints,
    Longs,
    clear_words,
    has_bit,
    lower_bound,
    pair_keys,
    set_bit,
    wide,
)
from indexes.kernels.budget import DEFAULT_MEMORY_BUDGET, OverBudgetError
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.scratch import NO, UNDECIDED, UNLIMITED, YES, Scratch, spend
from indexes.methods import ReductionMethod

METHODS = get_args(ReductionMethod)
_TR_O_PLUS, _TR_O, _TR_B = range(3)
_ONE_SIDED_WORK = 256
_SAMPLE = 512
_WORTH_REMOVING = 0.2
_AFFORDABLE_WORK_PER_EDGE = 500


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


class _Edges(NamedTuple):
    """The condensation's edges, each known by its place in the forward lists."""

    bloom: Bloom
    twin: Ints  # [side, place]: its place in the other side's lists
    needed: Flags  # [side, place]


def needed_edges(condensed: Condensation, method: str, budget: int) -> tuple[Flags, int]:
    """Which edges of the condensation are not redundant, and how many label tests that took."""
    dag, edges = condensed.dag, _prepare(condensed, budget)
    if method == "tr-o+":
        order = _fewest_neighbours_first(edges)
    elif method == "tr-o":
        order = np.arange(dag.edge_count)
    else:
        member = np.empty(dag.node_count, np.int32)
        member[condensed.component] = np.arange(len(condensed.component))
        order = np.argsort(pair_keys(*(member[ends] for ends in dag.edges())))
    tests = _remove_redundant(
        edges, order, METHODS.index(method), Scratch.for_nodes(dag.node_count)
    )
    return edges.needed[FORWARD], tests


def reduced_if_it_pays(condensed: Condensation, budget: int) -> Condensation:
    """Without its redundant edges, if a sample finds many of them and finds them cheaply."""
    dag = condensed.dag
    if dag.edge_count < 2 * dag.node_count or not dag.edge_count:
        return condensed
    sample = np.unique(np.linspace(0, dag.edge_count - 1, _SAMPLE).astype(np.int64))
    edges, scratch = _prepare(condensed, budget), Scratch.for_nodes(dag.node_count)
    scratch.allowance[0] = _AFFORDABLE_WORK_PER_EDGE * len(sample)
    _remove_redundant(edges, sample, _TR_O_PLUS, scratch)
    if scratch.allowance[0] < 0 or edges.needed[FORWARD, sample].mean() > 1 - _WORTH_REMOVING:
        return condensed
    scratch.allowance[0] = UNLIMITED
    _remove_redundant(edges, _fewest_neighbours_first(edges), _TR_O_PLUS, scratch)
    return condensed._replace(dag=dag.keeping(edges.needed[FORWARD]))


def _prepare(condensed: Condensation, budget: int) -> _Edges:
    try:
        bloom = build_bloom(condensed, budget)
    except OverBudgetError:
        bloom = build_search(condensed)
    return _Edges(bloom, _twins(condensed.dag), np.ones((2, condensed.dag.edge_count), np.bool_))


@kernel
def _twins(dag: Graph) -> Ints:
    twin, place = np.empty(dag.neighbours.shape, np.int32), dag.offsets[BACKWARD].copy()
    for edge, target in enumerate(dag.neighbours[FORWARD]):
        twin[FORWARD, edge], twin[BACKWARD, place[target]] = place[target], edge
        place[target] += 1
    return twin


def _fewest_neighbours_first(edges: _Edges) -> Longs:
    degrees = np.diff(edges.bloom.condensed.dag.offsets).ravel()
    # 16 bits make it a radix sort.
    return _queue_edges(
        edges, np.argsort(np.minimum(degrees, 65535).astype(np.uint16), kind="stable")
    )


@kernel
def _queue_edges(edges: _Edges, halves: Longs) -> Longs:
    """Each half of a node, its children or its parents, queues its edges nearest first."""
    dag = edges.bloom.condensed.dag
    order, queued = np.empty(edges.twin.shape[1], np.int64), np.zeros(edges.twin.shape[1], np.bool_)
    count = 0
    for half in halves:
        side = wide(half >= size_of(dag))
        node = half - side * size_of(dag)
        start, stop = dag.offsets[side, node], dag.offsets[side, node + 1]
        for turn in range(stop - start):
            edge = edges.twin[BACKWARD, stop - 1 - turn] if side else start + turn
            if not queued[edge]:
                queued[edge], order[count] = True, edge
                count += 1
    return order


@step
def _ask_labels(
    edges: _Edges, side: int, start: int, stop: int, far_end: int, scratch: Scratch, tail: int
) -> tuple[int, int, int]:
    """Ask whether some neighbours lead to `far_end`, and queue those that may.

    Returns YES or NO, the queue's new tail, and the number of tests.
    """
    bloom, tests = edges.bloom, 0
    for place in range(start, stop):
        other = bloom.condensed.dag.neighbours[side, np.uint64(place)]
        if edges.needed[side, np.uint64(place)] and not has_bit(scratch.seen[FORWARD], other):
            tests += 1
            source, target = (far_end, wide(other)) if side else (wide(other), far_end)
            verdict = judge(bloom, source, target)
            if verdict == YES:
                return YES, tail, tests
            if verdict == UNDECIDED:
                set_bit(scratch.seen[FORWARD], other)
                scratch.queue[FORWARD, tail] = other
                tail += 1
    return NO, tail, tests


@lean_kernel
def _remove_redundant(edges: _Edges, order: Longs, method: int, scratch: Scratch) -> int:
    dag = edges.bloom.condensed.dag
    total = 0
    for edge in order:
        twin = wide(edges.twin[FORWARD, edge])
        source, target = wide(dag.neighbours[BACKWARD, twin]), wide(dag.neighbours[FORWARD, edge])
        side, start, stop, far_end = FORWARD, wide(dag.offsets[FORWARD, source]), edge, target
        if method == _TR_O_PLUS and dag.offsets[BACKWARD, target + 1] - twin - 1 < stop - start:
            side, start, far_end = BACKWARD, twin + 1, source
            stop = wide(dag.offsets[BACKWARD, target + 1])
        if method == _TR_B:
            total += _ask_labels(
                edges, side, edge + 1, dag.offsets[side, source + 1], target, scratch, 0
            )[2]
        if start == stop:
            continue
        verdict, tail, tests = _ask_labels(edges, side, start, stop, far_end, scratch, 0)
        total += tests
        # The labels' own search, on from the neighbours that they left open. If that runs long,
        # a search from both ends does better.
        head, patience = 0, _ONE_SIDED_WORK
        while verdict == NO and head < tail:
            node = scratch.queue[FORWARD, head]
            head += 1
            start, stop = wide(dag.offsets[side, node]), wide(dag.offsets[side, node + 1])
            patience -= stop - start
            if patience < 0 or not spend(scratch, stop - start):
                verdict = UNDECIDED
            else:
                verdict, tail, _ = _ask_labels(edges, side, start, stop, far_end, scratch, tail)
        clear_words(scratch.seen[FORWARD], scratch.queue[FORWARD], 0, tail)
        if verdict == UNDECIDED:
            verdict = search_between(edges.bloom, source, target, False, scratch)
        if verdict == YES:
            edges.needed[FORWARD, edge] = edges.needed[BACKWARD, twin] = False
    return total


def _choose_input_edges(graph: Graph, condensed: Condensation, needed: Flags) -> Flags:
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
