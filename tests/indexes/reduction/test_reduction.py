import numpy as np
import pytest

from benchmarks.shapes import cited, random_dag, web
from indexes import Graph, transitive_reduction
from indexes.condensation import condense
from indexes.kernels.scratch import Scratch, TooMuchWorkError
from indexes.reduction.redundancy import METHODS, needed_edges, reduced_if_it_pays
from indexes.reduction.sweeps import sweep
from tests.graphs import UNREACHABLE, distance_table, edge_list, graph_of, random_edges


@pytest.mark.parametrize("budget", [0, 2**30])
@pytest.mark.parametrize("method", METHODS)
def test_reachability_is_kept_with_the_fewest_edges_between_components(method, budget):
    for seed in range(120):
        count, edges = random_edges(seed, 50)
        reaches = distance_table(count, edges) < UNREACHABLE
        kept = edge_list(transitive_reduction(graph_of(count, edges), method, memory_budget=budget))
        assert set(kept) <= set(edges)
        assert np.array_equal(distance_table(count, kept) < UNREACHABLE, reaches)
        together = reaches & reaches.T
        for a, b in kept:
            if not together[a, b]:
                assert not (reaches[a] & reaches[:, b] & ~together[a] & ~together[b]).any()
                assert sum(together[a, c] and together[b, d] for c, d in kept) == 1
        for members in np.unique(together, axis=0):
            assert sum(members[a] and members[b] for a, b in kept) <= 2 * (members.sum() - 1)


def plainly_needed(dag):
    """For each edge, that no other child of its source reaches its target."""
    edges, beyond_children, reached = edge_list(dag), {}, {}
    for a, b in reversed(edges):
        beyond_children[a] = beyond_children.get(a, 0) | reached.get(b, 0)
        reached[a] = reached.get(a, 0) | reached.get(b, 0) | 1 << b
    return [not beyond_children[a] >> b & 1 for a, b in edges]


@pytest.mark.parametrize("count", [100, 512, 513, 3000])
@pytest.mark.parametrize("shape", [cited, web, lambda count: random_dag(count, 10)])
def test_sweeps_find_the_redundant_edges(shape, count):
    dag = condense(shape(count).graph()).dag
    needed = np.ones(dag.edge_count, np.bool_)
    sweep(dag, needed)
    assert needed.tolist() == plainly_needed(dag)


def test_sweeps_can_be_stopped():
    dag, scratch = condense(cited(600).graph()).dag, Scratch.for_nodes(0)
    scratch.stop()
    with pytest.raises(TooMuchWorkError):
        sweep(dag, np.ones(dag.edge_count, np.bool_), scratch=scratch)


def test_only_a_tangled_graph_is_swept_and_only_within_the_budget():
    tangled = condense(random_dag(3000, 10).graph())
    for budget, is_swept in (2**30, True), (100_000, False):
        needed, label_tests = needed_edges(tangled, "tr-o+", budget, may_sweep=True)
        assert (label_tests == 0) == is_swept
        assert needed.tolist() == plainly_needed(tangled.dag)
    ladder = condense(graph_of(900, [(n, n + step) for n in range(898) for step in (1, 2)]))
    assert needed_edges(ladder, "tr-o+", 2**30, may_sweep=True)[1] > 0


def test_a_complete_graph_becomes_one_cycle():
    edges = [(a, b) for a in range(6) for b in range(6)]
    assert transitive_reduction(graph_of(6, edges)).edge_count == 6


def test_each_refinement_asks_the_labels_less():
    star = [(0, n) for n in range(1, 200)] + [(1, 2)]
    tests = [needed_edges(condense(graph_of(200, star)), m, 2**30)[1] for m in METHODS]
    assert tests[0] < tests[1] < tests[2]


def test_the_loader_reduces_only_where_edges_are_redundant():
    dense = condense(graph_of(30, [(a, b) for a in range(30) for b in range(a)]))
    assert reduced_if_it_pays(dense, 2**30).dag.edge_count == 29
    bipartite = condense(graph_of(30, [(a, b) for a in range(15) for b in range(15, 30)]))
    assert reduced_if_it_pays(bipartite, 2**30) is bipartite


def test_an_empty_graph_and_an_unknown_method():
    assert transitive_reduction(Graph.from_edges([], [], 0)).edge_count == 0
    with pytest.raises(ValueError, match="unknown reduction method"):
        transitive_reduction(graph_of(1, []), "x")
