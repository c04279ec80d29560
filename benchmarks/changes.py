"""Reads after many changes and during writes, and what a write costs."""

import shutil
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import takewhile, tee

import numpy as np

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import Client, get, median_milliseconds, post, ratios, timings
from benchmarks.corpus import SHAPES
from benchmarks.datasets import read_edges
from benchmarks.new_links import LINK_KINDS, plain_answers, redirect_new_links
from benchmarks.reference import REFERENCE
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, eventually
from benchmarks.shapes import Edges, random_dag
from storage.facts import GROUP_PREFIX, VISIBILITIES, Pairs
from storage.names import Names

_WRITES_A_SECOND = 20
_WRITING_SECONDS = 8
_PENDING = 4000
_SINGLE_WRITES = 300
_LATER_WRITES = 30  # of ten changes each
_SEARCHED_SHAPES = "siloed", "cited"  # On the others, the index or the hub settles nearly all.
_CRAWL = "cnr-2000"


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
    pending, writing, linking = [], [], []
    for shape in filter(bench.wants, SHAPES):
        corpus = ServedCorpus(bench, shape)
        reads, writes = _shape(bench, shape, corpus)
        pending.append(reads)
        writing.append(writes)
        if shape in _SEARCHED_SHAPES:
            linking += _by_kind_of_link(bench, shape, corpus, LINK_KINDS)
    for name, edges, kinds in _bare_graphs(bench):
        linking += _by_kind_of_link(bench, name, _with_a_few_rules(bench, name, edges), kinds)
    return {
        "changes": pending,
        "batch reach by kind of new link": linking,
        "during writes": writing,
    }


def _bare_graphs(bench: Bench) -> Iterator[tuple[str, Edges, tuple[str, ...]]]:
    for path in sorted(bench.graphs.glob(f"{_CRAWL}.*"))[:1] if bench.graphs else ():
        if bench.wants(_CRAWL):
            yield _CRAWL, read_edges(path), LINK_KINDS
    if bench.wants(name := "random DAG, degree 5"):
        yield name, random_dag(bench.sized(1_000_000), 5), LINK_KINDS[:1]


def _with_a_few_rules(bench: Bench, name: str, edges: Edges) -> ServedCorpus:
    """So that there is something for each kind of change."""
    name = name.replace(" ", "")
    if not (folder := bench.work / f"files-{name}").exists():
        edges.write(folder)
        grants = (f"{node},group:g{row}\n" for row, node in enumerate(edges.sources[::1000]))
        members = (f"g{row},user:u{row}\n" for row in range(1000))
        (folder / "grants.csv").write_text("".join(("document,principal\n", *grants)))
        (folder / "members.csv").write_text("".join(("group,member\n", *members)))
    return ServedCorpus(bench, name, folder)


def _by_kind_of_link(
    bench: Bench, name: str, corpus: ServedCorpus, kinds: tuple[str, ...]
) -> list[Row]:
    rows, copy = [], bench.work / "changed"
    with corpus.serve() as clean_server, Client(clean_server.port) as clean:
        corpus.settle(clean)
        for kind in kinds:
            corpus.deleted.clear()
            changes = mixed_changes(corpus, _PENDING + 10 * _LATER_WRITES)
            redirect_new_links(corpus, changes, kind)
            with corpus.serve_copy(copy) as server, Client(server.port) as changed:
                row = _batches(corpus, changes, changed, clean)
            rows.append(progress({"shape": name, "new links": kind} | row))
    shutil.rmtree(copy)
    return rows


def _batches(
    corpus: ServedCorpus, changes: list[dict[str, str]], changed: Client, clean: Client
) -> Row:
    first, *batches = corpus.batch_requests(101, 1000)
    changed.send(post("/v1/changes", changes=changes[:_PENDING]))
    changed.send(get("/v1/stats"))
    row: Row = {"first ms": changed.milliseconds(first)}
    row |= ratios({"batch": batches}, changed, clean, "clean")
    times = []
    for start, batch in zip(range(_PENDING, len(changes), 10), batches, strict=False):
        changed.send(post("/v1/changes", changes=changes[start : start + 10]))
        times.append((changed.milliseconds(batch), clean.milliseconds(batch)))
    after, usual = np.median(times, axis=0).tolist()
    stats = changed.json(get("/v1/stats"))
    is_pending = stats["pending_changes"] >= _PENDING and not stats["rebuild"]["running"]
    require(is_pending, "the changes were pending throughout")
    pairs = np.reshape(corpus.documents(600), (-1, 2)).tolist()
    answers = changed.json(post("/v1/reach", pairs=pairs))["results"]
    require(answers == plain_answers(corpus, changes, pairs), "a plain search agrees")
    return row | {"after a write ms": after, "after a write ÷ clean": after / usual}


def _shape(bench: Bench, shape: str, corpus: ServedCorpus) -> tuple[Row, Row]:
    copy = bench.work / "changed"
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
