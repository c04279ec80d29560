from functools import cache

import numpy as np
import pytest

from benchmarks.baselines import bidirectional_search
from benchmarks.shapes import core_and_leaves, folders
from indexes import Graph, HopIndex
from indexes.hops.cover import hop_cover
from indexes.kernels.packing import pack
from indexes.kernels.scratch import Scratch
from tests.graphs import (
    UNREACHABLE,
    all_pairs,
    distance_table,
    graph_of,
    random_edges,
    sampled_distances,
    some_pairs,
)

CONFIGURATIONS = (
    [{"method": method} for method in HopIndex.METHODS]
    + [{"method": "kreach", "k": k} for k in (0, 1, 2, 3, 7, 1000)]
    + [{"method": "hk-reach", "h": h, "k": k} for h in (1, 2, 3, 4) for k in (1, 5, 10)]
)


@cache
def cases():
    shapes = [random_edges(seed, 40 if seed < 40 else 150) for seed in range(55)]
    return [(graph_of(*shape), distance_table(*shape)) for shape in shapes]


@pytest.mark.parametrize("options", CONFIGURATIONS, ids=lambda o: "-".join(map(str, o.values())))
def test_every_pair_and_k_agrees_with_breadth_first_search(options):
    for graph, table in cases():
        index = HopIndex.build(graph, **options)
        scratch = Scratch.for_nodes(max(graph.node_count, index.reach.scratch_size))
        for k in 0, 1, 2, 3, 4, 5, 6, 7, 10, 30, 10**30:
            for source, target in some_pairs(graph.node_count):
                is_near = table[source, target] <= min(k, UNREACHABLE - 1)
                assert index.answer_one(source, target, k, scratch) == is_near
            answers = index.query(*all_pairs(graph.node_count), k)
            assert np.array_equal(answers, table.ravel() <= min(k, UNREACHABLE - 1)), k


@pytest.mark.parametrize("method", HopIndex.METHODS)
def test_distances_beyond_a_byte_are_exact(method):
    count = 700
    graph = Graph.from_edges(range(count), [*range(1, count), 0], count)
    built = HopIndex.build(graph, method)
    index = HopIndex.restore(graph, built.reach, pack(built.tables, "x"), "x", built.description)
    targets = np.arange(count)
    for k in 126, 127, 253, 254, 255, 256, 257, 600:
        answers = index.query(np.full(count * 3, 3), np.tile(targets, 3), k, threads=2)
        assert np.array_equal(answers[:count], (targets - 3) % count <= k), k


@pytest.mark.parametrize("method", HopIndex.METHODS)
def test_an_empty_graph(method):
    assert HopIndex.build(Graph.from_edges([], [], 0), method).query([], [], 2).shape == (0,)


@pytest.mark.parametrize(("degree", "is_small_world"), [(2, 0), (12, 1)])
def test_both_landmark_layouts_are_exact(degree, is_small_world):
    rng = np.random.default_rng(0)
    graph = Graph.from_edges(*(3000 * rng.random((2, 3000 * degree)) ** 1.5).astype(int), 3000)
    index, pairs = HopIndex.build(graph, "landmarks"), rng.integers(0, 3000, (2, 30_000), np.int32)
    assert index.tables.is_small_world == is_small_world
    for k in range(17):
        assert np.array_equal(index.query(*pairs, k), bidirectional_search(graph, *pairs, k)), k


@pytest.mark.parametrize("seed", range(3))
def test_near_pairs_are_exact_between_lists_of_every_length(seed):
    rng, count = np.random.default_rng(seed), 200
    edges = sorted({*map(tuple, (count * rng.random((900, 2)) ** 3).astype(int).tolist())})
    edges = [(count - 1 - a, count - 1 - b) for a, b in edges] if seed % 2 else edges
    graph, table = graph_of(count, edges), distance_table(count, edges)
    assert graph.degrees(0).max() > 64 and graph.degrees(0).min() == 0
    for method in "search", "landmarks":
        index = HopIndex.build(graph, method)
        for k in range(6):
            assert np.array_equal(index.query(*all_pairs(count), k), table.ravel() <= k), k


@pytest.mark.parametrize("h", [1, 2, 3, 4])
def test_the_cover_touches_every_path_of_h_edges(h):
    left_out = 0
    for seed in range(60):
        count, edges = random_edges(seed, 25)
        covered = hop_cover(graph_of(count, edges), h)
        paths = [[node] for node in range(count) if not covered[node]]
        left_out += len(paths)
        for _ in range(h):
            paths = [
                [*path, b]
                for path in paths
                for a, b in set(edges)
                if a == path[-1] and b not in path and not covered[b]
            ]
        assert paths == []
    assert left_out > 200


def test_a_star_is_covered_by_its_centre():
    assert np.flatnonzero(hop_cover(graph_of(9, [(4, n) for n in range(9)]), 1)).tolist() == [4]


@pytest.mark.parametrize("method", [m for m in HopIndex.METHODS if m not in ("auto", "search")])
def test_a_method_over_budget_says_so_and_auto_falls_back(method):
    graph, table = max(cases(), key=lambda case: case[0].edge_count)
    with pytest.raises(MemoryError, match="memory budget"):
        HopIndex.build(graph, method, memory_budget=500)
    index = HopIndex.build(graph, memory_budget=500)
    assert index.method == "search"
    assert np.array_equal(index.query(*all_pairs(graph.node_count), 3), table.ravel() <= 3)


@pytest.mark.parametrize(
    ("shape", "method"), [(core_and_leaves, "kreach-general"), (folders, "search")]
)
def test_short_of_memory_auto_takes_kreach_only_where_searches_are_long(shape, method):
    graph, pairs, distances = sampled_distances(shape, 20_000, 3)
    budget = 12 * graph.node_count
    assert (
        HopIndex.build(graph, "kreach-general", memory_budget=budget).description["bytes"] < budget
    )
    index = HopIndex.build(graph, memory_budget=budget)
    assert index.method == method
    assert np.array_equal(index.query(*pairs, 3), distances <= 3)


def test_bad_arguments_are_refused():
    index = HopIndex.build(graph_of(3, [(0, 1)]))
    with pytest.raises(ValueError, match="k must be 0 or more"):
        index.query([0], [1], -1)
    with pytest.raises(TypeError):
        index.query([0], [1], 1.5)
    with pytest.raises(IndexError, match="node 3"):
        index.query([0], [3], 1)
