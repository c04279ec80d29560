"""Large and awkward graphs through `reachd build` and `serve`, from files."""

import re
import shutil
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.baselines import bidirectional_search, search_from
from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.corpus import PROFILES, corpus_folder
from benchmarks.servers import COMMAND, Server, environment, file_flags
from benchmarks.shapes import Edges, chain, grid, random_dag, star

GRAPHS: dict[str, tuple[Callable[[int], Edges], int]] = {
    "chain": (chain, 10_000_000),
    "star": (star, 10_000_000),
    "grid": (grid, 10_000_000),
    "dense DAG, degree 100": (partial(random_dag, degree=100), 100_000),
    "random DAG, degree 1": (partial(random_dag, degree=1), 25_000_000),
    "random DAG, degree 5": (partial(random_dag, degree=5), 10_000_000),
}


class Cost(NamedTuple):
    seconds: float
    gibibytes: float


def measure(bench: Bench) -> Tables:
    data = bench.work / "scale-data"
    growth = [progress(_growth(bench, name, data)) for name in GRAPHS if bench.only in name]
    names = [f"corpus {profile}" for profile in PROFILES]
    corpora = [progress(_corpus(bench, name, data)) for name in names if bench.only in name]
    shutil.rmtree(data, ignore_errors=True)
    return {"growth": growth, "corpus": corpora}


def timed_build(data: Path, *flags: str) -> Cost:
    shutil.rmtree(data, ignore_errors=True)
    command, peak = [*COMMAND, "build", "--data-dir", str(data), *flags], 0.0
    with data.with_suffix(".log").open("a") as log:
        started = time.perf_counter()
        build = subprocess.Popen(command, stdout=log, stderr=log, env=environment())
        while build.poll() is None:
            peak = max(peak, peak_of(build.pid))
            time.sleep(0.02)
    require(build.returncode == 0, f"the build succeeds; see {data}.log")
    return Cost(time.perf_counter() - started, peak)


def peak_of(process: int) -> float:
    """The most memory that it has held so far, in GiB, or 0 once it has ended."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text()):
            return int(found[1]) / 2**20
    return 0


def _growth(bench: Bench, name: str, data: Path) -> Row:
    (make, size), files = GRAPHS[name], bench.work / "scale-files"
    costs = []
    # The first of these only compiles what this shape needs.
    for count in bench.sized(size) // 10, bench.sized(size) // 10, bench.sized(size):
        edges = make(count)
        edges.write(files)
        costs.append(timed_build(data, *file_flags(files)))
    shutil.rmtree(files)
    _, small, large = costs
    with Server(data, "--workers", 2) as server:
        check_sample(server, edges)
        stats, private = server.get("/v1/stats"), worker_megabytes(server)
    return {
        "graph": name,
        "nodes": stats["nodes"],
        "edges": stats["edges"],
        "methods": ", ".join(stats["indexes"][index]["method"] for index in ("reach", "khop")),
        "build s": large.seconds,
        "peak GiB": large.gibibytes,
        "time ÷ a tenth's": large.seconds / small.seconds,
        "memory ÷ a tenth's": large.gibibytes / small.gibibytes,
        "worker MB": private,
    }


def check_sample(server: Server, edges: Edges) -> None:
    graph, rng = edges.graph(), np.random.default_rng(0)
    anywhere = np.ones(edges.node_count, np.bool_)
    for source in rng.choice(edges.sources, 20):
        seen = search_from(graph, np.array([source]), anywhere)
        targets = np.concatenate(
            (rng.choice(np.flatnonzero(seen), 100), rng.choice(edges.targets, 100))
        )
        pairs = np.stack((np.full(len(targets), source), targets)).astype(np.int32)
        body = {"pairs": pairs.T.astype(str).tolist()}
        answers = server.client.post("/v1/reach", json=body).json()["results"]
        require(answers == seen[targets].tolist(), "reach agrees with a search")
        answers = server.client.post("/v1/khop", json=body | {"k": 4}).json()["results"]
        require(
            answers == bidirectional_search(graph, pairs[0], pairs[1], 4).tolist(), "k-hop agrees"
        )


def worker_megabytes(server: Server) -> float:
    children = psutil.Process(server.process.pid).children()
    workers = [child for child in children if child.net_connections()]  # and not a builder
    return float(max(worker.memory_full_info().uss for worker in workers) / 1e6)


def _corpus(bench: Bench, name: str, data: Path) -> Row:
    flags = file_flags(corpus_folder(bench, name.removeprefix("corpus ")))
    build, restarts = timed_build(data, *flags), []
    for _ in range(3):
        started = time.perf_counter()
        with Server(data, *flags) as server:
            server.get("/readyz")
            restarts.append(time.perf_counter() - started)
    with Server(data, "--workers", 2) as server:
        for user in server.get("/v1/users", limit=200)["users"]:
            server.get("/v1/visible", user=user)
        edges, private = server.get("/v1/stats")["edges"], worker_megabytes(server)
    stored = sum(path.stat().st_size for path in data.glob("snapshots/*/*"))
    return {
        "graph": name,
        "build s": build.seconds,
        "peak GiB": build.gibibytes,
        "restart s": float(np.median(restarts)),
        "restart ÷ build": float(np.median(restarts)) / build.seconds,
        "worker MB": private,
        "snapshot MB a million edges": stored / edges,
    }
