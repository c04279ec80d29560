"""Kills the service at random moments, and checks after each start that nothing was lost.

What each revision writes follows from its number, so the whole expected state does too. A few
kills are of the whole service; a thousand are of its parts, on both stores (see `kills`).
"""

import random
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psycopg

from benchmarks.bench import Bench, Tables
from benchmarks.cluster import Cluster
from benchmarks.kills import Trial
from benchmarks.servers import Server, eventually

MOMENTS = ("writing", "building", "publishing", "starting", "parent only")
_OPEN_PAGES = 3
_SERVICE_KILLS, _KILLS_FOR_EACH_STORE = 20, 500


def numbered_write(revision: int) -> list[dict[str, str]]:
    """Opens one page and closes an older one, so that half a write would show."""
    old = revision - _OPEN_PAGES
    return [
        {"op": "set_document", "document": f"index{revision}", "visibility": "public"},
        {"op": "set_document", "document": f"page{revision}", "visibility": "protected"},
        {"op": "add_edge", "source": f"index{revision}", "target": f"page{revision}"},
        {"op": "remove_edge", "source": f"index{old}", "target": f"page{old}"},
    ]


def checked_revision(server: Server, acknowledged: int) -> int:
    answer = server.get("/v1/visible", user="anyone", limit=100_000)
    revision = int(answer["revision"])
    written = range(2, revision + 1)
    expected = [f"index{r}" for r in written] + [f"page{r}" for r in written[-_OPEN_PAGES:]]
    if revision not in (acknowledged, acknowledged + 1):
        raise AssertionError(f"revision {acknowledged} was acknowledged, but it is {revision}")
    if answer["documents"] != sorted(expected):
        raise AssertionError(f"the data is not that of revision {revision}")
    return revision


def survive_kills(work: Path, kills: int, seed: int = 0) -> Counter[str]:
    """Raises if a start fails or a write is lost. Returns what happened how often."""
    rng, tally = random.Random(seed), Counter[str]()
    data, edges = work / "data", work / "edges.csv"
    edges.write_text("source,target\na,b\n")
    flags = ("--edges", edges, "--rebuild-changes", 20)
    acknowledged = 1
    for turn in range(kills):
        moment = MOMENTS[turn % len(MOMENTS)]
        tally[f"kills while {moment}".replace("while parent only", "of the parent only")] += 1
        if moment == "starting":
            for indexes in data.glob("snapshots/*/indexes.bin"):
                indexes.unlink()
            starting = Server(data, *flags)
            eventually(lambda: "Linking" in starting.log, 300, 0.001)  # noqa: B023
            time.sleep(rng.uniform(0, 0.3))
            starting.kill()
            continue
        with Server(data, *flags, "--workers", 1 + (moment == "parent only")) as server:
            revision = checked_revision(server, acknowledged)
            killer = threading.Thread(target=_kill_at, args=(server, data, moment, rng))
            killer.start()
            acknowledged = _write_until_killed(server, revision)
            killer.join()
            tally["writes acknowledged"] += acknowledged - revision
            tally["kills that left two snapshots"] += len(list(data.glob("snapshots/*"))) > 1
    with Server(data, *flags) as server:
        checked_revision(server, acknowledged)
    return tally


def _write_until_killed(server: Server, revision: int) -> int:
    with suppress(httpx.TransportError):
        for _ in range(20_000):
            revision = server.write(*numbered_write(revision + 1))
            time.sleep(0.01)
    return revision


def _kill_at(server: Server, data: Path, moment: str, rng: random.Random) -> None:
    def snapshots(pattern: str) -> int:
        return len(list(data.glob(f"snapshots/{pattern}")))

    try:
        if moment == "building":
            eventually(lambda: snapshots("*") > 1, 300, 0.001)
            time.sleep(rng.uniform(0, 0.2))
        elif moment == "publishing":
            eventually(lambda: snapshots("*/indexes.bin") > 1, 300, 0.0002)
            time.sleep(rng.uniform(0, 0.003))
        else:
            time.sleep(rng.uniform(0, 1))
    finally:
        server.kill_processes(children=moment != "parent only")


def survive_kills_of_parts(work: Path, url: str | None, kills: int) -> Counter[str]:
    with ExitStack() as cleanup:
        observer = cleanup.enter_context(psycopg.connect(url, autocommit=True)) if url else None
        clients = """
            SELECT FROM pg_stat_activity
            WHERE application_name = 'reachd' AND datname = current_database()"""

        def settle() -> None:
            eventually(lambda: not (observer and observer.execute(clients).rowcount), 60, 0.005)

        work.mkdir()
        trial, rng = Trial(work, url, settle), random.Random(0)
        for _ in range(kills):
            trial.kill_once(rng)
    return trial.tally


def measure(bench: Bench) -> Tables:
    kills = max(round(_KILLS_FOR_EACH_STORE * bench.scale), 1)
    with tempfile.TemporaryDirectory(dir=bench.work) as folder, Cluster() as cluster:
        urls = {"embedded": None, "PostgreSQL": cluster.url(cluster.new_database())}
        parts = {
            store: survive_kills_of_parts(Path(folder, store), url, kills)
            for store, url in urls.items()
        }
        whole = survive_kills(Path(folder), max(int(_SERVICE_KILLS * bench.scale), len(MOMENTS)))
    return {
        "faults": [{"what": what, "count": count} for what, count in sorted(whole.items())],
        "kills of parts": [
            {"what": what, **{store: tally[what] for store, tally in parts.items()}}
            for what in sorted(set().union(*parts.values()))
        ],
    }
