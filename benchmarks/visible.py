"""`/v1/visible` over HTTP beside a compiled search, and each read beside an earlier release."""

import os
import time
from pathlib import Path

import numpy as np

from benchmarks.baselines import search_from
from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import Client, get, timings
from benchmarks.corpus import SHAPES
from benchmarks.served import ServedCorpus

_SEARCHED_USERS = 20
_TURN = 10
_OWN_FIELDS = {"search", "next_cursor"}  # a cursor is signed by its own service


def measure(bench: Bench) -> Tables:
    tables: Tables = {"visible": [], "beside an earlier release": []}
    for shape in (shape for shape in SHAPES if bench.wants(shape)):
        corpus = ServedCorpus(bench, shape)
        with corpus.serve() as server, Client(server.port) as ours:
            corpus.settle(ours)
            tables["visible"].append(progress({"shape": shape} | _beside_a_search(corpus, ours)))
        if bench.earlier:
            row = {"shape": shape} | _on_equal_cores(corpus, bench.earlier)
            tables["beside an earlier release"].append(progress(row))
    return {title: rows for title, rows in tables.items() if rows}


def _beside_a_search(corpus: ServedCorpus, client: Client) -> Row:
    """No user was asked about before. The search is handed the roots, and takes every tenth."""
    ours, theirs, totals = [], [], []
    for turn, user in enumerate(corpus.users(_TURN * _SEARCHED_USERS)):
        request = get("/v1/visible", user=user, limit=100)
        ours.append(client.milliseconds(request))
        if turn % _TURN:
            continue
        roots, links, protected = corpus.roots(user), corpus.links, corpus.protected
        started = time.perf_counter()
        seen = search_from(links, roots, protected)
        theirs.append(1000 * (time.perf_counter() - started))
        answer, numbers = client.json(request), np.flatnonzero(seen)
        first = [corpus.facts.documents[number].decode() for number in numbers[:100]]
        require((answer["total"], answer["documents"]) == (len(numbers), first), "both agree")
        totals.append(len(numbers))
    median, slowest = np.percentile(ours, (50, 99)).tolist()
    row: Row = {"median total": int(np.median(totals)), "reachd ms": median, "p99 ms": slowest}
    return row | {"search ms": float(np.median(theirs)), "×": float(np.median(theirs)) / median}


def _on_equal_cores(corpus: ServedCorpus, earlier: Path) -> Row:
    """Both servers get the same core, since one that shares the client's answers sooner."""
    cores = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {max(cores)})
        with corpus.serve() as new, corpus.serve_with(earlier) as old:
            os.sched_setaffinity(0, {min(cores)})
            with Client(new.port) as ours, Client(old.port) as theirs:
                return _beside_a_release(corpus, ours, theirs)
    finally:
        os.sched_setaffinity(0, cores)


def _beside_a_release(corpus: ServedCorpus, ours: Client, theirs: Client) -> Row:
    reads = corpus.permission_requests() | {
        "viewers": [get("/v1/viewers", document=document) for document in corpus.documents(30)],
        "reach": corpus.reach_requests(1000),
        "batch": corpus.batch_requests(30, 1000),
    }
    row: Row = {}
    for name, requests in reads.items():
        (new, _), (old, _) = timings((ours, requests), (theirs, requests))
        row |= {f"{name} ms": new, f"{name} ×": old / new}
        for request in requests[:5]:
            answer, before = ours.json(request), theirs.json(request)
            same = all(answer[key] == before[key] for key in before.keys() - _OWN_FIELDS)
            require(same, f"both releases agree on {name}")
    return row
