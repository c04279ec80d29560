"""The graphs that the suites run on, and the two loads of pairs."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.baselines import reachable_pairs
from benchmarks.bench import Bench
from benchmarks.corpus import PROFILES, corpus_folder
from benchmarks.servers import TABLES
from benchmarks.shapes import (
    Edges,
    cited,
    core_and_leaves,
    folders,
    random_dag,
    scale_free_dag,
    web,
)
from indexes import ReachIndex
from indexes.graph import Graph
from indexes.kernels.arrays import Ints
from storage.facts import PRIVATE, Facts
from storage.reading.importing import import_files
from storage.reading.inputs import InputFile, Inputs


def read_facts(path: Path) -> Facts:
    """Of one edges file, or of a folder with all four."""
    files = [path / f"{table}.csv" for table in TABLES] if path.is_dir() else [path]
    named = {table: InputFile(file) for table, file in zip(TABLES, files, strict=False)}
    inputs = Inputs(**named, reverse_edges=False)
    return import_files(inputs, PRIVATE, lambda _: None, lambda _: None)


def read_edges(path: Path) -> Edges:
    facts = read_facts(path)
    return Edges(*facts.edges, len(facts.documents))


def file_graphs(bench: Bench) -> Iterator[tuple[str, Edges]]:
    for path in sorted(bench.graphs.iterdir()) if bench.graphs else ():
        if bench.wants(name := path.name.partition(".")[0]):
            yield name, read_edges(path)


def all_graphs(bench: Bench) -> Iterator[tuple[str, Edges]]:
    yield from file_graphs(bench)
    count = bench.sized(1_000_000)
    makers: dict[str, Callable[[], Edges]] = {
        "random DAG, degree 2": partial(random_dag, count, 2),
        "random DAG, degree 5": partial(random_dag, count, 5),
        "scale-free DAG, degree 3": partial(scale_free_dag, count, 3),
        "cited": partial(cited, bench.sized(300_000)),
        "folders": partial(folders, 2 * count),
        "web": partial(web, count // 2),
        "core and leaves": partial(core_and_leaves, count // 5),
    }
    for profile in PROFILES:
        makers[f"corpus {profile}"] = partial(_corpus_edges, bench, profile)
    yield from ((name, make()) for name, make in makers.items() if bench.wants(name))


def _corpus_edges(bench: Bench, profile: str) -> Edges:
    return read_edges(corpus_folder(bench, profile))


def loads(graph: Graph, reach: ReachIndex, count: int) -> dict[str, Ints]:
    """[source or target, pair]: uniform pairs, and pairs of which half are reachable."""
    rng = np.random.default_rng(2)
    pool = rng.integers(0, graph.node_count, (2, 2 * count), np.int32)
    reachable = reach.query(*pool)
    if 0.025 < (share := reachable.mean()) < 0.3 or share > 0.7:  # too few of one kind
        pool = rng.integers(0, graph.node_count, (2, 20 * count), np.int32)
        reachable = reach.query(*pool)
    yes, no = pool[:, reachable][:, : count // 2], pool[:, ~reachable][:, : count // 2]
    if yes.shape[1] < count // 2:
        yes = reachable_pairs(graph, count // 2)
    half = rng.permutation(np.concatenate((yes, no), axis=1), axis=1)
    return {"uniform": pool[:, :count].copy(), "half": np.ascontiguousarray(half)}
