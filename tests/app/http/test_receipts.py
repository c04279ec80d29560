"""Receipts on every read, after a restore that lost one write and used its number again."""

import shutil

import pytest

from tests.api_examples import OPERATIONS, example_request
from tests.local_service import LocalService
from tests.oracle import change

READS = [
    (method, path)
    for method, path in OPERATIONS
    if path.startswith(("/v1/", "/access/")) and path not in ("/v1/changes", "/v1/rebuild")
]


def write(api, target):
    return api.post("/v1/changes", changes=[change("add_edge", "x", target)])


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restore")
    with LocalService(folder / "data", demo=True) as api:
        kept = write(api, "kept")
    shutil.copytree(folder / "data", folder / "backup")
    with LocalService(folder / "data") as api:
        lost = write(api, "lost")
    with LocalService(folder / "backup", revision_wait=0) as api:
        later = write(api, "later")
        assert later["revision"] == lost["revision"]
        yield api, kept["receipt"], lost["receipt"], later["receipt"]


@pytest.mark.parametrize(("method", "path"), READS)
def test_every_read_takes_a_receipt(restored, method, path):
    api, kept, lost, later = restored
    is_authzen = path.startswith("/access/")
    malformed = 400 if is_authzen else 422
    example = example_request(method, path)
    for receipt, status in (
        (kept, 200),
        (later, 200),
        (lost, 409),
        ("7", malformed),
        ("", malformed),
    ):
        given = {"receipt": receipt}
        requests = [example | {"params": example.get("params", {}) | given}]
        if "json" in example:
            requests.append(
                {"json": example["json"] | ({"context": given} if is_authzen else given)}
            )
        for request in requests:
            response = api.request(method, path, **request)
            assert response.status_code == status, response.text
            assert status == 200 or "receipt" in response.json()["detail"]


def test_each_receipt_of_a_batch_counts(restored):
    api, kept, lost, later = restored
    question = example_request("post", "/access/v1/evaluation")["json"]

    def ask(status, default, *own):
        items = [{"context": {"receipt": receipt}} for receipt in own]
        body = question | {"context": {"receipt": default}, "evaluations": items}
        api.post("/access/v1/evaluations", status, **body)

    ask(200, kept, later, kept)
    ask(409, kept, later, lost)
    ask(409, lost, later)
    ask(409, lost)


def test_a_receipt_leaves_min_revision_in_force(restored):
    api, kept, *_ = restored
    assert "min_revision" in api.get("/v1/stats", 503, receipt=kept, min_revision=99)["detail"]


def test_an_empty_write_gives_a_receipt_that_holds(store, tmp_path):
    with LocalService(tmp_path, demo=True, **store) as api:
        written = api.post("/v1/changes", changes=[])
        assert api.get("/v1/stats", receipt=written["receipt"])["revision"] == written["revision"]


def test_a_receipt_is_no_part_of_a_cursors_question(restored):
    api, kept, _, later = restored
    cursor = api.get("/v1/visible", user="u", limit=1)["next_cursor"]
    assert api.get("/v1/visible", user="u", limit=1, receipt=kept)["next_cursor"] == cursor
    assert api.get("/v1/visible", user="u", cursor=cursor, receipt=later)["documents"]
