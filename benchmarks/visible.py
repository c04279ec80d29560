"""`/v1/visible` over HTTP beside a compiled search."""

import time

import numpy as np

from benchmarks.baselines import search_from
from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import Client, get
from benchmarks.corpus import SHAPES
from benchmarks.served import ServedCorpus

_SEARCHED_USERS = 20
_TURN = 10


def measure(bench: Bench) -> Tables:
    rows = []
    for shape in filter(bench.wants, SHAPES):
        corpus = ServedCorpus(bench, shape)
        with corpus.serve() as server, Client(server.port) as ours:
            corpus.settle(ours)
            rows.append(progress({"shape": shape} | _beside_a_search(corpus, ours)))
    return {"visible": rows}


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
