import tracemalloc
from functools import cache

import numpy as np
import pytest

from benchmarks.baselines import bidirectional_search, reachable_pairs
from benchmarks.shapes import cited, folders, grid, scale_free_dag, star, web
from indexes import Graph, ReachIndex
from indexes.condensation import condense
from indexes.kernels.packing import pack
from indexes.kernels.scratch import UNDECIDED, Scratch
from indexes.reach.backbone import BACKBONES, choose_backbone
from indexes.reach.scarab_levels import backbone_graph
from tests.graphs import (
    UNREACHABLE,
    all_pairs,
    distance_table,
    edge_list,
    graph_of,
    random_edges,
    sampled_distances,
    some_pairs,
)

CONFIGURATIONS = [{"method": method} for method in ReachIndex.METHODS] + [
    {
        "method": method,
        "backbone": backbone,
        "epsilon": epsilon,
        "levels": levels,
        "hub_degree": hub,
    }
    for method in ReachIndex.METHODS
    if method.startswith("scarab")
    for backbone in BACKBONES
    for epsilon in (2, 3, 4)
    for levels, hub in ((1, 4), (1, 128), (3, 128))
]


@cache
def cases():
    # The larger ones have more components than there are hub bits.
    shapes = [random_edges(seed, 40 if seed < 40 else 400) for seed in range(65)]
    return [(graph_of(*shape), distance_table(*shape) < UNREACHABLE) for shape in shapes]


def layered_dag(layers, width, fan, seed=0):
    rng = np.random.default_rng(seed)
    sources = np.repeat(np.arange((layers - 1) * width), fan)
    targets = (sources // width + 1) * width + rng.integers(0, width, len(sources))
    return Graph.from_edges(sources, targets, layers * width)


@pytest.mark.parametrize("options", CONFIGURATIONS, ids=lambda o: "-".join(map(str, o.values())))
def test_every_pair_agrees_with_breadth_first_search(options):
    for graph, reachable in cases():
        index = ReachIndex.build(graph, **options)
        answers = index.query(*all_pairs(graph.node_count))
        assert answers.dtype == bool
        assert np.array_equal(answers, reachable.ravel())
        scratch = Scratch.for_nodes(index.scratch_size)
        for source, target in some_pairs(graph.node_count):
            assert index.answer_one(source, target, scratch) == reachable[source, target]


@pytest.mark.parametrize("method", ReachIndex.METHODS)
def test_an_empty_graph_and_an_empty_batch(method):
    assert ReachIndex.build(Graph.from_edges([], [], 0), method).query([], []).shape == (0,)


@pytest.mark.parametrize("method", ReachIndex.METHODS)
def test_a_restored_index_and_threads_give_the_same_answers(method):
    graph, reachable = max(cases(), key=lambda case: case[0].node_count)
    built = ReachIndex.build(graph, method)
    restored = ReachIndex.restore(pack(built.tables, "x"), "x", built.description)
    answers = restored.query(*all_pairs(graph.node_count), threads=3)
    assert np.array_equal(answers, reachable.ravel())


@pytest.mark.parametrize("method", [m for m in ReachIndex.METHODS if m != "closure"])
def test_a_long_chain_needs_no_recursion_and_stays_small(method):
    count = 100_000
    index = ReachIndex.build(Graph.from_edges(range(count - 1), range(1, count), count), method)
    assert index.query([0, count - 1, 5], [count - 1, 0, 5]).tolist() == [True, False, True]
    assert index.description["bytes"] < 250 * count


@pytest.mark.parametrize("method", ["auto", "labels", "scarab-labels"])
def test_a_hub_with_many_parents_and_children_stays_small(method):
    index = ReachIndex.build(star(100_000).graph(), method)
    assert index.description["bytes"] < 250 * 100_000
    assert index.description.get("backbone_nodes", [1]) == [1]


def test_labels_on_a_citation_graph_are_short_and_exact():
    graph = scale_free_dag(30_000, 3).graph()
    index, pairs = ReachIndex.build(graph, "labels"), reachable_pairs(graph, 20_000)
    assert len(index.tables.entries) < 30 * graph.node_count
    assert index.query(*pairs).all()
    pairs[1] = np.roll(pairs[1], 777)
    assert np.array_equal(index.query(*pairs), bidirectional_search(graph, *pairs, 10**6))


def test_long_labels_agree_with_the_closure():
    graph = layered_dag(8, 400, 3)
    pairs = np.random.default_rng(1).integers(0, graph.node_count, (2, 200_000))
    expected = ReachIndex.build(graph, "closure").query(*pairs)
    assert 0.05 < expected.mean() < 0.5
    for method in "labels", "intervals", "landmarks", "bfl", "scarab-labels":
        assert np.array_equal(ReachIndex.build(graph, method).query(*pairs), expected), method


@pytest.mark.parametrize("nodes", [[3], [-1], [2**32], np.array([2**63], np.uint64)])
def test_a_node_out_of_range_is_refused(nodes):
    index = ReachIndex.build(graph_of(3, [(0, 1)]))
    for pair in (nodes, [0]), ([0], nodes):
        with pytest.raises(IndexError, match="out of range"):
            index.query(*pair)
        with pytest.raises(ValueError, match="out of range"):
            Graph.from_edges(*pair, 3)


def test_malformed_arguments_name_their_fault():
    graph = graph_of(3, [(0, 1)])
    index = ReachIndex.build(graph)
    with pytest.raises(TypeError, match="integers"):
        index.query([0.5], [1.0])
    with pytest.raises(ValueError, match="2 sources but 1 targets"):
        index.query([0, 1], [1])
    with pytest.raises(ValueError, match="threads"):
        index.query([0], [1], threads=0)
    with pytest.raises(ValueError, match="unknown method 'x'"):
        ReachIndex.build(graph, "x")
    with pytest.raises(ValueError, match="epsilon"):
        ReachIndex.build(graph, epsilon=5)


def test_strided_and_mixed_arrays_are_accepted():
    pairs = np.array([[0, 1], [1, 0]], np.uint8)
    index = ReachIndex.build(graph_of(2, [(0, 1)]))
    assert index.query(pairs[:, 0], pairs[:, 1].astype(np.int32)).tolist() == [True, False]


@pytest.mark.parametrize("method", [m for m in ReachIndex.METHODS if m not in ("auto", "search")])
def test_a_method_over_budget_says_so(method):
    with pytest.raises(MemoryError, match="memory budget"):
        ReachIndex.build(layered_dag(8, 400, 3), method, memory_budget=50_000)


def test_the_closure_is_refused_before_it_is_allocated():
    graph = Graph.from_edges(range(99_999), range(1, 100_000), 100_000)
    tracemalloc.start()
    with pytest.raises(MemoryError, match=r"about 59\d\.\d MiB"):
        ReachIndex.build(graph, "closure", memory_budget=2**28)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26


def test_auto_stays_exact_as_the_budget_shrinks():
    graph = layered_dag(8, 400, 3)
    pairs = np.random.default_rng(1).integers(0, graph.node_count, (2, 20_000))
    expected = ReachIndex.build(graph, "closure").query(*pairs)
    chosen = []
    for budget in 2**30, 300_000, 0:
        index = ReachIndex.build(graph, memory_budget=budget)
        chosen.append(index.method)
        assert np.array_equal(index.query(*pairs), expected)
    assert chosen == ["closure", "bfl", "search"]


@pytest.mark.parametrize("method", ["auto", "labels", "landmarks", "scarab-labels"])
@pytest.mark.parametrize("shape", [cited, folders, grid, web])
def test_generated_shapes_agree_with_breadth_first_search(shape, method):
    graph, pairs, distances = sampled_distances(shape, 4000)
    index = ReachIndex.build(graph, method)
    assert np.array_equal(index.query(*pairs), distances < UNREACHABLE)
    sources, targets = (index.component[ends] for ends in graph.edges())
    assert (sources <= targets).all()


def test_landmarks_settle_most_of_a_deep_graph_without_searching():
    graph, pairs, distances = sampled_distances(cited, 4000)
    answers, scratch = np.empty(len(distances), np.uint8), Scratch.for_nodes(graph.node_count)
    scratch.stop()
    ReachIndex.build(graph, "landmarks").answer(*pairs, answers, scratch)
    settled = answers != UNDECIDED
    assert 0.9 < settled.mean() < 1
    assert np.array_equal(answers[settled], distances[settled] < UNREACHABLE)


def test_the_search_behind_the_landmarks_crosses_wide_gaps_and_can_run_out():
    graph, pairs, distances = sampled_distances(cited, 20_000)
    index, scratch = ReachIndex.build(graph, "landmarks"), Scratch.for_nodes(graph.node_count)
    assert np.array_equal(index.query(*pairs), distances < UNREACHABLE)
    answers = np.empty(len(distances), np.uint8)
    scratch.allowance[0] = 50_000
    index.answer(*pairs, answers, scratch)
    settled = answers != UNDECIDED
    assert not settled.all()
    assert np.array_equal(answers[settled], distances[settled] < UNREACHABLE)
    assert not scratch.seen.any()


def test_labels_that_auto_declines_are_built_by_improved():
    graph, pairs, distances = sampled_distances(cited, 20_000)
    quick = ReachIndex.build(graph, memory_budget=8_000_000)
    assert (quick.method, quick.description["improvable"]) == ("landmarks", True)
    assert quick.improved(graph, 2_000_000) is None
    better = quick.improved(graph, 8_000_000)
    assert (better.method, better.description["improvable"]) == ("labels", False)
    assert better.description["bytes"] <= 8_000_000
    assert np.array_equal(better.query(*pairs), distances < UNREACHABLE)
    assert np.array_equal(better.component, quick.component)
    assert better.improved(graph) is None
    assert ReachIndex.build(graph, "bfl").improved(graph) is None
    with pytest.raises(ValueError, match="another graph"):
        quick.improved(graph_of(3, []))


def test_auto_takes_scarab_where_labels_are_short_but_too_many():
    graph, pairs, distances = sampled_distances(grid, 40_000, 3)
    index = ReachIndex.build(graph, memory_budget=200 * graph.node_count)
    assert index.method == "scarab-labels"
    assert np.array_equal(index.query(*pairs), distances < UNREACHABLE)


def test_scarab_adds_levels_until_the_top_fits():
    count = 20_000
    graph = Graph.from_edges(range(count - 1), range(1, count), count)
    roomy = ReachIndex.build(graph, "scarab-labels").description
    tight = ReachIndex.build(graph, "scarab-labels", memory_budget=int(roomy["bytes"] * 0.98))
    assert len(tight.description["backbone_nodes"]) > len(roomy["backbone_nodes"]) == 1
    assert tight.query([0, count - 1], [count - 1, 0]).tolist() == [True, False]


@pytest.mark.parametrize("epsilon", [2, 3, 4])
@pytest.mark.parametrize("algorithm", BACKBONES)
def test_the_backbone_meets_its_condition_and_keeps_reachability(algorithm, epsilon):
    covered_pairs = 0
    for seed in range(60):
        dag = condense(graph_of(*random_edges(seed, 60))).dag
        table = distance_table(dag.node_count, edge_list(dag))
        chosen = choose_backbone(dag, algorithm, epsilon, 2**30)
        near = table <= epsilon
        for u, v in np.argwhere(table == epsilon + (algorithm == "setcover")):
            assert (chosen & near[u] & near[:, v]).any()
            covered_pairs += 1
        backbone = backbone_graph(dag, chosen, algorithm, epsilon, 2**30)
        kept = distance_table(backbone.node_count, edge_list(backbone)) < UNREACHABLE
        assert np.array_equal(kept, table[chosen][:, chosen] < UNREACHABLE)
    assert covered_pairs > 100
