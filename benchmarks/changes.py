"""Reads after many changes and during writes, and what a write costs."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import takewhile, tee

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import Client, get, median_milliseconds, post, ratios, timings
from benchmarks.corpus import SHAPES
from benchmarks.reference import REFERENCE
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, eventually
from indexes.condensation import find_components
from indexes.live.levels import stored_levels
from storage.facts import GROUP_PREFIX, VISIBILITIES, Pairs
from storage.names import Names

_WRITES_A_SECOND = 20
_WRITING_SECONDS = 8
_PENDING = 4000
_SINGLE_WRITES = 300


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
    rows = [_shape(bench, shape) for shape in SHAPES if bench.wants(shape)]
    pending = [row for row, _ in rows]
    if bench.wants("cited"):
        pending.append(progress({"shape": "cited, in order"} | _in_order(bench)))
    return {"changes": pending, "during writes": [row for _, row in rows]}


def _in_order(bench: Bench) -> Row:
    """Random links close cycles, which make reach easy. Here every new link keeps to the order."""
    corpus, copy = ServedCorpus(bench, "cited"), bench.work / "changed"
    levels = stored_levels(corpus.links, find_components(corpus.links)[0])
    changes = mixed_changes(corpus, _PENDING)
    for change in changes:
        if change["op"] == "add_edge":
            ends = change["source"], change["target"]
            change["target"], change["source"] = sorted(
                ends, key=lambda end: levels[corpus.facts.documents.number(end)]
            )
    with (
        corpus.serve() as clean_server,
        corpus.serve_copy(copy) as server,
        Client(clean_server.port) as clean,
        Client(server.port) as changed,
    ):
        changed.send(post("/v1/changes", changes=changes))
        row = ratios({"batch": corpus.batch_requests(60, 1000)}, changed, clean, "clean")
    shutil.rmtree(copy)
    return row


def _shape(bench: Bench, shape: str) -> tuple[Row, Row]:
    corpus, copy = ServedCorpus(bench, shape), bench.work / "changed"
    with ExitStack() as stack:
        clean = stack.enter_context(Client(stack.enter_context(corpus.serve()).port))
        corpus.settle(clean)
        server = stack.enter_context(corpus.serve_copy(copy))
        reference = stack.enter_context(Server(bench.work / "bare", command=REFERENCE))
        changed, bare = (stack.enter_context(Client(each.port)) for each in (server, reference))
        changes = mixed_changes(corpus, _PENDING)
        changed.send(post("/v1/changes", changes=changes[_SINGLE_WRITES:]))
        singles = [[change] for change in changes[:_SINGLE_WRITES]]
        write, commit = median_milliseconds(
            (changed, [post("/v1/changes", changes=change) for change in singles]),
            (bare, [post("/commit", changes=change) for change in singles]),
        )
        reads = {"batch": corpus.batch_requests(100, 1000)} | corpus.permission_requests()
        pending = {"shape": shape} | ratios(reads, changed, clean, "clean")
        writing: Row = {"shape": shape, "write ms": write, "÷ bare commit": write / commit}
        writing |= _during_writes(corpus, server, changed, clean)
        compare_with_a_rebuild(changed, [r for requests in reads.values() for r in requests[:30]])
    shutil.rmtree(copy)
    return progress(pending), progress(writing)


def _during_writes(corpus: ServedCorpus, server: Server, reader: Client, clean: Client) -> Row:
    changes = mixed_changes(corpus, _WRITES_A_SECOND * _WRITING_SECONDS)
    requests = corpus.visible_requests(10_000)

    def write() -> None:
        with Client(server.port) as writer:
            started = time.monotonic()
            for turn, change in enumerate(changes):
                time.sleep(max(started + turn / _WRITES_A_SECOND - time.monotonic(), 0))
                writer.send(post("/v1/changes", changes=[change]))

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        first, second = tee(takewhile(lambda _: not writing.done(), requests))
        (median, slowest), (before, _) = timings((reader, first), (clean, second))
        writing.result()
    return {"visible ms": median, "visible p99": slowest, "visible ÷ clean": median / before}


def compare_with_a_rebuild(client: Client, requests: list[bytes]) -> None:
    def answers() -> list[object]:
        return [client.json(request) | {"search": None} for request in requests]

    before = answers()
    client.send(post("/v1/rebuild"))
    eventually(lambda: client.json(get("/v1/stats"))["pending_changes"] == 0, 600, 0.5)
    require(answers() == before, "a new snapshot gives the same answers as the changed one")
