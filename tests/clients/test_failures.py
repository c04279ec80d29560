"""Wrong arguments, and what proxies and networks do to answers."""

import enum
import json
import pickle
import ssl
import time
from email.utils import formatdate
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
from pyroaring import BitMap

from reachd_client import (
    AsyncClient,
    Client,
    ConflictError,
    Limits,
    MalformedAnswerError,
    ProblemError,
    Retries,
    TransportError,
    UnavailableError,
    UnknownOutcomeError,
)

GRANT = [{"op": "grant", "document": "a", "principal": "user:reader"}]
ALLOWED = httpx.Response(200, json={"allowed": True, "revision": 5})
CALLS = {
    "check": lambda c, **who: c.check(document="a", **who),
    "filter": lambda c, **who: c.filter(documents=["a", "b"], **who),
    "bitmap": lambda c, **who: c.bitmap(**who),
    "visible": lambda c, **who: list(c.visible(**who)),
    "reach": lambda c, **who: c.reach("a", "b", **who),
    "reach_many": lambda c, **who: c.reach_many([("a", "b"), ("b", "a")], **who),
    "path": lambda c, **who: c.path("a", "b", **who),
    "descendants": lambda c, **who: list(c.descendants("a", **who)),
    "ancestors": lambda c, **who: list(c.ancestors("a", **who)),
    "subgraph": lambda c, **who: c.subgraph(sources=["a"], **who),
}


def script(*outcomes):
    """A handler that gives each outcome in turn, and then the last for ever."""

    def handler(request):
        outcome = outcomes[min(len(handler.requests), len(outcomes) - 1)]
        handler.requests.append(request)
        if isinstance(outcome, Exception):
            raise outcome
        return httpx.Response(outcome.status_code, headers=outcome.headers, content=outcome.content)

    handler.requests = []
    return handler


def problem(status, retry_after="", **members):
    headers = {"Content-Type": "application/problem+json", "Retry-After": retry_after}
    return httpx.Response(status, headers=headers, json={"detail": "the cause", **members})


def answer(revision=5, **fields):
    return httpx.Response(200, json={"revision": revision, **fields})


def bitmap(content, names=("Reachd-Revision", "Reachd-Unkeyed")):
    headers = {"Content-Type": "application/octet-stream", **dict.fromkeys(names, "0")}
    return httpx.Response(200, headers=headers, content=content)


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    taken = []

    async def sleep(seconds):
        taken.append(seconds)

    # For the client alone: threads that earlier tests started sleep too.
    monkeypatch.setattr("reachd_client.clients.time", SimpleNamespace(sleep=taken.append))
    monkeypatch.setattr("reachd_client.clients.anyio", SimpleNamespace(sleep=sleep))
    return taken


def test_a_doubtful_user_or_list_is_refused_before_anything_is_sent(connect):
    reachd = connect(handler=(handler := script(ALLOWED)), limits=Limits(max_body=500))
    for call in CALLS.values():
        for user in None, "", 7, b"reader":
            with pytest.raises((TypeError, ValueError), match="user"):
                call(reachd, user=user)
        for groups in "staff", b"staff", None, [""], [None], {"staff": False}:
            with pytest.raises((TypeError, ValueError), match="groups"):
                call(reachd, user="reader", groups=groups)
    for cause, call in {
        "need a user": lambda: reachd.reach("a", "b", groups=["staff"]),
        "labels cannot be empty": lambda: reachd.reach("a", "b", labels=[]),
        "labels must be a list": lambda: reachd.reach("a", "b", labels="cites"),
        "labels must be a list, not None": lambda: reachd.reach("a", "b", labels=None),
        "targets must be a list": lambda: reachd.subgraph(sources=["a"], targets=None),
        "documents must be a list": lambda: reachd.filter("reader", "home"),
        "source, target": lambda: reachd.reach_many(["ab"]),
        "changes must be a list": lambda: reachd.apply(GRANT[0]),
        "does not fit in a body": lambda: reachd.filter("reader", ["a", "b" * 500]),
        "fit in a URL": lambda: reachd.check("reader", "a", groups=["g" * 99] * 999),
        "follow takes": lambda: reachd.follow("5-receipt"),
        "url must": lambda: Client("localhost:8000"),
        "token must": lambda: Client(token="secret\n"),
    }.items():
        with pytest.raises((TypeError, ValueError), match=cause):
            call()
    assert not handler.requests


def test_a_path_prefix_is_kept_and_an_enumeration_is_sent_as_its_value(connect):
    group = enum.Enum("Group", {"BARRED": "contractors"}, type=str).BARRED
    reachd = connect("http://127.0.0.1/reachd/", handler=(handler := script(ALLOWED)))
    reachd.check("reader", "a", groups=[group])
    sent = handler.requests[0].url.raw_path
    assert sent == b"/reachd/v1/check?user=reader&groups=contractors&document=a"


@pytest.mark.parametrize(
    "response",
    [
        httpx.Response(200, html="<h1>Sign in</h1>"),
        httpx.Response(200),
        httpx.Response(200, json={"status": "ok"}),
        httpx.Response(200, json=[True]),
        httpx.Response(200, headers={"Content-Type": "application/json"}, content=b'{"revision":'),
    ],
    ids=["page", "empty", "other object", "list", "cut"],
)
def test_something_else_with_status_200_is_no_answer(connect, response):
    reachd = connect(handler=script(response))
    for call in CALLS.values():
        with pytest.raises(MalformedAnswerError):
            call(reachd, user="reader")
    with pytest.raises(UnknownOutcomeError):
        reachd.apply(GRANT)


def test_an_answer_must_fit_the_question(connect):
    whole = BitMap(range(0, 300_000, 7)).serialize()
    for name, response in [
        ("check", answer(allowed="true")),
        ("check", answer(allowed=1)),
        ("filter", answer(documents=["a", "c"])),
        ("filter", answer(documents=["b", "a"])),
        ("filter", answer(documents="ab")),
        ("reach_many", answer(results=[True])),
        ("descendants", answer(nodes=["a"], total=2, next_cursor=None)),
        ("descendants", answer(nodes=["a"], total=2, next_cursor="again")),
        ("descendants", answer(nodes=[], total=2, next_cursor="again")),
        ("descendants", answer(nodes=["a"], total=1)),
        ("bitmap", bitmap(whole, ["Reachd-Revision"])),
        *(
            ("bitmap", bitmap(cut))
            for cut in (b"", whole[:5], whole[:-1], whole + b"\0", b"<html>")
        ),
    ]:
        with pytest.raises(MalformedAnswerError):
            CALLS[name](connect(handler=script(response)), user="reader")


def test_an_answer_from_before_the_last_write_is_refused(connect):
    reachd = connect(handler=script(answer(6, receipt="r"), ALLOWED))
    reachd.apply(GRANT)
    with pytest.raises(MalformedAnswerError, match="cache"):
        reachd.check("reader", "a")


@pytest.mark.parametrize("status", [204, 302, 404, 409, 500])
def test_a_proxys_status_is_neither_followed_nor_taken_for_reachds(connect, status):
    handler = script(httpx.Response(status, headers={"Location": "/sign-in"}), ALLOWED)
    with pytest.raises(ProblemError) as raised:
        connect(handler=handler).check("reader", "a")
    assert type(raised.value) is ProblemError and len(handler.requests) == 1
    assert pickle.loads(pickle.dumps(raised.value)).status == status


def test_retries_wait_as_long_as_they_are_asked_to(connect, pauses, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1_000_000)
    asked = ["2", formatdate(1_000_005, usegmt=True), "soon"]
    handler = script(*(problem(503, retry_after) for retry_after in asked), ALLOWED)
    assert connect(handler=handler).check("reader", "a")
    assert [int(pause) for pause in pauses] == [2, 5, 0] and pauses[2] > 0


def test_retries_are_bounded(connect, pauses):
    for outcome, error, attempts in [
        (problem(503, "1"), UnavailableError, 3),
        (problem(429, "3600"), UnavailableError, 1),
        (httpx.Response(502), UnavailableError, 3),
        (httpx.ReadTimeout("slow"), TransportError, 3),
    ]:
        reachd = connect(handler=(handler := script(outcome)), retries=Retries(attempts=3))
        with pytest.raises(error):
            reachd.check("reader", "a")
        assert len(handler.requests) == attempts
    assert len(pauses) == 6


@pytest.mark.parametrize(
    ("first", "error"),
    [
        (problem(503), ConflictError),
        (httpx.ConnectError("refused"), ConflictError),
        (problem(503, outcome="unknown"), UnknownOutcomeError),
        (httpx.Response(503), UnknownOutcomeError),
        (httpx.Response(504), UnknownOutcomeError),
        (httpx.ReadTimeout("slow"), UnknownOutcomeError),
    ],
)
def test_a_conflict_is_certain_only_if_no_attempt_can_have_committed(connect, first, error):
    with pytest.raises(error):
        connect(handler=script(first, problem(409))).apply(GRANT, if_revision=4)
    reachd = connect(handler=script(first, answer(receipt="r")))
    assert reachd.apply(GRANT, if_revision=4) == reachd.last_write


def test_recovering_with_nothing_to_write_forgets_the_lost_write(connect):
    reachd = connect(handler=(handler := script(answer(9, receipt="lost"), answer(receipt="r"))))
    reachd.apply(GRANT)
    reachd.recover([])
    assert reachd.last_write is None and not handler.requests[1].url.query


ITERABLES = [
    lambda items: (item for item in items),
    lambda items: map(str, items),
    lambda items: dict.fromkeys(items).keys(),
    lambda items: np.array(items),
    iter,
    tuple,
]
LISTS = [
    *(("set_access", name) for name in ("grants", "denies", "restrictions")),
    ("set_members", "members"),
    ("set_edges", "targets"),
    ("set_edges", "sources"),
]


@pytest.mark.parametrize("method", ["apply", "apply_in_batches", "recover"])
def test_a_changes_list_arrives_whole_at_each_attempt_and_is_counted(connect, method):
    names = ["user:a", "user:b", "group:c"]
    for kind in ITERABLES:
        for op, field in LISTS:
            handler = script(problem(503), answer(receipt="r"))
            write = getattr(connect(handler=handler, limits=Limits(max_changes=3)), method)
            write(iter([{"op": op, field: kind(names)}]))
            sent = [json.loads(request.content) for request in handler.requests]
            assert sent == [{"changes": [{"op": op, field: names}]}] * 2
            with pytest.raises(ValueError, match="over the limit of 3"):
                write([{"op": op, field: kind([*names, "user:d"])}])


def test_a_spent_iterator_lifts_no_restriction(connect):
    reachd = connect(handler=(handler := script(answer(receipt="r"))))
    change = {"op": "set_access", "document": "a", "restrictions": iter(["user:a"])}
    for changes in [change, change | {"document": "b"}], [change]:
        with pytest.raises(ValueError, match="restrictions is an iterator that is empty or used"):
            reachd.apply(changes)
    assert not handler.requests
    # Each of these is valid only until the next change is made.
    reachd.apply(
        {"op": "set_access", "document": name, "restrictions": (f"user:{name}" for _ in "x")}
        for name in "ab"
    )
    sent = json.loads(handler.requests[0].content)["changes"]
    assert [change["restrictions"] for change in sent] == [["user:a"], ["user:b"]]


def test_a_questions_lists_arrive_whole_at_each_attempt(connect):
    def sent(call, **lists):
        reachd = connect(handler=(handler := script(problem(503), problem(422))))
        with pytest.raises(ProblemError, match="422"):
            call(reachd, user="reader", **lists)
        return [(request.url, request.content) for request in handler.requests]

    def subgraph(client, **fields):
        return client.subgraph(**fields)

    asked = [(call, "groups") for call in CALLS.values()]
    asked += [(call, "labels") for call in list(CALLS.values())[4:]]
    asked += [(subgraph, "sources"), (subgraph, "targets")]
    asked += [(lambda client, **fields: client.filter(**fields), "documents")]
    for call, field in asked:
        expected = sent(call, **{field: ["x", "y"]})
        assert all(sent(call, **{field: kind(["x", "y"])}) == expected for kind in ITERABLES)


def test_the_callers_timeout_is_kept(connect):
    for options, seconds in ({}, 5), ({"timeout": 9}, 9), ({"timeout": None}, None):
        connect(handler=(handler := script(ALLOWED)), **options).check("reader", "a")
        assert set(handler.requests[0].extensions["timeout"].values()) == {seconds}
    with Client() as reachd:
        assert reachd._http.timeout == AsyncClient()._http.timeout == httpx.Timeout(65)


def test_what_would_fail_again_is_not_retried(connect):
    untrusted = httpx.ConnectError("certificate verify failed")
    untrusted.__cause__ = ssl.SSLCertVerificationError()
    for outcome, error in [
        (problem(503, "1", outcome="deadline"), UnavailableError),
        (problem(503, "1", detail="did not finish within --query-timeout, 60 s"), UnavailableError),
        (httpx.LocalProtocolError("a faulty header"), TransportError),
        (untrusted, TransportError),
    ]:
        with pytest.raises(error):
            connect(handler=script(outcome, ALLOWED)).check("reader", "a")
