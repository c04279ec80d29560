import numpy as np
import pytest

from indexes import Graph, transitive_reduction
from indexes.condensation import condense
from indexes.reduction.redundancy import METHODS, needed_edges, reduced_if_it_pays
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
