"""What reads see while a write is on its way, and the edits that writers record."""

import threading
from concurrent.futures import ThreadPoolExecutor

import orjson
import pytest

from app.impact.recording import Recorder
from app.queries.editor import Editor
from app.serving.writer import Write
from storage.history.history import History
from storage.journal.changes import Change
from storage.journal.writing import Admitted
from tests.local_service import LocalService
from tests.oracle import Oracle, change
from tests.people import controlled_clock

LARGE = [Change("revoke", "d", "user:ana")] + [Change("grant", "d", f"user:{n}") for n in range(99)]


@pytest.fixture
def api(tmp_path, store):
    files = Oracle([change("grant", "d", "user:ana")]).write_files(tmp_path)
    with LocalService(tmp_path / "data", **files, **store) as service:
        yield service


def before_applying(monkeypatch, step):
    apply = Editor.apply

    def stepping(editor, entries):
        if entries:
            step()
        return apply(editor, entries)

    monkeypatch.setattr(Editor, "apply", stepping)


def ana_sees(api):
    return api.get("/v1/check", user="ana", document="d")["allowed"]


def record_at(api, revision):
    return api.service.follower.journal.read_tables(lambda t: History(t).some_of([revision])[0])


def test_reads_go_on_until_a_large_write_is_acknowledged(api, monkeypatch):
    api.service.follower.write([Change("grant", "d", f"user:{n}") for n in range(99)], None)
    has_begun, may_go_on = threading.Event(), threading.Event()
    before_applying(monkeypatch, lambda: (has_begun.set(), may_go_on.wait(20)))
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(api.service.follower.write, LARGE, None)
        assert has_begun.wait(20)
        assert (ana_sees(api), writing.done()) == (True, False)
        may_go_on.set()
        assert writing.result().revision == api.service.follower.view.revision == 3
    assert not ana_sees(api)


def test_a_large_write_has_the_time_of_its_answer(api, monkeypatch):
    """Or a sync whose export began while it was being applied would undo it."""
    with controlled_clock() as clock:
        before_applying(monkeypatch, lambda: clock.move(60))
        receipt = api.service.follower.write(LARGE, None)
        assert record_at(api, receipt.revision).time == clock.microseconds()


def test_a_write_that_cannot_be_applied_yet_stands_and_no_read_passes_it(api, monkeypatch):
    def fail():
        raise MemoryError

    with monkeypatch.context() as broken:
        before_applying(broken, fail)
        assert api.service.follower.write(LARGE, None).revision == 2
        api.get("/v1/check", 500, user="ana", document="d")
    assert not ana_sees(api)


def test_a_long_body_is_written_as_a_short_one_is(api):
    changes = [change("revoke", "d", "user:ana")]
    changes += [change("grant", "d", f"user:{n}") for n in range(2000)]
    assert api.write(*changes) == 2
    assert api.get("/v1/viewers", document="d")["total"] == 2000
    too_long = {"Idempotency-Key": "k" * 256}
    answer = api.request("POST", "/v1/changes", json={"changes": changes}, headers=too_long)
    assert answer.status_code == 422


@pytest.mark.parametrize("confirmed", ["ab", "ba", "a", "b", ""])
def test_edits_are_right_however_late_a_write_is_confirmed(api, confirmed):
    """As when a lapse is written between a write's commit and its confirmation."""
    follower = api.service.follower
    first = follower.view
    recorder, made = Recorder(lambda: first), {}

    def write(name, *changes):
        def admit(locked):
            made[name] = recorder.record(changes, locked)
            return Admitted(changes)

        position = follower.journal.append(changes, None, 99, admit)
        return made[name], position

    written = {
        "a": write("a", Change("revoke", "d", "user:ana")),
        "b": write("b", Change("grant", "d", "user:ben")),
    }
    for name in confirmed:
        recorder.confirm(*written[name])
    write("c", Change("grant", "d", "user:ana"), Change("grant", "d", "user:ben"))
    assert {name: orjson.loads(recording.edits) for name, recording in made.items()} == {
        "a": [["grants", "d", "user:ana", 1, 0]],
        "b": [["grants", "d", "user:ben", 0, 1]],
        "c": [["grants", "d", "user:ana", 0, 1]],
    }


def test_a_write_that_fails_leaves_nothing_in_later_edits(api):
    follower = api.service.follower
    changes = [Change("revoke", "d", "user:ana")]

    def record_and_fail(locked):
        follower.writer.recorder.record(changes, locked)
        raise KeyError

    with pytest.raises(KeyError):
        follower.journal.append(changes, None, 99, record_and_fail)
    receipt, _ = follower.writer.write(Write(changes))
    assert orjson.loads(record_at(api, receipt.revision).edits) == [
        ["grants", "d", "user:ana", 1, 0]
    ]


def test_a_small_write_is_applied_before_its_answer_only_between_reads(api, monkeypatch):
    follower, appliers = api.service.follower, []
    before_applying(monkeypatch, lambda: appliers.append(threading.current_thread()))
    monkeypatch.setattr(follower, "is_awake", False)  # So that nothing else applies it.
    assert ana_sees(api)
    follower.write([Change("revoke", "d", "user:ana")], None)
    assert appliers == [threading.current_thread()]
    follower.write([Change("grant", "d", "user:ana")], None)
    assert follower.view.revision == 2
    assert ana_sees(api)
