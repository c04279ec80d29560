"""`labels` on the graph routes, and the subgraph route, as a client meets them."""

import pytest

from tests.local_service import LocalService
from tests.oracle import change

EDGES = """source,target,edge_label
app,web,
app,lib,
app,lib,pins
app,pytest,dev
web,lib,
web,web,
pytest,lib,
lib,secret,
secret,zlib,
"""
DOCUMENTS = "document,visibility\napp,public\nweb,protected\nlib,protected\nzlib,public\n"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("subgraph")
    files = {
        "edges": EDGES,
        "documents": DOCUMENTS,
        "grants": "document,principal\nsecret,group:g\n",
    }
    for table, text in files.items():
        (folder / f"{table}.csv").write_text(text)
    with LocalService(folder / "data", **{t: folder / f"{t}.csv" for t in files}) as service:
        yield service


def ids(answer):
    return [node["id"] for node in answer["nodes"]]


def test_every_graph_route_takes_labels(api):
    pair, pairs = (
        {"source": "app", "target": "lib"},
        [["app", "lib"], ["app", "pytest"], ["x", "app"]],
    )
    assert api.get("/v1/reach", **pair, labels=["dev"])["reachable"] is False
    assert api.get("/v1/reach", **pair, labels=["dev", ""])["reachable"] is True
    assert api.get("/v1/khop", **pair, k=1, labels=["pins"])["reachable"] is True
    assert api.get("/v1/path", **pair, labels=["never used"])["path"] is None
    assert api.post("/v1/reach", pairs=pairs, labels=["dev"])["results"] == [False, True, None]
    assert api.post("/v1/khop", pairs=pairs, k=1, labels=[""])["results"] == [True, False, None]
    assert api.pages("/v1/descendants", "nodes", 1, node="app", labels=["pins", "dev"]) == [
        "lib",
        "pytest",
    ]
    assert api.get("/v1/ancestors", node="pytest", labels=[""])["nodes"] == []
    assert api.get("/v1/descendants", node="app", labels=["dev"], user="ana")["nodes"] == []


def test_a_cursor_fits_only_its_labels(api):
    cursor = api.get("/v1/descendants", node="app", limit=1, labels=["", "dev"])["next_cursor"]
    api.get("/v1/descendants", node="app", cursor=cursor, labels=["dev", ""])
    api.get("/v1/descendants", 422, node="app", cursor=cursor)


def test_an_empty_list_widens_nothing(api):
    pairs = [["app", "lib"], ["app", "app"]]
    assert api.post("/v1/reach", pairs=pairs, labels=[])["results"] == [False, True]
    assert ids(api.post("/v1/subgraph", sources=["app"], labels=[])) == ["app"]
    assert ids(api.post("/v1/subgraph", sources=[], targets=["lib"])) == []


def test_between_has_both_distances_and_each_label_of_a_pair(api):
    answer = api.post("/v1/subgraph", sources=["app"], targets=["lib"], labels=["", "pins"])
    assert answer["nodes"] == [
        {"id": "app", "from_source": 0, "to_target": 1},
        {"id": "lib", "from_source": 1, "to_target": 0},
        {"id": "web", "from_source": 1, "to_target": 1},
    ]
    assert [" ".join(edge) for edge in answer["edges"]] == [
        "app lib ",
        "app lib pins",
        "app web ",
        "web lib ",
        "web web ",
    ]
    reduced = api.post(
        "/v1/subgraph", sources=["app"], targets=["lib"], labels=["", "pins"], reduce=True
    )
    assert reduced == answer | {"edges": [["app", "web", ""], ["web", "lib", ""]]}


def test_a_user_learns_nothing_of_unseen_nodes(api):
    def ask(status=200, **question):
        return api.post("/v1/subgraph", status, user="ana", **question)

    assert ask(sources=["secret"]) == ask(sources=["no such node"]) == ask(sources=[])
    assert ids(ask(sources=["app"], targets=["zlib"])) == []
    assert ids(ask(sources=["app"], targets=["zlib"], k=3, groups=["g"])) == [
        "app",
        "lib",
        "secret",
        "zlib",
    ]
    assert ask(422, sources=["app", "secret"], max_nodes=2)["count"] == 3


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({}, 422, "`sources`, `targets` or both"),
        ({"sources": ["app", "ap"]}, 404, "no node 'ap'"),
        ({"sources": [], "targets": [7]}, 404, "no node '7'"),
        ({"sources": ["app"], "max_nodes": 5}, 422, "has 6 nodes"),
        ({"sources": ["app"], "max_nodes": 100_001}, 422, "max_nodes"),
        ({"sources": None, "targets": ["lib"]}, 422, "sources: expected a list"),
        ({"sources": ["app"], "labels": None}, 422, "labels: expected a list"),
        ({"sources": ["app"], "labels": "dev"}, 422, "labels: expected a list"),
        ({"sources": ["app"], "label": ["dev"]}, 422, "label: not a known name"),
        ({"sources": ["app"], "k": -1}, 422, "k:"),
        ({"sources": ["app"], "groups": ["g"]}, 422, "need a `user`"),
    ],
)
def test_a_wrong_question_names_its_fault(api, body, status, cause):
    assert cause in api.post("/v1/subgraph", status, **body)["detail"]


def test_new_nodes_sort_among_the_stored_ones_before_and_after_a_rebuild(api):
    api.write(
        *(change("add_edge", *pair) | {"label": "new"} for pair in (("b", "zz"), ("zz", "web")))
    )
    answer = api.post("/v1/subgraph", targets=["web"], labels=["new"], k=10**30)
    assert ids(answer) == ["b", "web", "zz"]
    api.rebuild()
    assert api.post("/v1/subgraph", targets=["web"], labels=["new"]) == answer
