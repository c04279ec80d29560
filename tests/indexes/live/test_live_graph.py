"""Reach under changes, where the index is in doubt and the guides take over."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from indexes import HopIndex, ReachIndex
from indexes.kernels.arrays import frozen
from indexes.kernels.scratch import UNDECIDED, UNLIMITED, YES, Scratch, TooMuchWorkError
from indexes.live import doubt, guides, live_graph
from indexes.live.hub import build_hub
from indexes.live.live_graph import LiveGraph
from indexes.live.outline import settle_on_outline
from tests.graphs import distances_from, graph_of

GUIDES = "beacons", "landmarks", "outline"


@pytest.fixture(autouse=True)
def eager_guides(monkeypatch):
    monkeypatch.setattr(live_graph, "_SHORT_SEARCH", 0)
    monkeypatch.setattr(guides, "_SHORT", 0)
    monkeypatch.setattr(guides, "_GROWTH", 64)


def history(seed, count=90, budget=2**30):
    """Each revision's graph and edges. New nodes appear, and edges go and come back.

    By the seed, the graph is a DAG, has one large component, or has many small ones.
    """
    rng = random.Random(seed)
    edges = {(n, n - 1 - int(n * rng.random() ** 3)) for n in range(1, count) for _ in range(2)}
    if seed % 3 == 1:
        edges |= {(rng.randrange(count), rng.randrange(count)) for _ in range(8)}
    if seed % 3 == 2:
        edges |= {(low, high) for high, low in sorted(edges) if high // 6 == low // 6}
    graph, known = graph_of(count, sorted(edges)), set(edges)
    reach = ReachIndex.build(graph, rng.choice(["auto", "bfl", "landmarks"]))
    hops, hub = HopIndex.build(graph, "search", reach=reach), build_hub(graph, reach.component)
    live = LiveGraph.unchanged(graph, reach, hops, hub, budget)
    for turn in range(12):
        edits = dict.fromkeys(rng.sample(sorted(known), 6), True)
        edits |= dict.fromkeys(rng.sample(sorted(edges), rng.choice([0, 1, 9])), False)
        for _ in range(rng.choice([0, 1, 6])):
            ends = [rng.randrange(count + 8 * turn) for _ in range(2)]
            edits[tuple(sorted(ends, reverse=True) if seed % 2 else ends)] = True
        edges = {edge for edge in edges | edits.keys() if edits.get(edge, True)}
        known |= edges
        keys = np.array([source << 32 | target for source, target in edits], np.int64)
        live = live.edited(keys, np.array(list(edits.values()), np.bool_))
        yield live, edges, count + 8 * turn


def questions(rng, edges, count):
    """Sources, targets and their distances, which are -1 where there is no path."""
    starts = rng.sample(range(count), 6)
    sources = np.repeat(starts, count).astype(np.int32)
    targets = np.tile(np.arange(count, dtype=np.int32), len(starts))
    below = [distances_from(edges, [start]) for start in starts]
    distances = np.array([far.get(target, -1) for far in below for target in range(count)])
    return frozen(sources), frozen(targets), distances


def settled_by_each(guidance, sources, targets, scratch):
    answers = {name: np.full(len(sources), UNDECIDED, np.uint8) for name in GUIDES}
    guidance._replace(landmarks=None).judge(sources, targets, True, answers["beacons"])
    guidance._replace(reached=[]).judge(sources, targets, True, answers["landmarks"])
    if guidance.outline:
        settle_on_outline(guidance.outline, sources, targets, answers["outline"], scratch)
    return answers


@pytest.mark.parametrize("first_seed", range(6))
def test_guides_stay_exact_from_any_revision_to_any_other(monkeypatch, first_seed):
    monkeypatch.setattr(doubt, "_ALWAYS_AFFORDABLE", (0, 1000)[first_seed // 3])
    scratch, proven = Scratch.for_nodes(200), dict.fromkeys(GUIDES, 0)
    for seed in range(first_seed, 12, 6):
        rng, revisions, held = random.Random(seed), list(history(seed)), []
        for live, edges, count in revisions + rng.sample(revisions, 8):
            sources, targets, distances = questions(rng, edges, count)
            assert (live.answer(sources, targets, UNLIMITED, scratch) == (distances >= 0)).all()
            near = (distances >= 0) & (distances <= 3)
            assert (live.answer(sources, targets, 3, scratch) == near).all()
            for costly in (10**6, 10**6, 0), (0, 0, 10**8):  # for landmarks, and for a beacon
                live.guides.earn(live.patch, guides.Effort(1, *costly, seed), scratch)
            held.append((live.guides.at(live.patch, scratch), sources, targets, distances >= 0))
            # A reader may still be at any revision that the guides have since moved from.
            for guidance, *pairs, expected in held[-1], rng.choice(held):
                for name, answers in settled_by_each(guidance, *pairs, scratch).items():
                    assert (answers == expected)[answers != UNDECIDED].all(), name
                    proven[name] += np.count_nonzero(answers == YES)
    assert min(proven.values()) > 500 and not scratch.seen.any()


@pytest.mark.parametrize("budget", [0, 12_000, 2**30])
def test_threads_at_different_revisions_agree_with_the_oracle(budget):
    def read(seed):
        rng, scratch = random.Random(seed), Scratch.for_nodes(200)
        for live, edges, count in rng.sample(revisions, len(revisions)):
            sources, targets, distances = questions(rng, edges, count)
            scratch.allowance[0] = 0
            with pytest.raises(TooMuchWorkError):
                live.answer(sources, targets, UNLIMITED, scratch)
            scratch.allowance[0] = UNLIMITED
            assert (live.answer(sources, targets, UNLIMITED, scratch) == (distances >= 0)).all()

    revisions = list(history(5, budget=budget))[3:]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(read, range(3)))


def test_searches_alone_earn_the_outline_and_then_landmarks():
    rng, scratch = random.Random(0), Scratch.for_nodes(200)
    for live, edges, count in history(3):
        live.answer(*questions(rng, edges, count)[:2], UNLIMITED, scratch)
    guidance = live.guides.at(live.patch, scratch)
    assert guidance.outline and guidance.landmarks is not None
