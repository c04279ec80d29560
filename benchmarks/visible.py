"""`/v1/visible` over HTTP: beside a compiled search, and for small answers beside a check."""

import os
import shutil
import time
from contextlib import ExitStack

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
    rows = []
    for shape in filter(bench.wants, (*SHAPES, RESTRICTED)):
        corpus = ServedCorpus(bench, shape)
        with corpus.serve() as server, Client(server.port) as ours:
            corpus.settle(ours)
            rows.append(progress({"shape": shape} | _beside_a_search(corpus, ours)))
    return {"visible": rows, "small answers": list(map(progress, _small_answers(bench)))}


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


def _small_answers(bench: Bench) -> list[Row]:
    """The whole list on one page, beside a check. Then each right after a write that adds a deny.

    The sizes take turns, since a write's time depends on what else the disk is doing.
    """
    corpora = {shape: ServedCorpus(bench, shape) for shape in filter(bench.wants, PERSONAL)}
    if not corpora:
        return []
    with ExitStack() as stack:
        sides = []
        for shape, corpus in corpora.items():
            stack.callback(shutil.rmtree, copy := bench.work / f"denied-{shape}")
            client = stack.enter_context(Client(stack.enter_context(corpus.serve_copy(copy)).port))
            corpus.settle(client)
            sides.append((corpus, client, corpus.users(_LISTINGS + _DENIES)))
        os.sync()
        rows = [_beside_a_check(corpus, client, users[_DENIES:]) for corpus, client, users in sides]
        turns = [
            [_after_denies(ours, users[n]) for _, ours, users in sides] for n in range(_DENIES)
        ]
    for row, (write, listing, check) in zip(rows, np.median(turns, axis=0).tolist(), strict=True):
        row |= {"deny ms": write, "then list ÷ check": listing / row["check ms"]}
        row["then check ÷ check"] = check / row["check ms"]
    return rows


def _beside_a_check(corpus: ServedCorpus, client: Client, users: list[str]) -> Row:
    listings = [get("/v1/visible", user=user) for user in users]
    checks = corpus.check_requests(len(users))
    listing, check = median_milliseconds((client, listings), (client, checks))
    seen = [
        corpus.facts.documents[n].decode() for n in _seen(corpus, users[0], corpus.roots(users[0]))
    ]
    require(client.json(listings[0])["documents"] == seen, "both agree")
    row: Row = {"documents": len(corpus.facts.documents), "total": len(seen), "check ms": check}
    return row | {"list ms": listing, "list ÷ check": listing / check}


def _after_denies(client: Client, user: str) -> tuple[float, float, float]:
    """The times of a deny, of the listing after it, and of the check after another."""
    listing = get("/v1/visible", user=user)
    first, *rest = client.json(listing)["documents"]

    def deny(document: str) -> float:
        change = {"op": "deny", "document": document, "principal": USER_PREFIX + user}
        return client.milliseconds(post("/v1/changes", changes=[change]))

    times = deny(first), client.milliseconds(listing)
    require(set(client.json(listing)["documents"]) <= set(rest), "the deny is in force")
    deny(rest[0])
    return *times, client.milliseconds(get("/v1/check", user=user, document=rest[0]))
