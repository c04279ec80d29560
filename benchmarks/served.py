"""A corpus that is built once and served, with the IDs and plain answers that suites need."""

import shutil
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.baselines import search_from
from benchmarks.bench import Bench, require
from benchmarks.client import WITH_TOKEN, Client, get, post
from benchmarks.corpus import corpus_folder
from benchmarks.servers import Server, eventually, file_flags, run
from indexes import Graph
from indexes.kernels.arrays import Flags, Ints
from storage.facts import PROTECTED, PUBLIC, USER_PREFIX
from storage.snapshots.data_directory import DataDirectory


class ServedCorpus:
    def __init__(self, bench: Bench, profile: str, files: Path | None = None) -> None:
        self.files = files or corpus_folder(bench, profile)
        self.built = bench.work / f"built-{profile}"
        result = run("build", *file_flags(self.files), "--data-dir", self.built)
        manifest = DataDirectory(self.built).manifest()
        require(manifest and not result.returncode, f"the corpus builds: {result.stderr}")
        if manifest:
            self.facts = DataDirectory(self.built).facts(manifest, verify=False)
        self.deleted: set[str] = set()
        self.rng = np.random.default_rng(3)

    def serve(self, *flags: object) -> Server:
        return Server(self.built, *flags, **WITH_TOKEN)

    def serve_copy(self, folder: Path, *flags: object) -> Server:
        """For suites that write."""
        shutil.rmtree(folder, ignore_errors=True)
        return Server(shutil.copytree(self.built, folder), *flags, **WITH_TOKEN)

    def settle(self, client: Client) -> None:
        """Wait for background work, so that it takes no core from what is timed."""

        def is_idle() -> bool:
            stats = client.json(get("/v1/stats"))
            improvable = any(stats["indexes"][name].get("improvable") for name in ("reach", "khop"))
            return not improvable and not stats["rebuild"]["running"]

        eventually(is_idle, 1800, 0.5)

    def documents(self, count: int) -> list[str]:
        names = self.facts.documents
        drawn = (
            names[number].decode() for number in self.rng.integers(0, len(names), 2 * count + 9)
        )
        return list(islice((name for name in drawn if name not in self.deleted), count))

    def users(self, count: int) -> list[str]:
        """Distinct, as far as there are enough."""
        numbers = self.rng.permutation(self.facts.principals.starting_with(USER_PREFIX.encode()))
        names = [self.facts.principals[number].decode() for number in np.resize(numbers, count)]
        return [name.removeprefix(USER_PREFIX) for name in names]

    def reach_requests(self, count: int) -> list[bytes]:
        pairs = zip(self.documents(count), self.documents(count), strict=True)
        return [get("/v1/reach", source=source, target=target) for source, target in pairs]

    def visible_requests(self, count: int) -> list[bytes]:
        return [get("/v1/visible", user=user, limit=100) for user in self.users(count)]

    def check_requests(self, count: int) -> list[bytes]:
        asked = zip(self.users(count), self.documents(count), strict=True)
        return [get("/v1/check", user=user, document=document) for user, document in asked]

    def filter_requests(self, count: int) -> list[bytes]:
        return [
            post("/v1/visible/filter", user=user, documents=self.documents(1000))
            for user in self.users(count)
        ]

    def batch_requests(self, count: int, size: int) -> list[bytes]:
        batches = (np.reshape(self.documents(2 * size), (-1, 2)) for _ in range(count))
        return [post("/v1/reach", pairs=pairs.tolist()) for pairs in batches]

    def permission_requests(self) -> dict[str, list[bytes]]:
        """No user comes twice for one kind."""
        return {
            "check": self.check_requests(1000),
            "filter": self.filter_requests(100),
            "visible": self.visible_requests(200),
        }

    def roots(self, user: str) -> Ints:
        facts = self.facts
        start = np.array([facts.principals.number(USER_PREFIX + user)], np.int32)
        held = search_from(self._memberships, start, np.ones(len(facts.principals), np.bool_))
        granted = facts.grants.first[held[facts.grants.second]]
        return np.union1d(granted, np.flatnonzero(facts.visibility == PUBLIC)).astype(np.int32)

    @cached_property
    def links(self) -> Graph:
        return Graph.from_edges(*self.facts.edges, len(self.facts.documents))

    @cached_property
    def protected(self) -> Flags:
        return self.facts.visibility == PROTECTED

    @cached_property
    def _memberships(self) -> Graph:
        groups, members = self.facts.members
        return Graph.from_edges(members, groups, len(self.facts.principals))
