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
# On both sides of each k at which an index changes its way, in search of its worst case.
ALL_KS = (1, 2, 3, 4, 5, 6, 7, 10, 15, 64)
_RUN_SECONDS, _TURN_SECONDS, _TURNS = 0.3, 0.05, 3
_FEWEST_PAIRS, _GROWTH = 1000, 10

Query = Callable[[Ints, Ints], Flags]


def measure(bench: Bench) -> Tables:
    HopIndex.build(web(3000).graph(), "labels")  # compile first
    rows, gains, builds, worst = [], [], [], []
    for name, edges in all_graphs(bench):
        graph = edges.graph()
        index = HopIndex.build(graph)
        # What a service starts with. A tenant has it on small graphs too.
        quick = HopIndex.build(graph, "landmarks", reach=index.reach)
        pairs = loads(graph, index.reach, bench.sized(1_000_000))
        queries: list[Callable[..., Flags]] = [
            partial(bidirectional_search, graph),
            index.query,
            quick.query,
        ]
        ratios: dict[str, list[float]] = {}
        for (load, asked), k in product(pairs.items(), ALL_KS):
            theirs, *ours = _time_each([partial(query, k=k) for query in queries], asked)
            ratios[f"{load} k={k}"] = [theirs / each for each in ours]
        row: Row = {"graph": name, "method": index.method}
        row |= {f"{load} k={k}": ratios[f"{load} k={k}"][0] for load, k in product(pairs, KS)}
        rows.append(progress(row))
        worst.append(progress({"graph": name, "method": index.method} | _worst(ratios)))
        if index.method != "matrix":
            builds.append(progress(_summary(row, index)))
        if not bench.brief:
            reach_gain = _gain(index.reach.query, pairs["half"])
            hop_gain = _gain(partial(index.query, k=4), pairs["half"])
            gains.append(progress({"graph": name, "reach ×": reach_gain, "k=4 ×": hop_gain}))
    tables = {"k-hop": rows, "k-hop where no matrix fits": builds, "two threads": gains}
    with_means = {title: _with_means(table) for title, table in tables.items() if table}
    return with_means | {"k-hop at its worst k": worst}


def _time_each(queries: list[Query], pairs: Ints) -> list[float]:
    """Each one's seconds for a pair, on as many as fit a turn. Their answers must agree."""
    runs = []
    for query in queries:
        count = _FEWEST_PAIRS
        while count < pairs.shape[1]:
            took = best_seconds(
                partial(query, *pairs[:, :count]), 2
            )  # The first may load a kernel.
            count = int(count * min(max(_TURN_SECONDS / took, 1), _GROWTH))
            if took * _GROWTH > _TURN_SECONDS:
                break
        runs.append(partial(query, *pairs[:, :count]))
    answers = [run() for run in runs]
    for each in answers[1:]:
        both = slice(min(len(each), len(answers[0])))
        require(np.array_equal(each[both], answers[0][both]), "the search gives the same answers")
    best = np.min([[seconds(run) for run in runs] for _ in range(_TURNS)], axis=0)
    return [float(took) / len(each) for took, each in zip(best, answers, strict=True)]


def _worst(ratios: dict[str, list[float]]) -> Row:
    row: Row = {}
    for column, name in enumerate(("its", "landmarks'")):
        least, case = min((each[column], case) for case, each in ratios.items())
        row |= {f"{name} least ×": least, f"{name} worst case": case}
    return row


def _summary(row: Row, index: HopIndex) -> Row:
    return {
        "graph": row["graph"],
        "mean ×": geometric_mean(value for value in row.values() if isinstance(value, float)),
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
    return [*rows, {"graph": "geometric mean", **means}]
