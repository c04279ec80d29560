"""dbt's manifest.json. An edge goes the way the data flows, and IDs are dbt's unique IDs."""

from storage.reading.formats.graphs.collected import Collected
from storage.reading.formats.graphs.json_values import Json, member, texts
from storage.reading.source import Source

_SECTIONS = (
    "nodes",
    "sources",
    "exposures",
    "metrics",
    "semantic_models",
    "saved_queries",
    "unit_tests",
    "functions",
)
# An edge into one of these is labelled by it. Any other is a source, a function or a ref.
_CONSUMERS = ("test", "unit_test", "exposure", "metric", "semantic_model", "saved_query")


def recognises(document: Json) -> bool:
    metadata = document.get("metadata")
    schema = metadata.get("dbt_schema_version") if isinstance(metadata, dict) else None
    return "/manifest/" in str(schema) or {"nodes", "parent_map"} <= document.keys()


def collect(source: Source, document: Json, graph: Collected) -> None:
    source.layout.append("from upstream to downstream")
    parents: dict[str, list[str]] = {}
    for section in (member(document, name) for name in _SECTIONS):
        for name in section:
            parents[name] = texts(member(member(section, name), "depends_on"), "nodes")
    for name in (parent_map := member(document, "parent_map")):
        parents[name] = parents.get(name, []) + texts(parent_map, name)
    graph.nodes = dict.fromkeys(parents)
    for child, names in parents.items():
        for parent in dict.fromkeys(names):
            graph.add(parent, child, _label(parent.partition(".")[0], child.partition(".")[0]))


def _label(parent_kind: str, child_kind: str) -> str:
    if child_kind in _CONSUMERS:
        return child_kind
    return parent_kind if parent_kind in ("source", "function") else "ref"
