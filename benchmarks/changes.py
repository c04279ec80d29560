"""Reads after many changes and during writes, and what a write costs."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import Client, get, median_milliseconds, post
from benchmarks.corpus import PROFILES
from benchmarks.reference import REFERENCE
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, eventually
from storage.facts import GROUP_PREFIX, VISIBILITIES, Pairs
from storage.names import Names

_WRITES_A_SECOND = 20
_WRITING_SECONDS = 15


def mixed_changes(corpus: ServedCorpus, count: int) -> list[dict[str, str]]:
    """A fifth each of added and removed links, and a tenth of each other kind. All take effect."""
    facts, rng = corpus.facts, corpus.rng

    def row(pairs: Pairs, first: Names, second: Names) -> tuple[str, str]:
        index = rng.integers(len(pairs.first))
        return first[pairs.first[index]].decode(), second[pairs.second[index]].decode()

    changes = []
    for turn in range(count):
        document, other = corpus.documents(2)
        source, target = row(facts.edges, facts.documents, facts.documents)
        granted, holder = row(facts.grants, facts.documents, facts.principals)
        group, member = row(facts.members, facts.principals, facts.principals)
        group, visibility = group.removeprefix(GROUP_PREFIX), VISIBILITIES[turn // 10 % 3]
        choices = [
            *[{"op": "add_edge", "source": document, "target": other}] * 2,
            *[{"op": "remove_edge", "source": source, "target": target}] * 2,
            {"op": "set_document", "document": document, "visibility": visibility},
            {"op": "delete_document", "document": document},
            {"op": "grant", "document": document, "principal": holder},
            {"op": "revoke", "document": granted, "principal": holder},
            {"op": "add_member", "group": group, "member": holder},
            {"op": "remove_member", "group": group, "member": member},
        ]
        changes.append(choices[turn % len(choices)])
        if changes[-1]["op"] == "delete_document":
            corpus.deleted.add(document)
    return changes


def measure(bench: Bench) -> Tables:
    profiles = [profile for profile in PROFILES if bench.only in profile]
    return {"changes": [progress({"profile": p} | _profile(bench, p)) for p in profiles]}


def _profile(bench: Bench, profile: str) -> Row:
    corpus, copy = ServedCorpus(bench, profile), bench.work / "changed"
    with (
        corpus.serve() as clean_server,
        corpus.serve_copy(copy) as server,
        Server(bench.work / "bare", command=REFERENCE) as reference,
        Client(clean_server.port) as clean,
        Client(server.port) as changed,
        Client(reference.port) as bare,
    ):
        changes = [[change] for change in mixed_changes(corpus, 1000)]
        write, commit = median_milliseconds(
            (changed, [post("/v1/changes", changes=change) for change in changes]),
            (bare, [post("/commit", changes=change) for change in changes]),
        )
        row: Row = {"write ms": write, "÷ bare commit": write / commit}
        reads = {"reach": corpus.reach_requests(3000), "visible": corpus.visible_requests(300)}
        for name, requests in reads.items():
            after, before = median_milliseconds((changed, requests), (clean, requests))
            row |= {f"{name} ms": after, f"{name} ÷ clean": after / before}
        row |= _during_writes(corpus, server, changed)
        _compare_with_a_rebuild(changed, corpus.reach_requests(3000) + reads["visible"])
    shutil.rmtree(copy)
    return row


def _during_writes(corpus: ServedCorpus, server: Server, reader: Client) -> Row:
    changes = mixed_changes(corpus, _WRITES_A_SECOND * _WRITING_SECONDS)
    requests = list(
        zip(corpus.reach_requests(20_000), corpus.visible_requests(20_000), strict=True)
    )

    def write() -> None:
        with Client(server.port) as writer:
            started = time.monotonic()
            for turn, change in enumerate(changes):
                time.sleep(max(started + turn / _WRITES_A_SECOND - time.monotonic(), 0))
                writer.send(post("/v1/changes", changes=[change]))

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        times = [[*map(reader.milliseconds, pair)] for pair in requests if not writing.done()]
        writing.result()
    reach, visible = np.percentile(times, 99, axis=0).tolist()
    return {"p99 reach ms": reach, "p99 visible ms": visible}


def _compare_with_a_rebuild(client: Client, requests: list[bytes]) -> None:
    def answers() -> list[object]:
        return [client.json(request) | {"search": None} for request in requests]

    before = answers()
    client.send(post("/v1/rebuild"))
    eventually(lambda: client.json(get("/v1/stats"))["pending_changes"] == 0, 600, 0.5)
    require(answers() == before, "a new snapshot gives the same answers as the changed one")
