"""`/v1/visible` over HTTP: beside a compiled search, and for small answers beside a check."""

import shutil
import time

import numpy as np

from benchmarks.baselines import search_from
from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import Client, get, median_milliseconds, post
from benchmarks.corpus import PERSONAL, RESTRICTED, SHAPES
from benchmarks.served import ServedCorpus
from indexes.graph import Graph
from indexes.kernels.arrays import Flags, Ints
from storage.facts import USER_PREFIX

_SEARCHED_USERS = 20
_TURN = 10
_LISTINGS = 1000
_DENIES = 200


def measure(bench: Bench) -> Tables:
    rows, small = [], []
    for shape in filter(bench.wants, (*SHAPES, RESTRICTED)):
        corpus = ServedCorpus(bench, shape)
        with corpus.serve() as server, Client(server.port) as ours:
            corpus.settle(ours)
            rows.append(progress({"shape": shape} | _beside_a_search(corpus, ours)))
    for shape in filter(bench.wants, PERSONAL):
        corpus, copy = ServedCorpus(bench, shape), bench.work / "denied"
        with corpus.serve_copy(copy) as server, Client(server.port) as ours:
            corpus.settle(ours)
            row: Row = {"shape": shape, "documents": len(corpus.facts.documents)}
            small.append(progress(row | _beside_a_check(corpus, ours)))
        shutil.rmtree(copy)
    return {"visible": rows, "small answers": small}


def _beside_a_search(corpus: ServedCorpus, client: Client) -> Row:
    """No user was asked about before. The search takes every tenth, is handed the roots, and
    ignores the bars.
    """
    ours, theirs, totals = [], [], []
    for turn, user in enumerate(corpus.users(_TURN * _SEARCHED_USERS)):
        request = get("/v1/visible", user=user, limit=100)
        ours.append(client.milliseconds(request))
        if turn % _TURN:
            continue
        roots, links, protected = corpus.roots(user), corpus.links, corpus.protected
        started = time.perf_counter()
        search_from(links, roots, protected)
        theirs.append(1000 * (time.perf_counter() - started))
        answer, numbers = client.json(request), _seen(corpus, user, roots)
        first = [corpus.facts.documents[number].decode() for number in numbers[:100]]
        require((answer["total"], answer["documents"]) == (len(numbers), first), "both agree")
        totals.append(len(numbers))
    median, slowest = np.percentile(ours, (50, 99)).tolist()
    row: Row = {"median total": int(np.median(totals)), "reachd ms": median, "p99 ms": slowest}
    return row | {"search ms": float(np.median(theirs)), "×": float(np.median(theirs)) / median}


def _seen(corpus: ServedCorpus, user: str, roots: Ints) -> Ints:
    facts = corpus.facts
    is_barred: Flags = np.zeros(len(facts.documents), np.bool_)
    if len(facts.restrictions.first):
        (groups, members), count = facts.members, len(facts.principals)
        start = np.array([facts.principals.number(USER_PREFIX + user)], np.int32)
        held = search_from(Graph.from_edges(members, groups, count), start, np.ones(count, bool))
        is_barred[facts.restrictions.first] = True
        is_barred[facts.restrictions.first[held[facts.restrictions.second]]] = False
    seen = search_from(corpus.links, roots[~is_barred[roots]], corpus.protected & ~is_barred)
    return np.flatnonzero(seen).astype(np.int32)


def _beside_a_check(corpus: ServedCorpus, client: Client) -> Row:
    """The whole list, on one page. Then again right after each write that denies one of it."""
    users = corpus.users(_LISTINGS + _DENIES)
    listings = [get("/v1/visible", user=user) for user in users]
    listing, check = median_milliseconds(
        (client, listings[_DENIES:]), (client, corpus.check_requests(_LISTINGS))
    )
    writes, after, totals = [], [], list[int]()
    for user, request in zip(users[:_DENIES], listings, strict=False):
        before = client.json(request)["documents"]
        if len(totals) < _SEARCHED_USERS // _TURN:
            seen = _seen(corpus, user, corpus.roots(user))
            require(before == [corpus.facts.documents[n].decode() for n in seen], "both agree")
        deny = {"op": "deny", "document": before[0], "principal": USER_PREFIX + user}
        writes.append(client.milliseconds(post("/v1/changes", changes=[deny])))
        after.append(client.milliseconds(request))
        require(set(client.json(request)["documents"]) <= set(before[1:]), "the deny is in force")
        totals.append(len(before))
    row: Row = {"median total": int(np.median(totals)), "check ms": check}
    row |= {"list ms": listing, "list ÷ check": listing / check}
    return row | {
        "deny ms": float(np.median(writes)),
        "next list ms": float(np.median(after)),
        "next list ÷ check": float(np.median(after)) / check,
    }
