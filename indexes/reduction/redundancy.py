"""The redundant edges of a DAG, from "One Edge at a Time: A Novel Approach Towards Efficient
Transitive Reduction Computation on DAGs".

An edge (u, v) is redundant when another child of u reaches v. One loop asks Bloom-filter labels
about each edge; the three methods differ in the order of edges and in which neighbours they ask
about. TR-B asks about every child, TR-O only about those before v, and TR-O+ about the children of
u or the parents of v, whichever are fewer. (Line 25 of the paper's Algorithm 3 should compare with
u.) What the labels leave open for an edge is settled by one search, not one for each neighbour.
Where a sample finds those searches dearer than sweeping the whole graph, it is swept instead.
"""

from typing import NamedTuple, get_args

import numpy as np

from indexes.bloom import Bloom, build_bloom, build_search, judge, search_between
from indexes.condensation import Condensation
from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import (
    Flags,
    Ints,
    Longs,
    clear_words,
    has_bit,
    pair_keys,
    set_bit,
    wide,
)
from indexes.kernels.budget import OverBudgetError
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.scratch import NO, UNDECIDED, UNLIMITED, YES, Scratch, spend
from indexes.methods import ReductionMethod
from indexes.reduction.edge_order import fewest_neighbours_first, twins
from indexes.reduction.sweeps import SWEEP_BYTES_PER_NODE, expected_work, sweep

METHODS = get_args(ReductionMethod)
_TR_O_PLUS, _TR_O, _TR_B = range(3)
_ONE_SIDED_WORK = 256
_SAMPLE = 512
_CHEAP_WORK_PER_EDGE = 4
_WORTH_REMOVING = 0.2
_AFFORDABLE_WORK_PER_EDGE = 500


class _Edges(NamedTuple):
    """The condensation's edges, each known by its place in the forward lists."""

    bloom: Bloom
    twin: Ints  # [side, place]: its place in the other side's lists
    needed: Flags  # [side, place]


def needed_edges(
    condensed: Condensation, method: str, budget: int, may_sweep: bool = False
) -> tuple[Flags, int]:
    """Which edges of the condensation are not redundant, and how many label tests that took."""
    dag, edges = condensed.dag, _prepare(condensed, budget)
    if may_sweep and SWEEP_BYTES_PER_NODE * dag.node_count <= budget and _sweeps_pay(edges):
        needed = edges.needed[FORWARD]
        del edges
        sweep(dag, needed)
        return needed, 0
    if method == "tr-o+":
        order = fewest_neighbours_first(dag, edges.twin)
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
    sample, edges = _sample(dag), _prepare(condensed, budget)
    scratch = Scratch.for_nodes(dag.node_count)
    scratch.allowance[0] = _AFFORDABLE_WORK_PER_EDGE * len(sample)
    _remove_redundant(edges, sample, _TR_O_PLUS, scratch)
    if scratch.allowance[0] < 0 or edges.needed[FORWARD, sample].mean() > 1 - _WORTH_REMOVING:
        return condensed
    scratch.allowance[0] = UNLIMITED
    _remove_redundant(edges, fewest_neighbours_first(dag, edges.twin), _TR_O_PLUS, scratch)
    return condensed._replace(dag=dag.keeping(edges.needed[FORWARD]))


def _sample(dag: Graph) -> Longs:
    return np.linspace(0, dag.edge_count - 1, min(_SAMPLE, dag.edge_count)).astype(np.int64)


def _sweeps_pay(edges: _Edges) -> bool:
    dag = edges.bloom.condensed.dag
    sample, scratch = _sample(dag), Scratch.for_nodes(dag.node_count)
    tests = _remove_redundant(edges, sample, _TR_O_PLUS, scratch)
    work_per_edge = (tests + UNLIMITED - int(scratch.allowance[0])) / max(len(sample), 1)
    if work_per_edge < _CHEAP_WORK_PER_EDGE:
        return False
    return expected_work(dag) < work_per_edge * dag.edge_count


def _prepare(condensed: Condensation, budget: int) -> _Edges:
    try:
        bloom = build_bloom(condensed, budget)
    except OverBudgetError:
        bloom = build_search(condensed)
    return _Edges(bloom, twins(condensed.dag), np.ones((2, condensed.dag.edge_count), np.bool_))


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
