"""Reach under changes, where the index is in doubt and beacons take over."""

import random

import numpy as np
import pytest

from indexes import ReachIndex
from indexes.kernels.scratch import UNDECIDED, UNLIMITED, Scratch
from indexes.live import doubt, guides, live_graph
from indexes.live.hub import build_hub
from indexes.live.live_graph import LiveGraph
from tests.graphs import distances_from, graph_of


def history(seed, count=90):
    """Each revision's graph and edges. New nodes appear, and the edges of the first may go."""
    rng = random.Random(seed)
    edges = {(n, n - 1 - int(n * rng.random() ** 3)) for n in range(1, count) for _ in range(2)}
    edges |= {(rng.randrange(count), rng.randrange(count)) for _ in range(8 * (seed % 2))}
    graph = graph_of(count, sorted(edges))
    reach = ReachIndex.build(graph, rng.choice(["auto", "bfl"]))
    live = LiveGraph.unchanged(graph, reach, None, build_hub(graph, reach.component), 2**30)
    for turn in range(12):
        edits = dict.fromkeys(rng.sample(sorted(edges), rng.choice([0, 1, 9])), False)
        for _ in range(rng.choice([0, 1, 6])):
            edits[rng.randrange(count + 8 * turn), rng.randrange(count + 8 * turn)] = True
        edges = {edge for edge in edges | edits.keys() if edits.get(edge, True)}
        keys = np.array([source << 32 | target for source, target in edits], np.int64)
        live = live.edited(keys, np.array(list(edits.values()), np.bool_))
        yield live, edges, count + 8 * turn


@pytest.mark.parametrize("seed", range(16))
def test_guides_stay_exact_from_any_revision_to_any_other(monkeypatch, seed):
    monkeypatch.setattr(live_graph, "_SHORT_SEARCH", 0)
    monkeypatch.setattr(guides, "_GROWTH", 64)
    monkeypatch.setattr(doubt, "_ALWAYS_AFFORDABLE", (0, 1000)[seed // 2 % 2])
    rng, revisions, settled = random.Random(seed), list(history(seed)), 0
    scratch = Scratch.for_nodes(200)
    for live, edges, count in revisions + rng.sample(revisions, 8):
        starts = rng.sample(range(count), 6)
        sources = np.repeat(starts, count).astype(np.int32)
        targets = np.tile(np.arange(count, dtype=np.int32), len(starts))
        below = [distances_from(edges, [start]) for start in starts]
        expected = np.array([target in far for far in below for target in range(count)])
        assert (live.answer(sources, targets, UNLIMITED, scratch) == expected).all()
        answers = np.full(len(sources), UNDECIDED, np.uint8)
        sources.flags.writeable = targets.flags.writeable = False
        guidance = live.guides.at(live.patch, scratch)
        guidance.judge(sources, targets, True, answers)
        if len(guidance.levels):
            assert all(guidance.levels[s] >= guidance.levels[t] for s, t in edges)
        decided = answers != UNDECIDED
        assert (answers[decided] == expected[decided]).all()
        settled += decided.sum()
    assert len(guidance.levels) and settled > 1000 and not scratch.seen.any()
