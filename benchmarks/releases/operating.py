"""The work of `replicas` and `soak`, on the whole machine."""

import shutil
from collections.abc import Sequence
from contextlib import ExitStack

from benchmarks.bench import Bench, Row, Tables
from benchmarks.changes import mixed_changes
from benchmarks.client import Client, median_milliseconds, post
from benchmarks.releases.comparing import Comparison, Release, both_releases, in_turns
from benchmarks.replicas import Replicas, lags, two_replicas
from benchmarks.served import ServedCorpus
from benchmarks.servers import file_flags
from benchmarks.soak import soak

_SOAK_SECONDS = 90
_SINGLE_WRITES = 600


def measure(bench: Bench) -> Tables:
    releases, comparison, corpus = both_releases(bench), Comparison(), ServedCorpus(bench, "open")

    def add(sides: Sequence[Sequence[Row]], when: str = "") -> None:
        for what in sides[0][0]:
            comparison.add_best(what + when, "open", [[row[what] for row in s] for s in sides])

    def started(release: Release) -> Row:
        with two_replicas(bench, corpus, release.serve) as replicas:
            return replicas.costs

    def soaked(release: Release) -> Row:
        data = bench.work / "soak-data"
        shutil.rmtree(data, ignore_errors=True)
        with release.serve(data, *file_flags(corpus.files), "--rebuild-changes", 1000) as server:
            row = soak(server, bench.work, max(int(_SOAK_SECONDS * bench.scale), 20))
        shutil.rmtree(data)
        return {"soak, p99 ms": row["p99 ms"], "soak, mean ms": row["mean ms"]}

    if bench.wants("replicas"):
        first_starts = [started(release) for release in releases]
        with ExitStack() as stack:
            # This release comes last, as its background work would slow the other's start.
            earlier, this = (
                stack.enter_context(two_replicas(bench, corpus, release.serve))
                for release in releases[::-1]
            )
            add(list(zip(first_starts, (this.costs, earlier.costs), strict=True)))
            add([[row] for row in lags(corpus, this, earlier)], ", during background builds")
            this.settle(corpus)
            add([[row] for row in lags(corpus, this, earlier)])
            comparison.add("a write, ms", "open", *_writes(corpus, this, earlier))
    if bench.wants("soak"):
        add(in_turns(releases, soaked, 2))
    return comparison.tables()


def _writes(corpus: ServedCorpus, *pairs: Replicas) -> list[float]:
    writes = [post("/v1/changes", changes=[each]) for each in mixed_changes(corpus, _SINGLE_WRITES)]
    with ExitStack() as stack:
        clients = [stack.enter_context(Client(pair.first.port)) for pair in pairs]
        return median_milliseconds(*((client, writes) for client in clients))
