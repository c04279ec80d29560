"""Vector search in FAISS, filtered before and after, for users who see little or much.

Vectors gather around topics. A user's documents are either scattered over the topics or fill whole
ones, and questions are on any topic. Recall is against NumPy's exact neighbours among the chunks
that the user sees. Each time includes the calls to reachd, through the Python client.
"""

import shutil
import time
from collections.abc import Callable
from pathlib import Path

import faiss
import numpy as np
from numpy.typing import NDArray

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.servers import Server, file_flags
from indexes.kernels.arrays import Flags
from reachd_client import Client

Vectors = NDArray[np.float32]
Rows = NDArray[np.int64]

DOCUMENTS, CHUNKS_EACH, TOPICS, DIMENSIONS = 50_000, 2, 200, 64
SHARES = (0.001, 0.1, 0.9)
QUESTIONS, WANTED = 100, 10
CANDIDATES, FIRST_FETCH, MOST_FETCHED = 128, 100, 10_000


class Searcher:
    def __init__(self, vectors: Vectors, reachd: Client) -> None:
        self._reachd = reachd
        self._keys = np.arange(len(vectors)) // CHUNKS_EACH
        self._index = faiss.IndexHNSWFlat(DIMENSIONS, 16)
        self._index.add(vectors)

    def after(self, user: str, question: Vectors, count: int = FIRST_FETCH) -> Rows:
        options = faiss.SearchParametersHNSW(efSearch=max(CANDIDATES, count))
        rows = _found(self._index.search(question, count, params=options))
        documents = [f"d{key}" for key in self._keys[rows].tolist()]
        seen = set(self._reachd.filter(user, documents))
        return rows[[document in seen for document in documents]][:WANTED]

    def after_until_enough(self, user: str, question: Vectors) -> Rows:
        count = FIRST_FETCH
        while len(rows := self.after(user, question, count)) < WANTED and count < MOST_FETCHED:
            count = min(4 * count, MOST_FETCHED)
        return rows

    def before(self, user: str, question: Vectors) -> Rows:
        seen = self._reachd.bitmap(user).faiss_selector(self._keys)
        options = faiss.SearchParametersHNSW(sel=seen, efSearch=CANDIDATES)
        return _found(self._index.search(question, WANTED, params=options))

    def before_exactly(self, user: str, question: Vectors) -> Rows:
        seen = self._reachd.bitmap(user).faiss_selector(self._keys)
        options = faiss.SearchParameters(sel=seen)
        return _found(self._index.storage.search(question, WANTED, params=options))


def measure(bench: Bench) -> Tables:
    rng, count = np.random.default_rng(5), bench.sized(DOCUMENTS)
    centres = rng.normal(size=(TOPICS, DIMENSIONS))

    def around(topics: Rows) -> Vectors:
        return (centres[topics] + rng.normal(size=(len(topics), DIMENSIONS))).astype(np.float32)

    vectors = around(np.repeat(np.arange(count) * TOPICS // count, CHUNKS_EACH))
    questions = around(rng.integers(0, TOPICS, QUESTIONS))
    ranks = {"scattered": rng.permutation(count), "whole topics": np.arange(count)}
    users = [(layout, share) for layout in ranks for share in SHARES]
    sights = [ranks[layout] < max(round(share * count), 1) for layout, share in users]
    folder, rows = bench.work / "search", []
    _write_files(folder, sights)
    with Server(folder / "data", *file_flags(folder)) as server, Client(server.url) as reachd:
        searcher = Searcher(vectors, reachd)
        faiss.omp_set_num_threads(1)
        methods: dict[str, Callable[[str, Vectors], Rows]] = {
            f"after, top {FIRST_FETCH}": searcher.after,
            f"after, up to {MOST_FETCHED:,}": searcher.after_until_enough,
            "before, HNSW": searcher.before,
            "before, exact": searcher.before_exactly,
        }
        for number, ((layout, share), sight) in enumerate(zip(users, sights, strict=True)):
            seen = np.repeat(sight, CHUNKS_EACH)
            nearest = _nearest(vectors, seen, questions)
            for name, method in methods.items():
                figures = _figures(method, f"u{number}", questions, seen, nearest)
                row = {"documents": layout, "sees": f"{100 * share:g}%", "filter": name}
                rows.append(progress(row | figures))
    return {f"The nearest {WANTED} of {len(vectors):,} chunks, in FAISS": rows}


def _found(answer: tuple[Vectors, Rows]) -> Rows:
    rows = answer[1][0]
    return rows[rows >= 0]


def _write_files(folder: Path, sights: list[Flags]) -> None:
    """Each user is in a group, which is granted a folder that links to the user's documents."""
    users = range(len(sights))
    tables = {
        "documents": [
            "document,visibility,search_key",
            *(f"d{key},protected,{key}" for key in range(len(sights[0]))),
        ],
        "edges": [
            "source,target",
            *(f"f{user},d{key}" for user in users for key in np.flatnonzero(sights[user])),
        ],
        "grants": ["document,principal", *(f"f{user},group:g{user}" for user in users)],
        "members": ["group,member", *(f"g{user},user:u{user}" for user in users)],
    }
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for table, lines in tables.items():
        (folder / f"{table}.csv").write_text("\n".join(lines) + "\n")


def _nearest(vectors: Vectors, seen: Flags, questions: Vectors) -> list[Rows]:
    rows, candidates = np.flatnonzero(seen), vectors[seen].astype(np.float64)
    lengths = (candidates**2).sum(axis=1)
    return [rows[np.argsort(lengths - 2 * (candidates @ one))[:WANTED]] for one in questions]


def _figures(
    method: Callable[[str, Vectors], Rows],
    user: str,
    questions: Vectors,
    seen: Flags,
    nearest: list[Rows],
) -> Row:
    method(user, questions[:1])
    milliseconds, recalls, hits = [], [], []
    for question, expected in zip(questions, nearest, strict=True):
        started = time.perf_counter()
        found = method(user, question[np.newaxis])
        milliseconds.append(1000 * (time.perf_counter() - started))
        require(seen[found].all(), "the user sees every hit")
        recalls.append(np.isin(expected, found).mean())
        hits.append(len(found))
    return {
        "recall": float(np.mean(recalls)),
        "hits": float(np.mean(hits)),
        "median ms": float(np.median(milliseconds)),
        "p95 ms": float(np.percentile(milliseconds, 95)),
    }
