"""Replicas on PostgreSQL: importing, starting, following, and reading beside the embedded store."""

import shutil
import time

import numpy as np
import psycopg

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import WITH_TOKEN, Client, get, post, requests_a_second
from benchmarks.cluster import Cluster
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, eventually, file_flags

_WRITES = 500


def measure(bench: Bench) -> Tables:
    corpus, folders = ServedCorpus(bench, "open"), [bench.work / f"replica-{n}" for n in (1, 2)]
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    with Cluster() as cluster:
        url = cluster.url(cluster.new_database())
        settings = {**WITH_TOKEN, "REACHD_DATABASE": url}
        started = time.perf_counter()
        with Server(folders[0], *file_flags(corpus.files), **settings) as first:
            row: Row = {"import and first start s": time.perf_counter() - started}
            row["database MB a million edges"] = _database_bytes(url) / len(
                corpus.facts.edges.first
            )
            started = time.perf_counter()
            with Server(folders[1], **settings) as second:
                row["new replica's start s"] = time.perf_counter() - started
                row |= _throughput(bench, corpus, second) | _lag(corpus, first, second)
    for folder in folders:
        shutil.rmtree(folder)
    return {
        "replicas": [{"what": what, "measured": value} for what, value in progress(row).items()]
    }


def _database_bytes(url: str) -> int:
    with psycopg.connect(url, autocommit=True) as database:
        database.execute("CHECKPOINT")
        return int(database.execute("SELECT pg_database_size(current_database())").fetchall()[0][0])


def _throughput(bench: Bench, corpus: ServedCorpus, replica: Server) -> Row:
    requests = corpus.reach_requests(20_000)
    with corpus.serve() as embedded:
        ports = replica.port, embedded.port
        rates = np.array(
            [[requests_a_second(p, requests, bench.work) for p in ports] for _ in range(9)]
        )
    return {"reads a second ÷ the embedded store's": float(np.median(rates[:, 0] / rates[:, 1]))}


def _lag(corpus: ServedCorpus, first: Server, second: Server) -> Row:
    """From sending a grant to one replica until the other allows it, unprompted by min_revision."""
    lags = []
    with Client(first.port) as writer, Client(second.port) as reader:
        hidden = [
            document
            for document in set(corpus.documents(20 * _WRITES))
            if not reader.json(get("/v1/check", user="nobody", document=document))["allowed"]
        ]
        require(hidden, "some documents are not public")
        for turn, document in enumerate(hidden[:_WRITES]):
            grant = {"op": "grant", "document": document, "principal": f"user:new{turn}"}
            check, started = (
                get("/v1/check", user=f"new{turn}", document=document),
                time.perf_counter(),
            )
            writer.send(post("/v1/changes", changes=[grant]))
            eventually(lambda: reader.json(check)["allowed"], 30, 0.0002)  # noqa: B023
            lags.append(1000 * (time.perf_counter() - started))
            time.sleep(0.02)
    median, tail = np.percentile(lags, (50, 99)).tolist()
    return {"write to effect, median ms": median, "write to effect, 99th percentile ms": tail}
