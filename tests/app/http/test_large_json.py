"""Parsing in pieces must agree with parsing at once, on what is valid and on what it means."""

import json
import random

import orjson
import pytest

from app.http import large_json
from app.http.large_json import TooManyValuesError, loads_in_pieces
from tests.local_service import LocalService

JSON = {"content-type": "application/json"}


def random_value(rng, depth):
    def text():
        return "".join(rng.choices('a"\\,[]{}:é', k=rng.randrange(6)))

    kind = rng.randrange(4 if depth else 2)
    if kind < 2:
        return text() if kind else rng.choice([1, -2.5, None, True])
    values = [random_value(rng, depth - 1) for _ in range(rng.randrange(5))]
    return values if kind == 2 else {text(): value for value in values}


def outcome(loads, *arguments):
    try:
        return repr(loads(*arguments))
    except ValueError:
        return "invalid"


def test_any_text_means_what_it_means_to_orjson(monkeypatch):
    rng, invalid = random.Random(0), 0
    for _ in range(4000):
        monkeypatch.setattr(large_json, "PIECE_BYTES", rng.choice([3, 8, 21, 60]))
        value = [random_value(rng, 3), {"a": random_value(rng, 3)}][rng.randrange(2)]
        text = bytearray(json.dumps(value, indent=rng.choice([None, 1])).encode())
        for _ in range(rng.randrange(3)):
            place = rng.randrange(len(text) + 1)
            text[place : place + rng.randrange(2)] = rng.choices(b'"\\,[]{}: 1', k=rng.randrange(2))
        expected = outcome(orjson.loads, bytes(text))
        assert outcome(loads_in_pieces, bytes(text), 10**6, lambda: None) == expected, text
        invalid += expected == "invalid"
    assert 500 < invalid < 3500


def test_no_call_of_orjson_gets_more_than_a_piece(monkeypatch):
    body = {"user": "a", "pairs": [[f"s{n}", f"t{n}"] for n in range(50_000)]}
    sizes, real = [], orjson.loads
    monkeypatch.setattr(orjson, "loads", lambda piece: sizes.append(len(piece)) or real(piece))
    assert loads_in_pieces(orjson.dumps(body), 10**6, lambda: None) == body
    assert max(sizes) <= large_json.PIECE_BYTES + 2 < sum(sizes) / 5


def test_too_many_values_are_refused_before_any_is_built(monkeypatch):
    monkeypatch.setattr(orjson, "loads", None)
    with pytest.raises(TooManyValuesError):
        loads_in_pieces(b"[" + b"[]," * 1000 + b"[]]", 2000, lambda: None)


def test_a_large_body_is_answered_or_refused_as_a_small_one_is(tmp_path):
    pairs = [["home", "handbook/holidays"], ["handbook/holidays", "none"]] * 15_000
    with LocalService(tmp_path, demo=True, max_batch=30_000) as api:

        def refusal(content):
            response = api.request("POST", "/v1/reach", content=content, headers=JSON)
            assert response.status_code == 422
            return response.json()["detail"]

        assert api.post("/v1/reach", pairs=pairs)["results"] == [True, None] * 15_000
        assert "limit of 30,000" in refusal(orjson.dumps({"pairs": pairs * 2}))
        assert "limit of 30,000" in refusal(orjson.dumps({"pairs": [[]] * 400_000}))
        assert "usr: not a known name" in refusal(orjson.dumps({"pairs": pairs, "usr": "a"}))
        assert "not valid JSON" in refusal(orjson.dumps({"pairs": pairs})[:-2] + b",]}")
        assert "not valid JSON" in refusal(b"[" * 300_000 + b"]" * 300_000)
