"""A running service folds 60 changed rules into a new snapshot, beside a build from the files."""

import shutil
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import WITH_TOKEN, Client, get, post
from benchmarks.corpus import PERSONAL, corpus_folder
from benchmarks.servers import Server, eventually, file_flags, run
from benchmarks.steady_reader import await_settled
from storage.facts import GROUP_PREFIX, USER_PREFIX, Facts, Pairs
from storage.names import Names
from storage.snapshots.data_directory import DataDirectory

_SHAPES = (*PERSONAL, "open", "drive", "flat", "cited")
_OF_EACH_KIND = 10
_FOLDS = 3


def measure(bench: Bench) -> Tables:
    shapes = filter(bench.wants, _SHAPES)
    return {"folds": [progress({"shape": shape} | _folds(bench, shape)) for shape in shapes]}


def _folds(bench: Bench, shape: str) -> Row:
    files, data = corpus_folder(bench, shape), DataDirectory(bench.work / "folded")
    shutil.rmtree(data.path, ignore_errors=True)
    started = time.perf_counter()
    result = run("build", *file_flags(files), "--data-dir", data.path)
    build, manifest = time.perf_counter() - started, data.manifest()
    if result.returncode or manifest is None:
        raise RuntimeError(f"the build failed: {result.stderr}")
    facts, rng = data.facts(manifest, verify=False), np.random.default_rng(5)
    with Server(data.path, **WITH_TOKEN) as server:
        await_settled(server)
        with Client(server.port) as client:
            times = [_fold(client, [*_rules(facts, rng)]) for _ in range(_FOLDS)]
    shutil.rmtree(data.path)
    fold = float(np.median(times))
    return {"build s": build, "fold s": fold, "÷ build": fold / build, "slowest s": max(times)}


def _fold(client: Client, changes: list[dict[str, str]]) -> float:
    """From the request for a rebuild until its snapshot is served."""
    revision = client.json(post("/v1/changes", changes=changes))["revision"]
    named = (change.get("principal") or change["member"] for change in changes)
    users = [name.removeprefix(USER_PREFIX) for name in named if name.startswith(USER_PREFIX)]

    def answers() -> list[tuple[int, list[str]]]:
        pages = (client.json(get("/v1/visible", user=user)) for user in users)
        return [(page["total"], page["documents"]) for page in pages]

    pending, started = answers(), time.perf_counter()
    client.send(post("/v1/rebuild"))
    eventually(lambda: client.json(get("/v1/stats"))["snapshot_revision"] == revision, 1800, 0.05)
    seconds = time.perf_counter() - started
    require(answers() == pending, "the fold changes no answer")
    return seconds


def _rules(facts: Facts, rng: np.random.Generator) -> Iterator[dict[str, str]]:
    """A third of the principals that are added are new."""

    def one_of(names: Names) -> str:
        return names[int(rng.integers(len(names)))].decode()

    def row(pairs: Pairs, firsts: Names) -> tuple[str, str]:
        index = rng.integers(len(pairs.first))
        return firsts[pairs.first[index]].decode(), facts.principals[pairs.second[index]].decode()

    def principal() -> str:
        new = f"{rng.choice([USER_PREFIX, GROUP_PREFIX])}new{rng.integers(10**9)}"
        return new if rng.random() < 1 / 3 else one_of(facts.principals)

    for _ in range(_OF_EACH_KIND):
        for op in "grant", "deny", "restrict":
            yield {"op": op, "document": one_of(facts.documents), "principal": principal()}
        document, holder = row(facts.grants, facts.documents)
        yield {"op": "revoke", "document": document, "principal": holder}
        group, member = row(facts.members, facts.principals)
        group = group.removeprefix(GROUP_PREFIX)
        yield {"op": "remove_member", "group": group, "member": member}
        yield {"op": "add_member", "group": group, "member": principal()}
