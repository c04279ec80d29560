from functools import cache

import numpy as np
import pytest

from benchmarks.shapes import cited, folders, grid, web
from indexes import Graph, HopIndex, ReachIndex
from indexes.hops.labelling import build_distance_labels
from indexes.hops.landmarks import NO_LANDMARKS, build_landmarks
from indexes.kernels.scratch import UNDECIDED, UNLIMITED, Scratch
from tests.graphs import all_pairs, distance_table, graph_of, random_edges, sampled_distances

BUDGET = 2**30


def labelled(graph, has_landmarks, entries, work=UNLIMITED, joining=-1):
    landmarks = build_landmarks(graph, BUDGET, True) if has_landmarks else NO_LANDMARKS
    by_rank = graph.by_degree_product()
    labels = build_distance_labels(graph, by_rank, landmarks, BUDGET, entries, work)
    tables = labels._replace(joining=joining)
    return HopIndex(graph, ReachIndex.build(graph), tables, {"method": "labels"})


@cache
def cases():
    small = [random_edges(seed, 150) for seed in range(20)]
    whole = [(graph_of(*s), all_pairs(s[0]), distance_table(*s).ravel()) for s in small]
    return whole + [sampled_distances(shape, 1500, 6) for shape in (cited, grid, web)]


@pytest.mark.parametrize("joining", [0, -1])
@pytest.mark.parametrize("has_landmarks", [False, True])
def test_labels_cut_short_at_any_horizon_stay_exact(has_landmarks, joining):
    horizons = set()
    for graph, pairs, distances in cases():
        for share in 2, 4, 8, 16, 1000:
            entries = share * graph.node_count
            index = labelled(graph, has_landmarks, entries, joining=joining)
            horizons.add(index.tables.horizon)
            for k in 0, 1, 2, 3, 5, 8, 14, 15, 33:
                assert np.array_equal(index.query(*pairs, k), distances <= k), (graph, share, k)
    assert {0, 1, 3, UNLIMITED} <= horizons


def test_the_work_limit_shortens_the_horizon():
    graph, pairs, distances = sampled_distances(web, 4000)
    hurried, patient = (labelled(graph, True, 10**7, work) for work in (10**6, UNLIMITED))
    assert 0 < hurried.tables.horizon < patient.tables.horizon
    assert np.array_equal(hurried.query(*pairs, 9), distances <= 9)


@pytest.mark.parametrize("shape", [cited, folders, grid, web])
def test_generated_shapes_agree_with_breadth_first_search(shape):
    # More nodes than the join has marks, so that hubs collide there.
    graph, pairs, distances = sampled_distances(shape, 20_000, 3)
    index = HopIndex.build(graph, "labels")
    assert (len(index.tables.nearest[0]) > 0) == (shape is folders)
    for k in 2, 4, 6, 10, 14, 15:
        assert np.array_equal(index.query(*pairs, k), distances <= k), k


@pytest.mark.parametrize("allowance", [0, 3000])
def test_a_search_out_of_allowance_is_undecided_and_leaves_no_marks(allowance):
    graph, pairs, distances = sampled_distances(cited, 4000)
    answers, scratch = np.empty(len(distances), np.uint8), Scratch.for_nodes(graph.node_count)
    scratch.allowance[0] = allowance
    labelled(graph, True, 12 * graph.node_count).answer(*pairs, 8, answers, scratch)
    settled = answers != UNDECIDED
    assert 0 < settled.mean() < 1
    assert np.array_equal(answers[settled], distances[settled] <= 8)
    assert not scratch.seen.any()


def test_a_quick_build_leaves_the_labels_to_improved():
    graph, pairs, distances = sampled_distances(web, 20_000, 3)
    quick = HopIndex.build(graph, memory_budget=2**24, quick=True)
    assert (quick.method, quick.description["improvable"]) == ("landmarks", True)
    assert quick.improved(2**20) is None
    better = quick.improved(2**24)
    assert better.method == HopIndex.build(graph, memory_budget=2**24).method == "labels"
    assert better.description["bytes"] <= 2**24
    assert np.array_equal(better.query(*pairs, 7), distances <= 7)
    assert better.improved() is None
    assert HopIndex.build(graph, "landmarks", quick=True).improved() is None
    assert HopIndex.build(Graph.from_edges([0], [1], 2), quick=True).improved() is None
