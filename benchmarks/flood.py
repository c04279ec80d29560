"""Mixed changes, as fast as they are taken, with reads going on."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.changes import compare_with_a_rebuild, mixed_changes
from benchmarks.client import Client, get, post
from benchmarks.served import ServedCorpus
from benchmarks.steady_reader import SteadyReader

_MOST_REFUSALS = 600
_IDLE_SECONDS = 5


class Flood(NamedTuple):
    changes: int
    a_request: int
    writers: int = 1
    workers: int = 1


_FLOODS = (
    Flood(1_000_000, 10_000),
    Flood(200_000, 100, writers=4),
    Flood(20_000, 1, writers=4),
    Flood(300_000, 10_000, workers=2),
)


def measure(bench: Bench) -> Tables:
    corpus = ServedCorpus(bench, "drive")
    changes = mixed_changes(corpus, bench.sized(max(flood.changes for flood in _FLOODS)))
    return {"flood": [_row(bench, corpus, flood, changes) for flood in _FLOODS]}


def _row(bench: Bench, corpus: ServedCorpus, flood: Flood, changes: list[dict[str, str]]) -> Row:
    total, size, copy = bench.sized(flood.changes), flood.a_request, bench.work / "flooded"
    writes = [post("/v1/changes", changes=changes[n : n + size]) for n in range(0, total, size)]
    shares = [writes[number :: flood.writers] for number in range(flood.writers)]
    with (
        corpus.serve_copy(copy, "--workers", flood.workers) as server,
        Client(server.port) as client,
        ThreadPoolExecutor(flood.writers) as pool,
    ):
        corpus.settle(client)
        with SteadyReader(server, corpus) as idle:
            time.sleep(_IDLE_SECONDS)
        started = time.perf_counter()
        with SteadyReader(server, corpus) as reader:
            refusals = sum(pool.map(partial(_write_all, server.port), shares))
            with Client(server.port) as last:  # It waits until every write is in force.
                rebuilds = last.json(get("/v1/stats"))["rebuild"]["completed"]
            seconds = time.perf_counter() - started
        require(not idle.failures + reader.failures, f"no read fails: {reader.failures[:1]}")
        row: Row = flood._asdict() | {"changes": total, "seconds": seconds}
        row |= {"refusals": refusals, "rebuilds": rebuilds}
        for kind, times in reader.by_kind.items():
            median = float(np.median(times))
            row |= {f"{kind} ms": median, f"{kind} ÷ idle": median / np.median(idle.by_kind[kind])}
        row |= {"p99": np.percentile(reader.milliseconds, 99), "slowest": max(reader.milliseconds)}
        progress(row)
        with Client(server.port) as last:
            compare_with_a_rebuild(last, corpus.reach_requests(300) + corpus.visible_requests(50))
    shutil.rmtree(copy)
    return row


def _write_all(port: int, writes: list[bytes]) -> int:
    """How often a write was put off."""
    with Client(port) as writer:
        return sum(_refusals_of(writer, write) for write in writes)


def _refusals_of(writer: Client, write: bytes) -> int:
    for refusals in range(_MOST_REFUSALS):
        try:
            writer.send(write)
        except RuntimeError as refusal:
            require(" 503 " in str(refusal), f"a write is taken or put off: {refusal}")
            time.sleep(1)
        else:
            return refusals
    raise TimeoutError("a write was never taken")
