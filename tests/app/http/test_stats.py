"""What /v1/stats says of labels and permissions."""

import pytest

from tests.local_service import LocalService

EDGE = {"source": "a", "target": "b"}
RULE = {"document": "a", "principal": "group:g"}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stats")
    (folder / "edges.csv").write_text("source,target,edge_label\na,b,\na,b,cites\nb,c,cites\n")
    with LocalService(folder / "data", edges=folder / "edges.csv") as service:
        yield service


def stats_after(api, change):
    api.request("POST", "/v1/changes", json={"changes": [change]}).raise_for_status()
    return api.get("/v1/stats")


def test_labels_are_counted_through_changes(api):
    assert api.get("/v1/stats")["labels"] == {"": 1, "cites": 2}
    added = stats_after(api, {"op": "add_edge", "label": "new"} | EDGE)
    assert added["labels"] == {"": 1, "cites": 2, "new": 1}
    assert stats_after(api, {"op": "remove_edge"} | EDGE)["labels"] == {"cites": 1}


@pytest.mark.parametrize(
    ("do", "undo"),
    [("grant", "revoke"), ("deny", "remove_deny"), ("restrict", "remove_restriction")],
)
def test_any_rule_is_a_permission(api, do, undo):
    assert stats_after(api, {"op": do} | RULE)["has_permissions"] is True
    assert stats_after(api, {"op": undo} | RULE)["has_permissions"] is False
