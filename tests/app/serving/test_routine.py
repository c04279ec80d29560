"""Background threads outlive their failures, and say so."""

import logging
from contextlib import contextmanager

import psycopg

from app.serving.board import REBUILD_TICKET, REBUILDS
from app.serving.rebuilds import Rebuilder
from app.serving.routine import Routine
from benchmarks.servers import eventually
from tests.local_service import LocalService
from tests.oracle import change


def test_each_new_failure_is_logged_once(caplog):
    caplog.set_level(logging.INFO, "reachd")
    failures = [SystemExit("bye"), KeyError("x"), KeyError("x")]

    def step():
        if failures:
            raise failures.pop()
        routine.stopping.set()

    routine = Routine("test", "do it", step)
    routine.start()
    assert routine.stopping.wait(30) and routine.stop(30)
    assert caplog.messages == ["cannot do it", "cannot do it", "can do it again"]


def test_the_follower_outlives_a_failure_while_it_waits(tmp_path, monkeypatch, caplog):
    with LocalService(tmp_path, demo=True) as api:
        with monkeypatch.context() as patch:
            patch.setattr(api.service.follower.journal, "wait", None)
            eventually(lambda: "cannot follow the journal" in caplog.text)
        api.write(change("add_edge", "x", "y"))
        eventually(lambda: api.service.follower.view.revision == 2)


@contextmanager
def rebuilder_of(api):
    rebuilder = Rebuilder(api.settings)
    rebuilder.start()
    try:
        yield
    finally:
        rebuilder.stop()


def test_a_replica_recovers_from_a_restore_that_leaves_state_empty(
    tmp_path, cluster, database, caplog
):
    url = cluster.url(database)
    with LocalService(tmp_path, demo=True, database=url) as api, rebuilder_of(api):
        dump = cluster.dump(database)
        api.write(change("add_edge", "x", "y"))
        api.service.board.signal(REBUILD_TICKET)
        eventually(lambda: api.service.board.numbers[REBUILDS], 300)
        with psycopg.connect(url) as connection:
            connection.execute("DELETE FROM reachd.state")
        for task in "check for a rebuild", "follow the journal":
            eventually(lambda: f"cannot {task}" in caplog.text)  # noqa: B023
        refused = api.post("/v1/changes", 503, changes=[change("add_edge", "y", "z")])
        assert "restore" in refused["detail"]
        cluster.restore(database, dump)
        eventually(lambda: api.request("GET", "/v1/stats").json().get("revision") == 1, 300)
        assert api.write(change("add_edge", "y", "z")) == 2
