"""Decides how far distance labels go, from a sample of their length and of their use.

Labels that level off, as on webs, wikis and social graphs, are worth building to the end: a query
is then one join for any k. Labels that multiply with every hop gain little from one hop more.
"""

import numpy as np

from indexes.graph import Graph, adjacent, size_of
from indexes.hops.labelling import build_distance_labels, entries_within
from indexes.hops.labels import DistanceLabels, query_distance_labels, settle_pairs
from indexes.hops.landmarks import DEEPEST, NO_LANDMARKS, build_landmarks
from indexes.hops.search import sample_pairs
from indexes.kernels.arrays import Ints, scramble
from indexes.kernels.budget import over_budget
from indexes.kernels.compiling import kernel
from indexes.kernels.scratch import Scratch
from indexes.walks import FAR, empty_ball, fill_ball, new_ball

# Entries for each node, both sides together. Landmarks do not pay for themselves below the first.
_SHORT, _MODEST, _GENEROUS, _LONGEST = 12, 64, 128, 512
_SPARE_ENTRIES = 2**26  # lets a small graph have longer labels, for a few seconds of work
_WORK_PER_ITEM = 400
_LANDMARKS = 64
_SAMPLE_NODES, _SAMPLE_RADIUS = 24, 10
_SAMPLE_WORK = 2**22


def labels_may_fit(graph: Graph, budget: int) -> bool:
    return entries_within(graph, NO_LANDMARKS, budget) >= 4 * graph.node_count


def build_planned_labels(graph: Graph, budget: int) -> DistanceLabels:
    if not labels_may_fit(graph, budget):
        raise over_budget("the distance labels", budget)
    count, by_rank = graph.node_count, graph.by_degree_product()
    expected, beyond_landmarks = _sample_lengths(graph, by_rank)
    landmarks = NO_LANDMARKS
    if expected > _SHORT:
        landmarks = build_landmarks(graph, budget, is_small_world=True)
    generous = min(_GENEROUS * count + _SPARE_ENTRIES, _LONGEST * count)
    levels_off = beyond_landmarks * count <= min(generous, entries_within(graph, landmarks, budget))
    entries = generous if levels_off else _MODEST * count
    work = _WORK_PER_ITEM * (entries + graph.edge_count)
    labels = build_distance_labels(graph, by_rank, landmarks, budget, entries, work)
    return labels._replace(joining=_joins_that_pay(graph, labels))


@kernel
def _sample_lengths(graph: Graph, by_rank: Ints) -> tuple[float, float]:
    """Entries for each node, without landmarks and with them.

    A label holds a hub exactly when that outranks everything on the shortest paths to it.
    """
    count = size_of(graph)
    rank, best = np.empty(count, np.int32), np.empty(count, np.int32)
    for position in range(count):
        rank[by_rank[position]] = position
    ball, nothing = new_ball(count), np.zeros(0, np.bool_)
    entries = beyond_landmarks = 0
    for sample in range(min(_SAMPLE_NODES, count)):
        side = sample & 1
        found, _ = fill_ball(graph, side, scramble(sample) % count, _SAMPLE_RADIUS, nothing, ball)
        for node in ball[0, :found]:
            best[node] = FAR
        for node in ball[0, :found]:
            entries += rank[node] < best[node]
            beyond_landmarks += _LANDMARKS <= rank[node] < best[node]
            for other in adjacent(graph, side, node):
                if ball[1, other] == ball[1, node] + 1:
                    best[other] = min(best[other], best[node], rank[node])
        empty_ball(ball, found)
    return 2 * entries / _SAMPLE_NODES, 2 * beyond_landmarks / _SAMPLE_NODES


def _joins_that_pay(graph: Graph, labels: DistanceLabels) -> int:
    """A bit for each k at which joining the fronts' labels beats searching on, on a sample."""
    if labels.horizon >= DEEPEST:
        return -1
    (sources, targets), scratch = sample_pairs(graph), Scratch.for_nodes(graph.node_count)

    def work_for(k: int, joining: int) -> int:
        answers, trial = np.empty(len(sources), np.uint8), labels._replace(joining=joining)
        query_distance_labels(trial, graph, sources, targets, k, answers, scratch)
        scratch.allowance[0] = _SAMPLE_WORK
        settle_pairs(trial, sources, targets, k, answers, scratch)
        return _SAMPLE_WORK - int(scratch.allowance[0])

    longer = range(labels.horizon + 1, DEEPEST + 1)
    return sum(1 << k for k in longer if work_for(k, -1) < work_for(k, 0))
