"""reachd beside what a user would run instead: recursive SQL in PostgreSQL, and SpiceDB.

The sides take turns at each question, and the suite stops if their answers differ. SpiceDB would
take minutes to load a full corpus, and for each list, so it meets corpora of 20,000 documents.
`--peers` picks among `postgres` and `spicedb`.
"""

import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import Client
from benchmarks.cluster import Cluster
from benchmarks.corpus import write_shape
from benchmarks.peers import postgres
from benchmarks.peers.questions import (
    CASES,
    FILTER,
    LIST,
    LISTED,
    Peer,
    Question,
    Reachd,
    draw_questions,
)
from benchmarks.served import ServedCorpus
from storage.facts import Facts

Load = Callable[[Facts], AbstractContextManager[Peer]]

_SHAPES, _SMALL_SHAPES = ("personal", "drive", "flat", "restricted", "open"), ("personal", "drive")
_SMALL = 20_000
_TRIALS = 4
# A case ends at the most questions, or when its time is up and it has had the fewest.
_FEWEST, _MOST, _SECONDS = 3, 300, 2


def measure(bench: Bench) -> Tables:
    rows: list[Row] = []
    wanted = bench.peers or "postgres,spicedb"
    with postgres.tuned_cluster() as cluster:
        loads: list[Load] = [partial(postgres.loaded, cluster)] if "postgres" in wanted else []
        for shape in filter(bench.wants, _SHAPES) if loads else ():
            rows += _compare(bench, shape, ServedCorpus(bench, shape), loads)
        if "spicedb" in wanted:
            loads += _spicedb(cluster)
        for shape in _SMALL_SHAPES:
            if loads and bench.wants(name := f"small {shape}"):
                files = bench.work / f"peers-{shape}-{bench.sized(_SMALL)}"
                if not (files / "members.csv").exists():
                    write_shape(files, bench.sized(_SMALL), shape)
                rows += _compare(bench, name, ServedCorpus(bench, files.name, files), loads)
    return {"peers": rows}


def _spicedb(cluster: Cluster) -> list[Load]:
    if not (os.environ.get("SPICEDB_LIBRARY_PATH") and os.environ.get("SPICEDB_TABLES")):
        print("  SpiceDB is left out: benchmarks/peers/spicedb.py says what it needs")
        return []
    from benchmarks.peers import spicedb

    return [partial(spicedb.loaded, cluster)]


def _compare(bench: Bench, shape: str, corpus: ServedCorpus, loads: list[Load]) -> Iterator[Row]:
    for load in loads:
        # Each peer meets a fresh copy, since the last case writes.
        with (
            load(corpus.facts) as peer,
            corpus.serve_copy(bench.work / "peers-data") as server,
            Client(server.port) as client,
        ):
            corpus.settle(client)
            for case in CASES:
                row = {"shape": shape, "documents": len(corpus.facts.documents), "case": case}
                yield progress(row | _case(corpus, Reachd(client), peer, case))
        shutil.rmtree(bench.work / "peers-data")


def _case(corpus: ServedCorpus, ours: Reachd, peer: Peer, case: str) -> Row:
    """If the peer is cut off, that question is the last, and its figures are the least possible."""
    questions = draw_questions(corpus, ours, case, _TRIALS + _MOST)
    row: Row = {"peer": peer.name, "by": peer.choose(questions[:_TRIALS])}
    deadline, times, sizes = time.monotonic() + _SECONDS, [], []
    for number, question in enumerate(questions[_TRIALS:]):
        order = slice(None, None, -1 if number // 2 % 2 else 1)
        mine, theirs = [ask(question) for ask in [ours.answer, peer.answer][order]][order]
        times.append((mine.milliseconds, theirs.milliseconds))
        sizes.append(len(mine.value) if case in (FILTER, LIST) else int(mine.value))
        if theirs.value is None:
            row["by"] += ", cut off"
            break
        require(_agree(ours, peer, question, mine.value, theirs.value), f"both agree on {question}")
        if len(times) >= _FEWEST and time.monotonic() > deadline:
            break
    our_median, their_median = np.median(times, axis=0).tolist()
    row |= {"questions": len(times), "mean answer": float(np.mean(sizes))}
    return row | {"reachd ms": our_median, "peer ms": their_median, "×": their_median / our_median}


def _agree(ours: Reachd, peer: Peer, question: Question, mine: object, theirs: list[str]) -> bool:
    if question.case == LIST and not peer.sorts and len(theirs) == LISTED:
        mine = ours.answer(Question(FILTER, question.user, theirs)).value
    return mine == theirs
