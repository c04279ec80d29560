"""Malformed, oversized and forged requests."""

import asyncio
import gc
import threading

import pytest

from app.http.problems import ProblemError
from app.queries.lineage import Lineage
from app.queries.view import UnknownNodeError, View
from indexes.kernels.scratch import charge
from tests.local_service import LocalService
from tests.oracle import change

JSON = {"content-type": "application/json"}
PAIR = "source=home&target=eng"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    limits = {"max_batch": 5, "max_changes": 3, "max_body": 20_000, "revision_wait": 0.05}
    with LocalService(tmp_path_factory.mktemp("data"), demo=True, **limits) as service:
        yield service


@pytest.mark.parametrize(
    ("url", "status", "cause"),
    [
        ("/v1/reach?source=home", 422, "target"),
        (f"/v1/reach?{PAIR}&user=", 422, "user: an ID cannot be empty"),
        (f"/v1/reach?{PAIR}&user", 422, "user: an ID cannot be empty"),
        (f"/v1/reach?{PAIR}&usr=engineer", 422, "usr: not a known name"),
        (f"/v1/reach?{PAIR}&user=a&us%65r=b", 422, "user: given more than once"),
        (f"/v1/reach?{PAIR}&user=%ff", 422, "UTF-8"),
        (f"/v1/reach?{PAIR}&user={'%C3%A9' * 1025}", 422, "2048 bytes"),
        (f"/v1/khop?{PAIR}&k=-1", 422, "k: "),
        (f"/v1/khop?{PAIR}", 422, "k: "),
        ("/v1/reach?source=home&target=no+such", 404, "'no such'"),
        ("/v1/path?source=no&target=home", 404, "'no'"),
        ("/v1/ancestors?node=Home", 404, "'Home'"),
        ("/v1/visible?user=a&limit=0", 422, "limit"),
        ("/v1/visible?user=a&limit=100001", 422, "limit"),
        ("/v1/visible?user=a&cursor=", 422, "cursor"),
        ("/v1/visible?user=a&cursor=%C3%A9", 422, "cursor"),
        ("/v1/stats?x=1", 422, "x: not a known name"),
        ("/v1/stats?min_revision=99", 503, "min_revision is 99"),
        ("/v1/stats%0A", 404, "no such route"),
        ("/v1/stats/", 404, "no such route"),
        ("/v1/changes", 405, "POST"),
    ],
    ids=lambda value: str(value)[:60],
)
def test_a_bad_query_names_its_cause(api, url, status, cause):
    response = api.request("GET", url)
    assert (response.status_code, response.json()["status"]) == (status, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert cause in response.json()["detail"]


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("reach", '{"pairs": [["a", "b"], "ab"]}', 422, "item 1: a pair is"),
        ("reach", '{"pairs": [{"a": 1, "b": 2}]}', 422, "item 0: a pair is"),
        ("reach", '{"pairs": [["a"], ["a", "b", "c"]]}', 422, "item 0: a pair is"),
        ("reach", '{"pairs": [["a", "b"], ["a", ""]]}', 422, "item 1: an ID cannot be empty"),
        ("reach", '{"pairs": [["a", "b"], {"c": "d"}, ["e", "f"]]}', 422, "item 1: a pair is"),
        ("reach", '{"pairs": [["a", "b", 1, "c", "d"]]}', 422, "item 0: a pair is"),
        ("reach", '{"pairs": [["a", "b"], [["c", "d"]], ["e", "f"]]}', 422, "item 1: a pair is"),
        ("reach", '{"pairs": [["a", true]]}', 422, "a string or an integer"),
        ("reach", '{"pairs": [["a", 1.0]]}', 422, "a string or an integer"),
        ("reach", '{"pairs": [["a", "' + "x" * 2049 + '"]]}', 422, "2048 bytes"),
        ("reach", '{"pairs": [' + ",".join(["[1,2]"] * 6) + "]}", 422, "limit of 5"),
        ("reach", '{"pairs": [], "user": null}', 422, "user"),
        ("reach", '{"pairs": [], "User": "a"}', 422, "User: not a known name"),
        ("reach?user=a", '{"pairs": []}', 422, "user: not a known name"),
        ("reach?min_revision=99", '{"pairs": []}', 503, "min_revision"),
        ("reach", '{"pairs": [], "min_revision": 99}', 503, "min_revision"),
        ("reach", '{"pairs": [["\\ud800", "a"]]}', 422, "not valid JSON"),
        ("reach", "[" * 5000 + "]" * 5000, 422, "not valid JSON"),
        ("reach", "{" + ",".join(f'"{n}":0' for n in range(1001)) + "}", 422, "1,000 fields"),
        ("reach", "[]", 422, "the body"),
        ("reach", " " * 20_001, 413, "20,000 bytes"),
        ("khop", '{"pairs": [], "k": true}', 422, "k: "),
        ("visible/filter", '{"user": "a", "documents": [1,2,3,4,5,6]}', 422, "limit of 5"),
        ("changes", '{"changes": [{}, {}, {}, {}]}', 422, "limit of 3"),
        ("changes", '{"changes": [{"op": "drop"}]}', 422, "changes.0"),
        ("changes", '{"changes": [], "if_revision": 0}', 409, "if_revision is 0"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_bad_body_names_its_cause(api, route, body, status, cause):
    response = api.request("POST", f"/v1/{route}", content=body, headers=JSON)
    assert response.status_code == status
    assert cause in response.json()["detail"]


def test_a_chunked_body_is_refused_as_soon_as_it_is_too_long(api):
    sent = []

    async def chunks():
        for number in range(1000):
            sent.append(number)
            yield b" " * 1000

    assert api.request("POST", "/v1/reach", content=chunks(), headers=JSON).status_code == 413
    assert len(sent) == 21


def test_one_bad_change_fails_the_whole_request(api):
    before = api.get("/v1/stats")
    changes = [change("add_edge", "x", "y"), change("grant", "x", "engineer")]
    assert "user:NAME" in api.post("/v1/changes", 422, changes=changes)["detail"]
    unchanged = api.post("/v1/changes", changes=[], if_revision=before["revision"])
    assert unchanged == {"revision": before["revision"], "receipt": unchanged["receipt"]}
    assert api.get("/v1/stats") == before


def test_integers_of_any_size_stand_for_their_digits(api):
    api.write(change("add_edge", 10**30, -5))
    assert api.get("/v1/reach", source=str(10**30), target="-5")["reachable"]
    assert api.post("/v1/khop", pairs=[[10**30, -5]], k=10**30)["results"] == [True]


def test_an_unknown_node_looks_like_an_invisible_one(api):
    def answers(node):
        ends = [{"source": node, "target": node}, {"source": "home", "target": node}]
        return [
            *(api.get(f"/v1/{r}", user="u", **end) for r in ("reach", "path") for end in ends),
            *(api.get(f"/v1/{r}", user="u", node=node) for r in ("descendants", "ancestors")),
            api.post("/v1/khop", user="u", k=3, pairs=[[node, node], ["home", node]]),
            api.get("/v1/check", user="u", document=node, explain=True),
        ]

    assert answers("eng") == answers("none") != answers("handbook")


def test_a_cursor_fits_only_its_own_question(api, tmp_path):
    cursor = api.get("/v1/visible", user="engineer", limit=2)["next_cursor"]
    assert api.get("/v1/visible", user="engineer", limit=9, cursor=cursor)["documents"]
    refusal = api.get("/v1/visible", 422, user="oncall", cursor=cursor)
    assert refusal["detail"] == "the cursor was not issued for this query"
    forged = cursor[:30] + ("A" if cursor[30] != "A" else "B") + cursor[31:]
    assert api.get("/v1/visible", 422, user="engineer", cursor=forged) == refusal
    assert api.get("/v1/visible", 422, user="engineer", prefix="e", cursor=cursor) == refusal
    assert api.get("/v1/documents", 422, cursor=cursor) == refusal
    unconfined = api.get("/v1/descendants", node="home", limit=1)["next_cursor"]
    assert api.get("/v1/descendants", 422, node="home", user="None", cursor=unconfined) == refusal
    with LocalService(tmp_path, demo=True) as other:
        assert other.get("/v1/visible", 422, user="engineer", cursor=cursor) == refusal


def test_overload_gets_503_while_quick_routes_answer(tmp_path, monkeypatch):
    release, real = threading.Event(), View.visible

    def long_query(*arguments):
        charge(arguments[-1], 10**7)
        return release.wait(30) and real(*arguments)

    with LocalService(tmp_path, demo=True, query_threads=1, query_queue=1) as api:
        monkeypatch.setattr(View, "visible", long_query)

        async def crowd():
            slow = [asyncio.ensure_future(api.client.get("/v1/visible?user=a")) for _ in range(3)]
            refused = await next(iter(asyncio.as_completed(slow)))
            quick = [await api.client.get(url) for url in ("/healthz", f"/v1/reach?{PAIR}")]
            release.set()
            return refused, quick, await asyncio.gather(*slow)

        refused, quick, slow = api.loop.run_until_complete(crowd())
    assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
    assert [response.status_code for response in quick] == [200, 200]
    assert sorted(response.status_code for response in slow) == [200, 200, 503]


def test_a_query_that_turns_out_long_moves_to_a_thread(api, monkeypatch):
    threads, real = [], Lineage.related
    monkeypatch.setattr("app.serving.service._INLINE_ALLOWANCE", 5)
    monkeypatch.setattr(
        Lineage, "related", lambda *a: threads.append(threading.get_ident()) or real(*a)
    )
    assert api.get("/v1/descendants", node="handbook/onboarding/step-01")["total"] == 39
    assert threads[0] == threading.get_ident() != threads[1]


def test_a_refused_request_is_freed_without_the_garbage_collector(api):
    gc.collect()
    gc.disable()
    try:
        api.post("/v1/reach", 422, pairs=[[1]])
        api.get("/v1/reach", 404, source="home", target="none")
        assert not [
            kept for kept in gc.get_objects() if type(kept) in (ProblemError, UnknownNodeError)
        ]
    finally:
        gc.enable()


def test_a_crash_is_a_500_that_tells_nothing(api, monkeypatch):
    monkeypatch.setattr(View, "allows", lambda *_: {}["secret"])
    assert "secret" not in str(api.get("/v1/check", 500, user="a", document="home"))
