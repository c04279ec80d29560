"""A small source's sync beside a large source, and a page of a long history beside a short one."""

import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import orjson

from app.loading.importing import Importer
from app.loading.loader import Loader
from app.loading.progress import Progress
from app.loading.stores import open_store
from app.settings import Settings
from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import WITH_TOKEN, Client, get, median_milliseconds
from benchmarks.cluster import Cluster
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, eventually, file_flags, run
from benchmarks.steady_reader import SteadyReader, await_settled
from storage import clock
from storage.facts import PRIVATE, no_facts
from storage.history.records import WRITE, Record
from storage.journal.changes import Change, encoded
from storage.journal.commits import Past
from storage.journal.origin import NO_FILES, Origin
from storage.journal.position import Position

_ROWS = 10_000
_SHORT, _LONG = 100_000, 10_000_000
_CHANGES_A_WRITE = 100
_WRITES_A_DOCUMENT = 10
# The guard on rows would stop these.
_FORCED = {
    "all differ": ["--force"],
    "all differ, as changes": ["--force", f"--max-sync-changes={5 * _ROWS}"],
}
_ERA = "0" * 16


def measure(bench: Bench) -> Tables:
    syncs, pages = [], []
    with Cluster() as cluster:
        for store in "embedded", "PostgreSQL":

            def new_url(store: str = store) -> str | None:
                return None if store == "embedded" else cluster.url(cluster.new_database())

            for shape in filter(bench.wants, ("open", "drive")):
                row = _syncs(bench, ServedCorpus(bench, shape), new_url())
                syncs.append(progress({"shape": shape, "store": store} | row))
            if bench.wants("history"):
                pages.append(progress({"store": store} | _pages(bench, new_url(), new_url())))
    return {"a source of 10,000 rows": syncs, "a page of history": pages}


def _timed(*words: object) -> float:
    started = time.perf_counter()
    result = run(*words)
    require(not result.returncode, f"the {words[0]} succeeds: {result.stderr}")
    return time.perf_counter() - started


def _syncs(bench: Bench, corpus: ServedCorpus, url: str | None) -> Row:
    folder = bench.work / "sources"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (config := folder / "reachd.toml").write_text(
        '[source.small]\nkind = "files"\ngrants = "g.csv"'
    )
    store = ["--database", url] if url else []
    flags = ["--data-dir", folder / "data", *store]
    row: Row = {"build s": _timed("build", *file_flags(corpus.files), *flags)}

    def draw(count: int, effect: str = "allow") -> list[tuple[str, str, str]]:
        rows = zip(corpus.documents(count), corpus.users(count), strict=True)
        return [(document, f"user:{user}", effect) for document, user in rows]

    tenth = _ROWS // 10
    grants, denies = draw(_ROWS), draw(tenth, "deny")
    rounds = [
        ("", denies[:10] + grants[:10]),
        ("", denies[1:10] + grants[:10]),  # These two also compile.
        ("all new", denies + grants[: _ROWS - tenth]),
        ("a tenth differs", denies + grants[tenth:]),
        ("denies vanish", denies[tenth // 10 :] + grants[tenth:]),
        *((name, draw(_ROWS)) for name in _FORCED),
    ]
    with Server(folder / "data", *store, **WITH_TOKEN) as server:
        for name, rows in rounds:
            await_settled(server)
            eventually(lambda: _is_folded(server), 1800, 0.2)
            lines = [("document", "principal", "effect"), *rows]
            (folder / "g.csv").write_text("".join(f"{','.join(line)}\n" for line in lines))
            # The guard counts all that is opened, whatever its limit.
            guard = _FORCED.get(name, [f"--max-opened={2**31}"])
            with SteadyReader(server, corpus) as reader:
                seconds = _timed("sync", "--config", config, "--as-of=0s", *guard, *flags)
                with Client(server.port) as client:
                    held = client.json(get("/v1/document", document=rows[-1][0], sources="true"))
            require(rows[-1][1] in held["sources"]["small"]["grants"], "it is in force")
            if name:
                row[f"{name} ÷ build"] = seconds / row["build s"]
                row[f"{name}: slowest read ms"] = max(reader.milliseconds)
    shutil.rmtree(folder)
    return row


def _is_folded(server: Server) -> bool:
    """The rebuild that the last sync called for is over, as it is by the next night."""
    with Client(server.port) as client:
        stats = client.json(get("/v1/stats"))
    most = Settings.model_fields["rebuild_changes"].default
    return stats["pending_changes"] < most and not stats["rebuild"]["running"]


def _pages(bench: Bench, *urls: str | None) -> Row:
    """In both histories, each document is named by ten writes, far apart."""
    sizes, rng = (bench.sized(_SHORT), bench.sized(_LONG)), np.random.default_rng(0)
    with ExitStack() as stack:
        servers = [
            stack.enter_context(_served_history(bench.work / f"history-{size}", size, url))
            for size, url in zip(sizes, urls, strict=True)
        ]
        sides = []
        for size, server in zip(sizes, servers, strict=True):
            client = stack.enter_context(Client(server.port))
            documents = rng.integers(0, size // _WRITES_A_DOCUMENT, 300)
            sides.append((client, [get("/v1/history", document=f"d{n}") for n in documents]))
            total = client.json(sides[-1][1][0])["total"]
            require(total == _WRITES_A_DOCUMENT, "a page has the document's writes")
        short, long = median_milliseconds(*sides)
    return {f"{sizes[0]:,} changes ms": short, f"{sizes[1]:,} changes ms": long, "÷": long / short}


@contextmanager
def _served_history(data: Path, size: int, url: str | None) -> Iterator[Server]:
    """It is put in as a restore would, since writing it takes far longer."""
    shutil.rmtree(data, ignore_errors=True)
    settings = Settings.model_validate({"data_dir": data, "database": url})
    quiet, store = Progress(quiet=True), open_store(settings)
    position = Position(size // _CHANGES_A_WRITE, _ERA, size)
    origin = Origin(position.revision + 1, NO_FILES, PRIVATE, "benchmark")
    with store.directory.owned():
        past = Past(position, lambda: _records(size), [])
        importer = Importer(settings, store, quiet)
        importer.store_all(lambda: (no_facts(PRIVATE), origin), position, lambda *_: [], past)
        Loader(settings, quiet).tidy_history()
    flags = ["--database", url] if url else []
    with Server(data, *flags, **WITH_TOKEN) as server:
        yield server
    shutil.rmtree(data)


def _records(size: int) -> Iterator[Record]:
    for revision, start in enumerate(range(0, size, _CHANGES_A_WRITE), 1):
        numbers = range(start, start + _CHANGES_A_WRITE)
        rows = [
            (f"d{n % (size // _WRITES_A_DOCUMENT)}", f"user:u{revision % 999}") for n in numbers
        ]
        asked = [{"op": "revoke", "document": d, "principal": p} for d, p in rows]
        yield Record(
            revision,
            _ERA,
            clock.now(),
            WRITE,
            asked=orjson.dumps({"changes": asked}),
            changes=encoded([Change("revoke", *row) for row in rows]),
        )
