"""100 million nodes and 200 million edges, built from files and then served."""

import shutil

import psutil

from benchmarks.bench import Bench, Tables, progress
from benchmarks.scale import check_sample, timed_build
from benchmarks.servers import Server, file_flags
from benchmarks.shapes import random_dag

_NODES = 100_000_000


def measure(bench: Bench) -> Tables:
    count = bench.sized(_NODES)
    files, data = bench.work / f"largest-{count}", bench.work / "largest-data"
    if not (files / "documents.csv").exists():
        random_dag(count, 2).write(files)
    cost = timed_build(data, *file_flags(files))
    with Server(data) as server:
        check_sample(server, random_dag(count, 2))
        stats = server.get("/v1/stats")
        memory = psutil.Process(server.process.pid).memory_full_info()
    shutil.rmtree(data)
    row = {
        "nodes": stats["nodes"],
        "edges": stats["edges"],
        "methods": ", ".join(stats["indexes"][index]["method"] for index in ("reach", "khop")),
        "build s": cost.seconds,
        "build's peak GiB": cost.gibibytes,
        "serving GiB": memory.rss / 2**30,
    }
    return {"largest": [progress(row)]}
