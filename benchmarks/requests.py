"""What a request costs, with tokens and metrics on, beside routes that do next to nothing."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.bench import Bench, Row, Tables, progress
from benchmarks.client import Client, get, median_milliseconds, post, requests_a_second
from benchmarks.corpus import PROFILES
from benchmarks.reference import REFERENCE
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server


def measure(bench: Bench) -> Tables:
    throughput, latency = [], []
    for profile in (profile for profile in PROFILES if bench.wants(profile)):
        corpus = ServedCorpus(bench, profile)
        reaches, checks = corpus.reach_requests(20_000), corpus.check_requests(20_000)
        with corpus.serve() as server, Server(bench.work / "bare", command=REFERENCE) as reference:
            row = _rates(bench, (server.port, reference.port), (reaches, checks))
            throughput.append(progress({"profile": profile} | row))
            with Client(server.port) as ours, Client(reference.port) as bare:
                row = _permissions(corpus, ours, reaches[:3000], checks[:3000])
                row["stall ms"] = _stall(ours, server.port)
                latency.append(progress({"profile": profile} | row | _batch(corpus, ours, bare)))
    return {"requests a second": throughput, "latency": latency}


def _rates(bench: Bench, ports: tuple[int, int], reads: tuple[list[bytes], ...]) -> Row:
    """`ports` are ours and the empty route's, and `reads` those of reach and check."""
    loads = [(ports[1], [get("/empty")]), *((ports[0], requests) for requests in reads)]
    rates = [[requests_a_second(*load, bench.work) for load in loads] for _ in range(5)]
    empty, reach, check = np.median(rates, axis=0).tolist()
    row: Row = {"empty route": empty, "reach": reach, "check": check}
    return row | {"reach ×": reach / empty, "check ×": check / empty}


def _permissions(
    corpus: ServedCorpus, ours: Client, reaches: list[bytes], checks: list[bytes]
) -> Row:
    filters = corpus.filter_requests(len(reaches) // 10)
    rounds = []
    # In runs of ten, since the cache that a filter sweeps would slow the next small request.
    for start in range(0, len(filters), 10):
        small = slice(10 * start, 10 * start + 100)
        rounds.append(median_milliseconds((ours, reaches[small]), (ours, checks[small])))
        rounds[-1] += median_milliseconds((ours, filters[start : start + 10]))
    reach, check, filter_ = np.median(rounds, axis=0).tolist()
    return {"reach ms": reach, "check ÷ reach": check / reach, "filter ÷ reach": filter_ / reach}


def _batch(corpus: ServedCorpus, ours: Client, bare: Client) -> Row:
    bodies = [np.reshape(corpus.documents(20_000), (-1, 2)).tolist() for _ in range(200)]
    batch, parse = median_milliseconds(
        (ours, [post("/v1/reach", pairs=pairs) for pairs in bodies]),
        (bare, [post("/parse", pairs=pairs) for pairs in bodies]),
    )
    return {"10,000 pairs ms": batch, "÷ parsing alone": batch / parse}


def _stall(ours: Client, port: int) -> float:
    """The longest that /healthz waits while a body of 31 MiB is taken in; the median of five."""
    padding = "x" * 150
    large = post("/v1/reach", pairs=[[f"{padding}{n}", f"{n}{padding}"] for n in range(100_000)])
    longest = []
    with Client(port) as other, ThreadPoolExecutor(1) as pool:
        for _ in range(5):
            sending, waits = pool.submit(other.send, large), [0.0]
            while not sending.done():
                waits.append(ours.milliseconds(get("/healthz")))
                time.sleep(0.002)
            sending.result()
            longest.append(max(waits))
    return float(np.median(longest))
