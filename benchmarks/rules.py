"""What bars cost, and a bitmap of search keys beside paging the same list."""

import time
from dataclasses import replace

import numpy as np
import orjson
from pyroaring import BitMap

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import Client, get, ratios
from benchmarks.corpus import SHAPES
from benchmarks.served import ServedCorpus
from storage.exporting import export_facts
from storage.facts import Facts, Pairs

_BARRED_SHARE = 0.01
_LARGEST_PAGE = 100_000


def measure(bench: Bench) -> Tables:
    tables: Tables = {"bars": [], "bitmap": []}
    for shape in (shape for shape in SHAPES if bench.wants(shape)):
        plain, files = ServedCorpus(bench, shape), bench.work / f"ruled-{shape}"
        if not files.exists():
            export_facts(_with_rules(plain.facts, plain.rng), files)
        ruled = ServedCorpus(bench, f"ruled-{shape}", files)
        with (
            plain.serve() as plain_server,
            ruled.serve() as ruled_server,
            Client(plain_server.port) as without,
            Client(ruled_server.port) as barred,
        ):
            plain.settle(without)
            ruled.settle(barred)
            row = {"shape": shape} | ratios(plain.permission_requests(), barred, without, "no bars")
            tables["bars"].append(progress(row))
            tables["bitmap"].append(progress({"shape": shape} | _bitmap(ruled, barred)))
    return tables


def _with_rules(facts: Facts, rng: np.random.Generator) -> Facts:
    """Half denies and half restrictions. They name principals as often as grants do."""
    count = len(facts.documents)

    def rules(per_document: int) -> Pairs:
        documents = rng.integers(0, count, int(count * _BARRED_SHARE / 2)).repeat(per_document)
        return Pairs.of(documents, rng.choice(facts.grants.second, len(documents)))

    return replace(
        facts, denies=rules(1), restrictions=rules(2), search_keys=rng.permutation(count)
    )


def _bitmap(corpus: ServedCorpus, client: Client) -> Row:
    """Neither side's time includes decoding the answer."""
    bitmaps, pagings, sizes = [], [], []
    for user in corpus.users(9):
        started = time.perf_counter()
        packed = client.send(get("/v1/visible/bitmap", user=user))
        bitmaps.append(1000 * (time.perf_counter() - started))
        cursor: dict[str, str] | None = {}
        taken = total = 0.0
        while cursor is not None:
            started = time.perf_counter()
            body = client.send(get("/v1/visible", user=user, limit=_LARGEST_PAGE, **cursor))
            taken += 1000 * (time.perf_counter() - started)
            page = orjson.loads(body)
            cursor, total = page["next_cursor"] and {"cursor": page["next_cursor"]}, page["total"]
        require(len(BitMap.deserialize(packed)) == total, "the bitmap has a key for each document")
        pagings.append(taken)
        sizes.append(total)
    bitmap, paging = float(np.median(bitmaps)), float(np.median(pagings))
    return {
        "median total": int(np.median(sizes)),
        "bitmap ms": bitmap,
        "paging ms": paging,
        "×": paging / bitmap,
    }
