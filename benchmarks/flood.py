"""A million mixed changes, 10,000 a request and as fast as they are taken, with reads going on."""

import shutil
import time

import numpy as np

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.changes import compare_with_a_rebuild, mixed_changes
from benchmarks.client import Client, get, post
from benchmarks.served import ServedCorpus
from benchmarks.steady_reader import SteadyReader

_CHANGES, _A_REQUEST = 1_000_000, 10_000
_MOST_REFUSALS = 600


def measure(bench: Bench) -> Tables:
    corpus, copy = ServedCorpus(bench, "drive"), bench.work / "flooded"
    total, size = bench.sized(_CHANGES), min(_A_REQUEST, bench.sized(_CHANGES))
    writes = [
        post("/v1/changes", changes=mixed_changes(corpus, size)) for _ in range(total // size)
    ]
    with corpus.serve_copy(copy) as server, Client(server.port) as writer:
        started = time.perf_counter()
        with SteadyReader(server, corpus) as reader:
            refusals = sum(_refusals_of(writer, write) for write in writes)
            stats = writer.json(get("/v1/stats"))  # It waits until the last write is in force.
            seconds = time.perf_counter() - started
        median, tail, slowest = np.percentile(reader.milliseconds, (50, 99, 100)).tolist()
        row: Row = {
            "changes": size * len(writes),
            "seconds": seconds,
            "refusals": refusals,
            "rebuilds": stats["rebuild"]["completed"],
            "reads": len(reader.milliseconds),
            "failed reads": len(reader.failures),
            "read ms": median,
            "read p99": tail,
            "slowest read": slowest,
        }
        progress(row)
        compare_with_a_rebuild(writer, corpus.reach_requests(300) + corpus.visible_requests(50))
    shutil.rmtree(copy)
    return {"flood": [row]}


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
