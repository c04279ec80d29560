"""What a rebuild leaves as it is, and the faster indexes that are built behind the served ones."""

import os
import re
import signal

import numpy as np
import pytest

from app.loading import indexing
from app.loading.improving import next_to_improve
from app.loading.loader import Loader
from app.loading.progress import Progress
from app.serving import builder, rebuilds
from app.serving.board import REBUILD_TICKET
from benchmarks.servers import Server, eventually
from benchmarks.shapes import web
from indexes import HopIndex
from indexes.live import guides
from storage.snapshots import data_directory
from tests.app.tenants.tenancy import run
from tests.local_service import LocalService, prepare
from tests.oracle import change


def test_a_rebuild_redoes_only_the_indexes_whose_facts_changed(tmp_path, monkeypatch):
    built = []

    def note(name):
        build = getattr(indexing, name)
        monkeypatch.setattr(indexing, name, lambda *given: (built.append(name), build(*given))[1])

    def rebuilt_after(written):
        built.clear()
        api.write(written)
        api.rebuild()
        return built

    with LocalService(tmp_path, demo=True) as api:
        note("_link_indexes")
        note("_access_indexes")
        assert rebuilt_after(change("grant", "eng", "user:guest")) == ["_access_indexes"]
        assert rebuilt_after(change("deny", "eng/api", "user:guest")) == []
        cites = change("add_edge", "eng/api", "finance/budget") | {"label": "cites"}
        assert rebuilt_after(cites) == ["_link_indexes"]
        assert api.get("/v1/check", user="guest", document="eng")["allowed"]
        assert not api.get("/v1/check", user="guest", document="eng/api")["allowed"]
        assert api.get("/v1/khop", source="eng/api", target="finance/budget", k=1)["reachable"]


def too_large_for_a_matrix(folder):
    sources, targets, *_ = web(6000)
    np.savetxt(folder / "edges.csv", np.column_stack((sources, targets)), "%d", ",")
    return {"edges": folder / "edges.csv", "memory_budget": 2**23}


def test_an_index_that_does_not_fit_is_not_tried_again(tmp_path, monkeypatch):
    def improvable():
        name = api.directory.manifest().snapshot
        return next_to_improve(indexing.stored_details(api.directory.indexes_path(name)))

    with LocalService(tmp_path / "data", **too_large_for_a_matrix(tmp_path)) as api:
        assert improvable() == "khop"
        monkeypatch.setattr(HopIndex, "improved", lambda *_: None)
        Loader(api.settings, Progress(quiet=True)).improve()
        api.write(change("grant", "1", "user:guest"))
        api.rebuild()
        assert improvable() is None
        api.write(change("add_edge", "1", "new"))
        api.rebuild()
        assert improvable() == "khop"


def test_searches_that_have_cost_a_rebuild_ask_for_one_once(tmp_path, monkeypatch):
    def asks_for_rebuild():
        before = api.service.board.numbers[REBUILD_TICKET]
        for _ in range(8):
            api.post("/v1/khop", pairs=[["0", str(n)] for n in range(300)], k=400)
        return api.service.board.numbers[REBUILD_TICKET] != before

    monkeypatch.setattr(guides, "_LEAST_REBUILD_COST", 0)
    (tmp_path / "edges.csv").write_text("".join(f"{n},{n + 1}\n" for n in range(300)))
    with LocalService(tmp_path / "data", edges=tmp_path / "edges.csv") as api:
        assert not asks_for_rebuild()
        api.write(change("add_edge", "0", "2"), change("remove_edge", "0", "1"))
        assert asks_for_rebuild() and not asks_for_rebuild()


@pytest.fixture
def label_builds(monkeypatch):
    """Builds happen in this process and at once. Those of labels are counted, and find no room."""
    builds = []

    def build_here(settings, job, must_stop):
        job.work(Loader(settings, Progress(quiet=True)))

    monkeypatch.setattr(builder, "run_builder", build_here)
    monkeypatch.setattr(rebuilds, "_IDLE_SECONDS", 0)
    monkeypatch.setattr(HopIndex, "improved", lambda *_: builds.append(1))
    return builds


def let_the_owner_work(settings):
    rebuilder = rebuilds.Rebuilder(settings)
    while rebuilder.step():
        pass
    rebuilder.stop()


def test_hop_labels_await_demand_which_outlasts_rebuilds_and_restarts(tmp_path, label_builds):
    def promised():
        index = api.get("/v1/stats")["indexes"]["khop"]
        return index["improvable"], index.get("awaits_demand", False)

    with LocalService(tmp_path / "data", **too_large_for_a_matrix(tmp_path)) as api:
        api.get("/v1/reach", source="1", target="2")
        api.get("/v1/descendants", node="1", k=2)
        let_the_owner_work(api.settings)
        assert not label_builds and promised() == (False, True)
        api.get("/v1/khop", source="1", target="2", k=3)
        assert promised() == (True, False)
        let_the_owner_work(api.settings)
        assert len(label_builds) == 1
    with LocalService(tmp_path / "data") as api:
        api.write(change("add_edge", "1", "new"))
        api.rebuild()
        assert promised() == (True, False)
        let_the_owner_work(api.settings)
        assert len(label_builds) == 2


def test_a_tenants_hop_labels_await_its_own_demand(tmp_path, monkeypatch, label_builds):
    monkeypatch.setattr(data_directory, "_SMALL_BYTES", 0)
    flags = too_large_for_a_matrix(tmp_path)
    for name in "asked", "unasked":
        assert not run(tmp_path / "data", {}, "build", "--edges", flags["edges"], "--tenant", name)
    with LocalService(tmp_path / "data") as api:
        asked, unasked = api.sending("asked"), api.sending("unasked")
        unasked.post("/v1/reach", pairs=[["1", "2"]])
        assert asked.get("/v1/stats")["indexes"]["khop"]["awaits_demand"]
        asked.post("/v1/khop", pairs=[["1", "2"]], k=3)
        eventually(lambda: not asked.get("/v1/stats")["indexes"]["khop"]["improvable"])
        assert len(label_builds) == 1
        assert unasked.get("/v1/stats")["indexes"]["khop"]["awaits_demand"]


@pytest.mark.slow
def test_an_idle_service_improves_its_indexes_and_gives_way_to_a_rebuild(tmp_path):
    prepare(data := tmp_path / "data", **too_large_for_a_matrix(tmp_path))
    pairs = {"pairs": [[str(n), str(n + 7)] for n in range(500)], "k": 4}
    with Server(data, "--hop-labels", "always") as server:
        improving = r'"building a faster index".*"builder_pid": (\d+)'
        os.kill(
            int(eventually(lambda: re.search(improving, server.log), 60, 0.001)[1]), signal.SIGSTOP
        )
        stats, quick = server.get("/v1/stats"), server.client.post("/v1/khop", json=pairs).json()
        assert stats["rebuild"]["improving"] and stats["indexes"]["khop"]["method"] != "labels"
        server.client.post("/v1/rebuild", json={})
        eventually(lambda: server.get("/v1/stats")["indexes"]["khop"]["method"] == "labels", 300)
        assert server.client.post("/v1/khop", json=pairs).json() == quick
        assert server.get("/v1/stats")["rebuild"]["completed"] == 1
    with LocalService(data) as api:
        assert api.get("/v1/stats")["indexes"]["khop"]["method"] == "labels"
