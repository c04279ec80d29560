"""A sync of 1,000 differences beside a full build, and reads during that and during a large one."""

import shutil
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import WITH_TOKEN, Client, get
from benchmarks.cluster import Cluster
from benchmarks.corpus import SHAPES
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, file_flags, run
from benchmarks.steady_reader import SteadyReader, await_settled
from storage.exporting import export_facts
from storage.facts import Facts, Pairs

_SMALL, _LARGE = 1000, 200_000
_USUAL = ("open", "drive")


def measure(bench: Bench) -> Tables:
    rows = []
    for shape in [shape for shape in SHAPES if bench.only in shape] if bench.only else _USUAL:
        corpus = ServedCorpus(bench, shape)
        rows.append(progress({"shape": shape, "store": "embedded"} | _syncs(bench, corpus, [])))
        if shape == "drive":
            with Cluster() as cluster:
                flags = ["--database", cluster.url(cluster.new_database())]
                row = _syncs(bench, corpus, flags)
            rows.append(progress({"shape": shape, "store": "PostgreSQL"} | row))
    return {"sync": rows}


def _differing(corpus: ServedCorpus, count: int) -> Facts:
    """Half of the differences are grants that go, and half are new links."""
    facts, rng = corpus.facts, corpus.rng
    grants = len(facts.grants.first)
    gone = min(count // 2, grants // 4)
    kept = np.sort(rng.permutation(grants)[gone:])
    new = rng.integers(0, len(facts.documents), (2, count - gone))
    return replace(
        facts,
        grants=Pairs(facts.grants.first[kept], facts.grants.second[kept]),
        edges=Pairs.of(*np.concatenate((np.stack(facts.edges), new), axis=1)),
    )


def _timed(command: str, files: Path, *flags: object) -> float:
    started = time.perf_counter()
    result = run(command, *file_flags(files), *flags)
    require(not result.returncode, f"the {command} succeeds: {result.stderr}")
    return time.perf_counter() - started


def _syncs(bench: Bench, corpus: ServedCorpus, store: list[str]) -> Row:
    data, files = bench.work / "synced", bench.work / "synced-files"
    flags = ["--data-dir", str(data), *store]
    with ExitStack() as cleanup:
        for folder in data, files:
            shutil.rmtree(folder, ignore_errors=True)
            cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        export_facts(corpus.facts, files)
        row: Row = {"build s": _timed("build", files, *flags)}
        server = cleanup.enter_context(Server(data, *store, **WITH_TOKEN))
        await_settled(server)
        small = _differing(corpus, _SMALL)
        # The first round also compiles. The large one comes last, since a rebuild follows it.
        rounds = [("", small), ("", corpus.facts), ("small", small)]
        for name, facts in *rounds, ("large", _differing(corpus, bench.sized(_LARGE))):
            export_facts(facts, files)
            with SteadyReader(server, corpus) as reader:
                seconds = _timed("sync", files, *flags)
            require(not reader.failures, f"no read fails: {reader.failures[:1]}")
            with Client(server.port) as client:
                edges = client.json(get("/v1/stats"))["edges"]
            require(edges == len(facts.edges.first), "the new facts are in force")
            if name:
                row |= {f"{name} s": seconds, f"{name} ÷ build": seconds / row["build s"]}
                row[f"{name}: slowest read ms"] = max(reader.milliseconds)
    return row
