"""Replicas on PostgreSQL: importing, starting, following, and reading beside the embedded store."""

import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import psycopg

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import WITH_TOKEN, Client, get, post, requests_a_second
from benchmarks.cluster import Cluster
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, eventually, file_flags

_WRITES, _TURN = 1000, 20


class Replicas(NamedTuple):
    first: Server
    second: Server
    costs: Row  # of starting them

    def settle(self, corpus: ServedCorpus) -> None:
        for server in self.first, self.second:
            with Client(server.port) as client:
                corpus.settle(client)


def measure(bench: Bench) -> Tables:
    corpus = ServedCorpus(bench, "open")
    with two_replicas(bench, corpus, partial(Server, **WITH_TOKEN)) as replicas:
        replicas.settle(corpus)
        row = replicas.costs | _throughput(bench, corpus, replicas.second)
        row |= lags(corpus, replicas)[0]
    return {
        "replicas": [{"what": what, "measured": value} for what, value in progress(row).items()]
    }


@contextmanager
def two_replicas(
    bench: Bench, corpus: ServedCorpus, serve: Callable[..., Server]
) -> Iterator[Replicas]:
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=bench.work)))
        folders = home / "first", home / "second"
        cluster = stack.enter_context(Cluster())
        url, started = cluster.url(cluster.new_database()), time.perf_counter()
        first = stack.enter_context(serve(folders[0], "--database", url, *file_flags(corpus.files)))
        row: Row = {"import and first start s": time.perf_counter() - started}
        row["database MB a million edges"] = _database_bytes(url) / len(corpus.facts.edges.first)
        started = time.perf_counter()
        second = stack.enter_context(serve(folders[1], "--database", url))
        row["new replica's start s"] = time.perf_counter() - started
        yield Replicas(first, second, row)


def _database_bytes(url: str) -> int:
    with psycopg.connect(url, autocommit=True) as database:
        database.execute("CHECKPOINT")
        return int(database.execute("SELECT pg_database_size(current_database())").fetchall()[0][0])


def _throughput(bench: Bench, corpus: ServedCorpus, replica: Server) -> Row:
    requests = corpus.reach_requests(20_000)
    with corpus.serve() as embedded:
        with Client(embedded.port) as client:
            corpus.settle(client)
        ports = replica.port, embedded.port
        rates = np.array(
            [[requests_a_second(p, requests, bench.work) for p in ports] for _ in range(9)]
        )
    return {"reads a second ÷ the embedded store's": float(np.median(rates[:, 0] / rates[:, 1]))}


def lags(corpus: ServedCorpus, *pairs: Replicas) -> list[Row]:
    """From sending a grant to one replica until the other allows it, unprompted by min_revision.

    The pairs of replicas take turns at having the machine to themselves.
    """
    with Client(pairs[0].second.port) as reader:
        hidden = [
            document
            for document in set(corpus.documents(20 * _WRITES))
            if not reader.json(get("/v1/check", user="nobody", document=document))["allowed"]
        ][:_WRITES]
    require(hidden, "some documents are not public")
    times: dict[int, list[float]] = defaultdict(list)
    for start, (number, pair) in product(range(0, len(hidden), _TURN), enumerate(pairs)):
        with ExitStack() as stack:
            for other in *pairs[:number], *pairs[number + 1 :]:
                stack.enter_context(_paused(other.first))
                stack.enter_context(_paused(other.second))
            writer, reader = (stack.enter_context(Client(server.port)) for server in pair[:2])
            # The first of a turn may meet work that waited for the pause to end.
            turn = [_lag(writer, reader, each) for each in [hidden[0], *hidden[start:][:_TURN]]]
            times[number] += turn[1:]
    return [
        {"write to effect, median ms": median, "write to effect, 99th percentile ms": tail}
        for median, tail in np.percentile([*times.values()], (50, 99), axis=1).T.tolist()
    ]


@contextmanager
def _paused(server: Server) -> Iterator[None]:
    """With its children, so that its background work leaves the machine to the others."""
    owner = psutil.Process(server.process.pid)
    processes = [owner, *owner.children()]
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.suspend()
    try:
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


def _lag(writer: Client, reader: Client, document: str) -> float:
    time.sleep(0.02)
    user = f"new-{time.monotonic_ns()}"
    grant = {"op": "grant", "document": document, "principal": f"user:{user}"}
    check, started = get("/v1/check", user=user, document=document), time.perf_counter()
    writer.send(post("/v1/changes", changes=[grant]))
    eventually(lambda: reader.json(check)["allowed"], 30, 0.0002)
    return 1000 * (time.perf_counter() - started)
