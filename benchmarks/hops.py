"""Batch k-hop beside a compiled bidirectional search, and what a second thread gains."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.baselines import bidirectional_search
from benchmarks.bench import (
    Bench,
    Row,
    Tables,
    best_seconds,
    geometric_mean,
    progress,
    require,
    seconds,
)
from benchmarks.datasets import all_graphs, loads
from indexes import HopIndex
from indexes.kernels.arrays import Ints

_RUN_SECONDS = 0.3


def measure(bench: Bench) -> Tables:
    rows, gains = [], []
    for name, edges in all_graphs(bench):
        graph = edges.graph()
        index = HopIndex.build(graph)
        row: Row = {"graph": name, "method": index.method}
        pairs = loads(graph, index.reach, bench.sized(1_000_000))
        for load, asked in pairs.items():
            first, second = asked[:, :20_000]
            for k in 2, 4, 6:
                each = best_seconds(partial(bidirectional_search, graph, first, second, k), 2)
                sources, targets = asked[:, : max(int(20_000 * _RUN_SECONDS / each), 200_000)]
                theirs = partial(bidirectional_search, graph, sources, targets, k)
                ours = partial(index.query, sources, targets, k)
                require(np.array_equal(ours(), theirs()), f"the answers on {name} agree")
                row[f"{load} k={k}"] = best_seconds(theirs, 3) / best_seconds(ours, 3)
        rows.append(progress(row))
        reach_gain = _gain(index.reach.query, pairs["half"])
        hop_gain = _gain(partial(index.query, k=4), pairs["half"])
        gains.append(progress({"graph": name, "reach ×": reach_gain, "k=4 ×": hop_gain}))
    return {"k-hop": _with_means(rows), "two threads": _with_means(gains)}


def _gain(query: Callable[..., object], pairs: Ints) -> float:
    """On a batch that keeps one thread busy for a good while."""
    repeats = int(_RUN_SECONDS / seconds(partial(query, *pairs)))
    large = np.tile(pairs, min(max(repeats, 1), 40))
    runs = [[seconds(partial(query, *large, threads=n)) for n in (1, 2)] for _ in range(5)]
    one, two = np.min(runs, axis=0)
    return float(one / two)


def _with_means(rows: list[Row]) -> list[Row]:
    names = [name for name, value in rows[0].items() if isinstance(value, float)]
    means = {name: geometric_mean(row[name] for row in rows) for name in names}
    return [*rows, {"graph": "geometric mean", **means}]
