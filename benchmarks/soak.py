"""Five minutes of the locustfile, with rebuilds, watching for failures and growing memory."""

import csv
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import TOKEN, Client, get
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, environment


def measure(bench: Bench) -> Tables:
    data = bench.work / "soak-data"
    with ServedCorpus(bench, "open").serve_copy(data, "--rebuild-changes", 1000) as server:
        row = soak(server, bench.work, max(int(300 * bench.scale), 20))
    shutil.rmtree(data)
    return {"soak": [progress(row)]}


def soak(server: Server, work: Path, seconds: int) -> Row:
    command = [sys.executable, "-m", "locust", "-f", str(Path(__file__).with_name("locustfile.py"))]
    command += ["--headless", "--only-summary", "-u", "20", "-r", "5", "-t", f"{seconds}s"]
    command += ["-H", server.url, "--csv", str(work / "locust")]
    worker, megabytes = psutil.Process(server.process.pid), []
    with subprocess.Popen(command, env=environment(REACHD_TOKEN=TOKEN)) as locust:
        while locust.poll() is None:
            memory = worker.memory_info()
            megabytes.append((memory.rss - memory.shared) / 1e6)
            time.sleep(0.5)
    with Client(server.port) as client:
        rebuilds = client.json(get("/v1/stats"))["rebuild"]
    with (work / "locust_stats.csv").open() as file:
        routes = {row["Name"]: row for row in csv.DictReader(file)}
    require(locust.returncode == 0 and not rebuilds["failures"], "nothing failed")
    fifths = ", ".join(f"{np.median(part):.0f}" for part in np.array_split(megabytes, 5))
    return {
        "requests": int(routes["Aggregated"]["Request Count"]),
        "writes": int(routes["/v1/changes"]["Request Count"]),
        "failed": int(routes["Aggregated"]["Failure Count"]),
        "rebuilds": rebuilds["completed"],
        "mean ms": float(routes["Aggregated"]["Average Response Time"]),
        "p99 ms": int(routes["Aggregated"]["99%"]),
        "private MB in each fifth": fifths,
    }
