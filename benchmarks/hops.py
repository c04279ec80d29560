"""Batch k-hop beside a compiled bidirectional search, and what a second thread gains."""

from collections.abc import Callable
from functools import partial
from itertools import product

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
from benchmarks.shapes import web
from indexes import HopIndex
from indexes.kernels.arrays import Flags, Ints

KS = (2, 4, 6, 10)
_RUN_SECONDS = 0.3


def measure(bench: Bench) -> Tables:
    HopIndex.build(web(3000).graph(), "labels")  # compile first
    rows, gains, builds = [], [], []
    for name, edges in all_graphs(bench):
        graph = edges.graph()
        index = HopIndex.build(graph)
        row: Row = {"graph": name, "method": index.method}
        pairs = loads(graph, index.reach, bench.sized(1_000_000))
        for (load, asked), k in product(pairs.items(), KS):
            theirs, expected = _time_each(partial(bidirectional_search, graph, k=k), asked)
            ours, answers = _time_each(partial(index.query, k=k), asked)
            both = slice(min(len(expected), len(answers)))
            require(np.array_equal(answers[both], expected[both]), f"the answers on {name} agree")
            row[f"{load} k={k}"] = theirs / ours
        rows.append(progress(row))
        if index.method != "matrix":
            builds.append(progress(_summary(row, index)))
        if not bench.brief:
            reach_gain = _gain(index.reach.query, pairs["half"])
            hop_gain = _gain(partial(index.query, k=4), pairs["half"])
            gains.append(progress({"graph": name, "reach ×": reach_gain, "k=4 ×": hop_gain}))
    tables = {"k-hop": rows, "k-hop where no matrix fits": builds, "two threads": gains}
    return {title: _with_means(table) for title, table in tables.items() if table}


def _time_each(query: Callable[[Ints, Ints], Flags], pairs: Ints) -> tuple[float, Flags]:
    """Seconds for each pair, on as many as fit one run, and their answers."""
    first = pairs[:, :5000]
    each = best_seconds(partial(query, *first), 2) / first.shape[1]
    sources, targets = pairs[:, : max(int(_RUN_SECONDS / each), 20_000)]
    answers = query(sources, targets)
    return best_seconds(partial(query, sources, targets), 2) / len(sources), answers


def _summary(row: Row, index: HopIndex) -> Row:
    ratios = [value for value in row.values() if isinstance(value, float)]
    return {
        "graph": row["graph"],
        "mean ×": geometric_mean(ratios),
        "least ×": min(ratios),
        "horizon": index.description.get("horizon"),
        "build s": index.description["build_seconds"],
        "MiB": index.description["bytes"] >> 20,
    }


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
    if "least ×" in means:
        means["least ×"] = min(row["least ×"] for row in rows)
    return [*rows, {"graph": "geometric mean", **means}]
