"""Graph formats, written by their real producers where those install."""

import gzip
import io
import json
import random
import subprocess
import sys
from importlib import metadata

import networkx as nx
import pytest
import scipy.io

from storage.reading.formats.graphs import dot
from storage.reading.text import decoding
from tests.storage.input_files import load, refusal


def written_by(write):
    def as_bytes(graph):
        write(graph, buffer := io.BytesIO())
        return buffer.getvalue()

    return as_bytes


WRITERS = {
    "GraphML": written_by(nx.write_graphml_xml),
    "GraphML, Latin-1": written_by(lambda *given: nx.write_graphml_xml(*given, "iso-8859-1")),
    "DOT": lambda graph: nx.nx_agraph.to_agraph(graph).string().encode(),
    "node-link": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")).encode(),
    "node-link, indented": lambda graph: json.dumps(
        nx.node_link_data(graph, edges="links"), indent=1, ensure_ascii=False
    ).encode("utf-16"),
}
NAMES = ["a b", 'q"r', "<b>&", "é漢", "007", "7", "node", "x->y", "a:b", "#", "-1.5", "a,b;c"]


def random_graph(kind, names):
    chance, graph = random.Random(kind.__name__), kind()
    graph.add_nodes_from(names)
    for _ in range(15):
        attributes = chance.choice([{}, {"how": "calls"}, {"how": "é & b", "weight": 0.5}])
        graph.add_edge(chance.choice(names[:-1]), chance.choice(names[:-1]), **attributes)
    return graph


@pytest.mark.parametrize("kind", [nx.MultiDiGraph, nx.Graph])
@pytest.mark.parametrize("form", WRITERS)
def test_what_networkx_writes(tmp_path, form, kind):
    graph = random_graph(kind, NAMES)
    loaded = load(tmp_path, (gzip.compress(WRITERS[form](graph)), {"label_column": "how"}))
    assert loaded.labelled == set(graph.to_directed().edges(data="how", default=""))
    assert (set(loaded.documents), loaded.warnings) == (set(NAMES), [])
    assert ("in both directions" in loaded.reports[0]) != graph.is_directed()


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
def test_edge_lists_and_matrices_of_networkx_and_scipy(tmp_path, kind):
    graph = random_graph(kind, [str(number) for number in range(1, 10)])
    assert load(tmp_path, written_by(nx.write_edgelist)(graph)).edges == set(graph.edges)
    scipy.io.mmwrite(buffer := io.BytesIO(), nx.to_scipy_sparse_array(graph))
    loaded = load(tmp_path, buffer.getvalue())
    assert (loaded.edges, set(loaded.documents)) == (set(graph.to_directed().edges), set(graph))


def test_an_sbom_of_this_environment(tmp_path):
    command = [sys.executable, "-m", "cyclonedx_py", "environment", "--no-validate"]
    loaded = load(tmp_path, subprocess.run(command, capture_output=True, check=True).stdout)
    numba, llvmlite = (f"{name}@{metadata.version(name)}" for name in ("numba", "llvmlite"))
    assert (numba, llvmlite, "depends_on") in loaded.labelled
    assert (llvmlite, numba) not in loaded.edges


def graphml(body, default="directed", keys=""):
    return f'<graphml>{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


def relations(*rows):
    keys = "spdxElementId", "relationshipType", "relatedSpdxElement"
    return [dict(zip(keys, row.split(), strict=True)) for row in rows]


DBT = {
    "metadata": {"dbt_schema_version": "https://schemas.getdbt.com/dbt/manifest/v12.json"},
    "nodes": {
        "model.p.a": {"depends_on": {"macros": ["macro.p.m"], "nodes": ["source.p.s.t"]}},
        "model.p.b": {"depends_on": {"nodes": ["model.p.a"]}},
        "test.p.t": {"depends_on": {"nodes": ["model.p.b"]}},
        "seed.p.lone": {"depends_on": {"macros": []}},
    },
    "sources": {"source.p.s.t": {}},
    "exposures": {"exposure.p.e": {"depends_on": {"nodes": ["model.p.b"]}}},
}
CYCLONEDX = {
    "bomFormat": "CycloneDX",
    "metadata": {"component": {"bom-ref": "0", "name": "app"}},
    "components": [
        {
            "bom-ref": "1",
            "group": "g",
            "name": "lib",
            "version": "1",
            "components": [{"name": "f"}],
        },
        *({"bom-ref": ref, "name": "z", "version": "2"} for ref in "23"),
    ],
    "dependencies": [{"ref": "0", "dependsOn": ["1"]}, {"ref": "1", "dependsOn": ["2"]}],
}
SPDX = {
    "spdxVersion": "SPDX-2.3",
    "documentDescribes": ["A"],
    "packages": [{"SPDXID": name, "name": name.lower(), "versionInfo": "1"} for name in "ABCD"],
    "relationships": relations(
        *("A DEPENDS_ON B", "C DEPENDENCY_OF B", "C DEV_DEPENDENCY_OF A", "B CONTAINED_BY A"),
        *("C BUILD_TOOL_OF A", "B GENERATES C", "D DEPENDS_ON NONE"),
    ),
}
SPDX_3 = {
    "@context": "https://spdx.org/rdf/3.0.1/spdx-context.jsonld",
    "@graph": [
        *({"type": "software_Package", "spdxId": f"urn:{name}", "name": name} for name in "abc"),
        {"type": "Person", "spdxId": "urn:p", "name": "p"},
        {"from": "urn:a", "to": ["urn:b"], "relationshipType": "dependsOn", "scope": "development"},
    ],
}
SPDX_EDGES = (
    "SPDXRef-DOCUMENT>a@1>describes,a@1>b@1>depends_on,b@1>c@1>depends_on,a@1>c@1>dev_depends_on,"
    "a@1>b@1>contains,a@1>c@1>has_build_tool,c@1>b@1>generated_from,d@1"
)
A_TO_B = {"source": "a", "target": "b"}
# Each file, and its edges as source>target>label and its isolated nodes.
READ_AS = [
    (
        DBT,
        "source.p.s.t>model.p.a>source,model.p.a>model.p.b>ref,model.p.b>test.p.t>test,"
        "model.p.b>exposure.p.e>exposure,seed.p.lone",
    ),
    (CYCLONEDX, "app>g/lib@1>depends_on,g/lib@1>z@2 (2)>depends_on,g/lib@1>f>contains,z@2 (3)"),
    (SPDX, SPDX_EDGES),
    ({"sbom": SPDX}, SPDX_EDGES),
    (SPDX_3, "a>b>dev_depends_on,c"),
    ('{\n  "links": []\n}', ""),
    ({"nodes": [{"name": n} for n in "abc"], "links": [{"source": 2, "target": 0}]}, "c>a>,b"),
    ({"nodes": [{"id": 1}, {"id": 0}], "edges": [{"from": 0, "to": 1}]}, "0>1>"),
    ({"elements": {"edges": [{"data": A_TO_B | {"edge_label": "x"}}]}}, "a>b>x"),
    ({"graph": {"directed": False, "nodes": {"a": {}, "b": {}}, "edges": [A_TO_B]}}, "a>b>,b>a>"),
    (A_TO_B | {"links": []}, "a>b>"),
    (
        graphml('<edge source="a" target="b" directed="false"/><edge source="b" target="c"/>'),
        "a>b>,b>a>,b>c>",
    ),
    (
        graphml('<node id="g"><graph><edge source="a" target="b"/></graph></node>', "undirected"),
        "a>b>,b>a>,g",
    ),
    (
        graphml(
            '<edge source="a" target="b"/>',
            keys='<key id="k" attr.name="edge_label"><default>x</default></key>',
        ),
        "a>b>x",
    ),
    (
        "/* a */ strict DiGraph\n{ a:p -> {b c} -> d [edge_label=x]; subgraph s { e } }",
        "a>b>x,a>c>x,b>d>x,c>d>x,e",
    ),
    ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n", "2>1>,1>2>,3>2>,2>3>"),
    (
        "%%MatrixMarket matrix coordinate real general\n%\n1 2 1\n 1 1 .5\n",
        "row:1>column:1>,column:2",
    ),
    ("c roads\nc\np sp 3 1\nc\na 2 1 7\n", "2>1>,3"),
    ("p edge 2 1\nn 1 5\ne 1 2\n", "1>2>,2>1>"),
]


@pytest.mark.parametrize(("content", "graph"), READ_AS, ids=range(len(READ_AS)))
def test_a_file_loads_as_its_graph(tmp_path, content, graph):
    loaded = load(tmp_path, content if isinstance(content, str) else json.dumps(content))
    items = [tuple(item.split(">")) for item in graph.split(",") if item]
    assert (loaded.labelled or {(*edge, "") for edge in loaded.edges}) == {
        i for i in items if i[1:]
    }
    assert set(loaded.documents) == {name for item in items for name in item[:2]}


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("digraph { a -> b [label=calls] }", "pass --edges-label label"),
        ("digraph { a -> b [dir=back] }", "loaded as written, not as drawn"),
        (graphml('<node id="a"/><edge source="a" target="b"/>'), "does not list, such as 'b'"),
        ('{"bomFormat": "CycloneDX", "components": [{"name": "a"}]}', "lists no dependencies"),
    ],
)
def test_warnings(tmp_path, content, warning):
    [said] = load(tmp_path, content).warnings
    assert warning in said


MATRIX = "%%MatrixMarket matrix coordinate pattern general\n"
REFUSED = {
    "expands no XML entities": '<!DOCTYPE graphml [<!ENTITY a "b">]>' + graphml('<node id="&a;"/>'),
    "undefined entity": graphml('<node id="&a;"/>'),
    "the XML is nested over 200": graphml("<x>" * 300),
    "the XML is truncated": graphml('<node id="a"/>')[:-3],
    "a second graph": "<graphml><graph/><graph/></graphml>",
    "does not read <hyperedge>": graphml("<hyperedge/>"),
    "<edge> has no 'target'": graphml('<edge source="a"/>'),
    "is over 2,048 bytes": graphml(f'<node id="{"a" * 2049}"/>'),
    "syntax error in line 2": "digraph {\n a -> }",
    "several graphs": "digraph { a } digraph { b }",
    "memory exhausted": "digraph {" + "{" * 50_000 + "}" * 50_001,
    "nested too deeply": '{"links": ' + "[" * 100_000,
    "line 2: the JSON is truncated": '{\n"links": [{"source": ',
    "the key 'links' appears twice": '{\n"links": [], "links": []}',
    "two nodes have the id '1'": '{"nodes": [{"id": 1}, {"id": "1"}], "links": []}',
    "neither a string nor an integer": '{"nodes": [{"id": [0, 1]}], "links": []}',
    "'components' is not a list of objects": '{"bomFormat": "CycloneDX", "components": [1]}',
    "one JSON object, with the keys 'a'": '{\n"a": 1}',
    "announces 2 edges, but 1 follow": MATRIX + "2 2 2\n1 2\n",
    "line 3: node 0 is not among": MATRIX + "2 2 1\n0 1\n",
    "nodes without an edge": MATRIX + "9999999999 9999999999 0\n",
    "line 2: expected an edge": "p sp 2 1\na 1\n",
    "this is GEXF": '<?xml version="1.0"?>\n<gexf version="1.2">',
    "this is GML": written_by(nx.write_gml)(nx.path_graph(2)),
    "line 2: this is GML": "# none\ngraph []",
    "this is a Pajek file": written_by(nx.write_pajek)(nx.path_graph(2)),
    "this is CycloneDX in XML": '<bom xmlns="x"/>',
    "this is SPDX as tag-value": "SPDXVersion: SPDX-2.3\nDataLicense: CC0-1.0\n",
    "this is an npm lock file": '{"lockfileVersion": 3}',
    "this is a formula": "c x\np cnf 2 1\n1 -2 0\n",
    "this is a Mermaid": "graph TD\nA --> B\n",
    "this is an SQLite database": b"SQLite format 3\0",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(tmp_path, cause):
    assert cause in refusal(tmp_path, REFUSED[cause])


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(dot, "find_spec", lambda _: None)
    assert "reachd[dot]" in refusal(tmp_path, "digraph { a }")


@pytest.mark.parametrize("form", ["GraphML", "node-link", "node-link, indented"])
def test_a_file_of_many_blocks_and_the_limit_on_size(tmp_path, monkeypatch, form):
    graph = nx.path_graph(map(str, range(400)), nx.DiGraph)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 500)
    monkeypatch.setattr(decoding, "MAX_ROW_BYTES", 2000)
    assert load(tmp_path, WRITERS[form](graph)).edges == set(graph.edges)
    monkeypatch.setattr(decoding, "MAX_DOCUMENT_BYTES", 9000)
    assert "is too large" in refusal(tmp_path, WRITERS[form](graph))
