"""The work of `requests`, `visible` and `changes`, with both servers on one core."""

import math
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import cycle, takewhile, tee
from pathlib import Path

import numpy as np

from benchmarks.bench import Bench, Tables, require
from benchmarks.changes import mixed_changes
from benchmarks.client import Client, get, post, requests_a_second, timings
from benchmarks.corpus import SHAPES
from benchmarks.releases.comparing import (
    Comparison,
    Release,
    both_releases,
    in_turns,
    on_one_core,
)
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, file_flags

_OWN_FIELDS = {"search", "next_cursor"}  # a cursor is signed by its own service
_PENDING = 1000
_SINGLE_WRITES, _PAIRS = 600, 200
_WRITES_A_SECOND = 20
_WRITING_SECONDS = 6
_READING_SECONDS = 8  # at most, for one kind of request


def measure(bench: Bench) -> Tables:
    releases, comparison = both_releases(bench), Comparison()
    for shape in filter(bench.wants, SHAPES):
        corpus = ServedCorpus(bench, shape)
        with _copies_served(corpus, releases) as servers, ExitStack() as stack:
            clients = [stack.enter_context(Client(server.port)) for server in servers]
            match = _Match(comparison, shape, servers, clients)
            match.reads(_all_reads(corpus), "")
            match.rates(corpus, bench.work)
            match.writes(corpus)
            match.reads(_usual_reads(corpus), " with changes pending")
            match.writes_between_reads(corpus)
            match.reads_during_writes("reach", corpus.reach_requests(10_000), corpus)
            match.reads_during_writes("visible", corpus.visible_requests(10_000), corpus)
    return comparison.tables()


@contextmanager
def _copies_served(corpus: ServedCorpus, releases: tuple[Release, ...]) -> Iterator[list[Server]]:
    with ExitStack() as stack:
        servers, copies = [], [_settled_copy(corpus, release) for release in releases]
        with on_one_core(max):
            for release, copy in zip(releases, copies, strict=True):
                stack.callback(shutil.rmtree, copy)
                servers.append(stack.enter_context(release.serve(copy)))
        with on_one_core(min):
            yield servers


def _settled_copy(corpus: ServedCorpus, release: Release) -> Path:
    built, copy = corpus.built, corpus.built.with_name(f"{release.name}-copy")
    if release.name == "earlier":
        built = built.with_name(f"earlier-{built.name}")
    with release.serve(built, *file_flags(corpus.files)) as server, Client(server.port) as client:
        node = corpus.facts.documents[0].decode()
        client.send(get("/v1/khop", source=node, target=node, k=2))  # which calls for its labels
        corpus.settle(client)
    shutil.rmtree(copy, ignore_errors=True)
    return shutil.copytree(built, copy)


def _usual_reads(corpus: ServedCorpus) -> dict[str, list[bytes]]:
    return corpus.permission_requests() | {
        "reach": corpus.reach_requests(1000),
        "1,000 pairs": corpus.batch_requests(200, 1000),
    }


def _all_reads(corpus: ServedCorpus) -> dict[str, list[bytes]]:
    pairs = list(zip(corpus.documents(1000), corpus.documents(1000), strict=True))
    return _usual_reads(corpus) | {
        "10,000 pairs": corpus.batch_requests(150, 10_000),
        "k-hop": [get("/v1/khop", source=a, target=b, k=4) for a, b in pairs],
        "path": [get("/v1/path", source=a, target=b) for a, b in pairs[:300]],
        "descendants": [get("/v1/descendants", node=node, k=2) for node, _ in pairs[:300]],
        "viewers": [get("/v1/viewers", document=document) for document, _ in pairs[:400]],
    }


class _Match:
    def __init__(
        self, comparison: Comparison, shape: str, servers: list[Server], clients: list[Client]
    ) -> None:
        self._comparison, self._shape = comparison, shape
        self._ports, self._clients = [server.port for server in servers], clients

    def reads(self, reads: dict[str, list[bytes]], when: str) -> None:
        for name, requests in reads.items():
            self._medians(f"{name}{when}, ms", requests, _READING_SECONDS)
            for request in requests[:5]:
                answer, before = (client.json(request) for client in self._clients)
                # Either may give any of several shortest paths.
                compared = before.keys() - _OWN_FIELDS - {"path"}
                require(all(answer[k] == before[k] for k in compared), f"both agree on {name}")

    def rates(self, corpus: ServedCorpus, work: Path) -> None:
        loads = {"reach": corpus.reach_requests(10_000), "check": corpus.check_requests(10_000)}
        for name, requests in loads.items():
            costs = in_turns(
                self._ports,
                lambda port: 1e6 / requests_a_second(port, requests, work, 1),  # noqa: B023
                7,
            )
            self._comparison.add_medians(f"{name} under wrk, µs", self._shape, costs)

    def writes(self, corpus: ServedCorpus) -> None:
        changes = mixed_changes(corpus, _PENDING)
        for client in self._clients:
            client.send(post("/v1/changes", changes=changes[_SINGLE_WRITES:]))
        singles = [post("/v1/changes", changes=[change]) for change in changes[:_SINGLE_WRITES]]
        self._medians("a write, ms", singles, math.inf)

    def writes_between_reads(self, corpus: ServedCorpus) -> None:
        writes = [post("/v1/changes", changes=[each]) for each in mixed_changes(corpus, _PAIRS)]
        pairs = list(zip(writes, corpus.check_requests(_PAIRS), strict=True))
        sides = [(client, iter(pairs)) for client in self._clients]
        times = in_turns(sides, lambda side: [*map(side[0].milliseconds, next(side[1]))], _PAIRS)
        write, check = np.moveaxis(np.array(times), 2, 0)
        self._comparison.add_medians("a write between reads, ms", self._shape, write)
        self._comparison.add_medians("the check after it, ms", self._shape, check)
        self._comparison.add_medians("both together, ms", self._shape, write + check)

    def reads_during_writes(self, name: str, requests: list[bytes], corpus: ServedCorpus) -> None:
        changes = mixed_changes(corpus, _WRITES_A_SECOND * _WRITING_SECONDS)

        def write() -> None:
            with ExitStack() as stack:
                writers = [stack.enter_context(Client(port)) for port in self._ports]
                started = time.monotonic()
                for turn, change in enumerate(changes):
                    # Evenly apart, so that neither's reads always follow the other's write.
                    for half, writer in enumerate(writers):
                        due = started + (turn + half / 2) / _WRITES_A_SECOND
                        time.sleep(max(due - time.monotonic(), 0))
                        writer.send(post("/v1/changes", changes=[change]))

        with ThreadPoolExecutor(1) as pool:
            writing = pool.submit(write)
            (_, this), (_, earlier) = self._timings(cycle(requests), lambda: not writing.done())
            writing.result()
        self._comparison.add(f"{name} during writes, p99 ms", self._shape, this, earlier)

    def _medians(self, what: str, requests: list[bytes], seconds: float) -> None:
        end = time.monotonic() + seconds
        (this, _), (earlier, _) = self._timings(requests, lambda: time.monotonic() < end)
        self._comparison.add(what, self._shape, this, earlier)

    def _timings(
        self, requests: Iterable[bytes], goes_on: Callable[[], bool]
    ) -> list[tuple[float, float]]:
        streams = tee(takewhile(lambda _: goes_on(), requests))
        return timings(*zip(self._clients, streams, strict=True))
