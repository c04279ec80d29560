"""What the two routes take and refuse, and how they wait and stop."""

import asyncio
import threading
import time
from concurrent import futures

import orjson
import pytest

from app.impact import exposure, shifts
from benchmarks.servers import Server
from indexes.kernels.scratch import charge
from tests.app.impact.differences import whole_impact
from tests.local_service import LocalService
from tests.oracle import Oracle, change

FACTS = [
    *(change("set_document", name, "protected") for name in ("hr/pay", "hr/pay/2030")),
    change("set_document", "news", "public"),
    change("add_edge", "hr", "hr/pay"),
    change("add_edge", "hr/pay", "hr/pay/2030"),
    change("grant", "hr", "group:staff"),
    change("grant", "hr/pay", "user:cy@out.example"),
    change("add_member", "staff", "user:ana@in.example"),
    change("add_member", "staff", "user:bo@in.example"),
]
REVOKE = change("revoke", "hr", "group:staff")


@pytest.fixture
def serve(tmp_path):
    return lambda **more: LocalService(
        tmp_path / "data", **Oracle(FACTS).write_files(tmp_path), **more
    )


@pytest.fixture
def api(serve):
    with serve(revision_wait=0) as api:
        yield api


def test_a_what_if_writes_nothing(api):
    answer = whole_impact(api, changes=[REVOKE, change("set_document", "new", "public")])
    assert answer["strangers"] == {"gained": 1, "lost": 0}
    assert [(*item.values(),) for item in answer["items"]] == [
        ("ana@in.example", 1, 3),
        ("bo@in.example", 1, 3),
        ("cy@out.example", 1, 0),
    ]
    assert api.get("/v1/check", user="ana@in.example", document="hr") == {
        "allowed": True,
        "revision": 1,
    }
    api.get("/v1/document", 404, document="new")


def test_exposure_names_the_widest_grants(api):
    page = api.get("/v1/exposure", explain=True, folders=True)
    widest = {"document": "hr", "principal": "group:staff", "users": 2}
    assert page["documents"] == [
        {"id": "hr/pay", "users": 3, "strangers": False, "widest": widest},
        {"id": "hr", "users": 2, "strangers": False, "widest": widest},
    ]
    assert [(*size.values(),) for size in page["sizes"]] == [(0, 0, 0), (1, 1, 0), (2, 3, 2)]
    for outside in ["IN.example", "x.example"], "x.example, in.example":
        page = api.get("/v1/exposure", outside=outside)
        assert page["known_users"] == 1
        assert [(each["id"], each["users"]) for each in page["documents"]] == [
            *((name, 1) for name in ("hr/pay", "hr/pay/2030", "news")),
            ("hr", 0),
        ]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "either changes or since"),
        ({"since": 1, "changes": []}, "either changes or since"),
        ({"changes": [], "wait": 1}, "wait goes with since"),
        ({"since": None}, "since"),
        ({"since": 1, "wait": 301}, "wait"),
        ({"since": 9}, "since is 9, but the revision is 1"),
        ({"since": 1, "by": "group"}, "by"),
        ({"since": 1, "anyone": True}, "anyone goes with"),
        ({"since": 1, "user": ""}, "user"),
        ({"since": 1, "user": None}, "user"),
        ({"since": 1, "user": "user:ana"}, "bare name"),
        ({"since": 1, "users": "ana"}, "not a known name"),
        ({"since": 1, "cursor": "abc"}, "cursor"),
        ({"changes": [{"op": "grant", "document": "hr"}]}, "principal"),
    ],
)
def test_a_wrong_question_is_refused(api, body, cause):
    assert cause in api.post("/v1/impact", 422, **body)["detail"]


def test_what_a_write_would_refuse_is_refused(api):
    clash = [{"op": "set_aliases", "user": user, "aliases": ["x"]} for user in "ab"]
    assert "alias of" in api.post("/v1/impact", 409, changes=clash)["detail"]
    for outside in "", "@in.example", "domain:in.example", "*.example", "a,,b":
        assert "outside" in api.get("/v1/exposure", 422, outside=outside)["detail"]


def test_a_cursor_fits_only_its_own_question(api):
    cursor = api.post("/v1/impact", changes=[REVOKE], limit=1)["next_cursor"]
    for other in {"changes": []}, {"changes": [REVOKE], "by": "document"}, {"since": 1}:
        api.post("/v1/impact", 422, cursor=cursor, **other)
    api.get("/v1/exposure", 422, cursor=api.get("/v1/exposure", limit=1)["next_cursor"], prefix="h")


def test_later_pages_do_not_count_again(api, monkeypatch):
    first = api.get("/v1/exposure", limit=1)
    asked = {"changes": [REVOKE], "limit": 1}
    cursor = api.post("/v1/impact", **asked)["next_cursor"]
    api.write(change("delete_document", "news"))
    monkeypatch.delattr(exposure, "audiences")
    monkeypatch.delattr(shifts, "Comparison")
    assert len(api.get("/v1/exposure", cursor=first["next_cursor"])["documents"]) == 3
    assert api.post("/v1/impact", cursor=cursor, **asked)["items"][0]["id"] == "bo@in.example"


def test_wait_holds_until_a_revision_comes(api, monkeypatch):
    monkeypatch.setattr("app.serving.service._GLANCE_SECONDS", 999)  # Only the write wakes it.

    async def wait_and_write():
        waiting = asyncio.create_task(api.client.post("/v1/impact", json={"since": 1, "wait": 300}))
        done, _ = await asyncio.wait([waiting], timeout=0.2)
        await api.client.post("/v1/changes", json={"changes": [REVOKE]})
        return done, (await asyncio.wait_for(waiting, 30)).json()

    done, answer = api.loop.run_until_complete(wait_and_write())
    assert not done and (answer["revision"], answer["lost"]) == (2, 6)
    assert api.post("/v1/impact", since=1, wait=True)["lost"] == 6
    started, answer = time.monotonic(), api.post("/v1/impact", since=2, wait=0.1)
    assert time.monotonic() - started >= 0.1 and (answer["revision"], answer["items"]) == (2, [])


def leave_during(api, method, path, body, has_begun):
    """The status that a caller would have got, who hangs up once the work `has_begun`."""
    messages, sent = [{"type": "http.request", "body": orjson.dumps(body)}] * bool(body), []

    async def receive():
        while not messages and not has_begun():
            await asyncio.sleep(0.01)
        return messages.pop() if messages else {"type": "http.disconnect"}

    async def send(message):
        sent.append(message)

    headers = [(b"host", b"localhost"), (b"content-type", b"application/json")]
    scope = {
        "type": "http",
        "method": method,
        "path": path,
        "query_string": b"",
        "headers": headers,
    }
    api.loop.run_until_complete(
        asyncio.wait_for(api.client._transport.app(scope, receive, send), 20)
    )
    return sent[0]["status"]


@pytest.fixture
def endless(monkeypatch):
    """Makes each count go on, over and over, until it is stopped."""
    running, stopped = threading.Event(), threading.Event()

    def without_end(count, scratch_at):
        def counting(*arguments):
            running.set()
            try:
                while True:
                    charge(arguments[scratch_at])
                    count(*arguments)
            finally:
                stopped.set()

        return counting

    monkeypatch.setattr(exposure, "audiences", without_end(exposure.audiences, 2))
    monkeypatch.setattr(shifts, "Comparison", without_end(shifts.Comparison, 3))
    return running, stopped


ASKED = [("GET", "/v1/exposure", None), ("POST", "/v1/impact", {"changes": [REVOKE]})]


@pytest.mark.parametrize(("method", "path", "body"), ASKED)
def test_a_long_count_ends_at_the_deadline_and_checks_pass_it(serve, endless, method, path, body):
    async def ask_and_check():
        long = asyncio.create_task(api.client.request(method, path, json=body))
        while not endless[0].is_set():
            await asyncio.sleep(0.01)
        check = await api.client.get("/v1/check", params={"user": "x", "document": "news"})
        return check.json()["allowed"] and not long.done(), await long

    with serve(query_timeout=1) as api:
        has_passed, answer = api.loop.run_until_complete(ask_and_check())
        assert has_passed and (answer.status_code, answer.json()["outcome"]) == (503, "deadline")
        assert endless[1].wait(10)


@pytest.mark.parametrize(("method", "path", "body"), ASKED)
def test_a_long_count_stops_when_its_caller_leaves(api, endless, method, path, body):
    assert leave_during(api, method, path, body, endless[0].is_set) == 499
    assert endless[1].wait(10)


def test_a_wait_ends_when_its_caller_leaves(api):
    assert leave_during(api, "POST", "/v1/impact", {"since": 1, "wait": 300}, lambda: True) == 499


@pytest.mark.slow
def test_a_wait_hears_another_worker_and_does_not_hold_up_a_stop(tmp_path):
    def wait(since):
        body = {"since": since, "wait": 300}
        return server.client.post("/v1/impact", json=body).raise_for_status().json()["revision"]

    flags = "--demo", "--workers=2", "--drain-seconds=200"
    with futures.ThreadPoolExecutor(8) as pool, Server(tmp_path / "data", *flags) as server:
        for since, event in (1, lambda: server.write(REVOKE)), (2, server.process.terminate):
            waiting = [pool.submit(wait, since) for _ in range(8)]
            assert not futures.wait(waiting, 1).done
            event()
            assert [each.result(30) for each in waiting] == [2] * 8
