"""CycloneDX JSON. An edge goes from a component to what it depends on, contains or provides."""

from storage.reading.formats.graphs.collected import Collected, readable_ids
from storage.reading.formats.graphs.json_values import (
    Json,
    identifier,
    member,
    objects,
    text,
    texts,
)
from storage.reading.source import Source

_RELATIONS = {"dependsOn": "depends_on", "provides": "provides"}


def recognises(document: Json) -> bool:
    return document.get("bomFormat") == "CycloneDX" or document.get("specFormat") == "CycloneDX"


def collect(source: Source, document: Json, graph: Collected) -> None:
    source.layout.append("from each component to what it needs")
    names: dict[str, str] = {}
    edges: list[tuple[str, str, str]] = []
    subject = member(member(document, "metadata"), "component")
    waiting = [("", each) for each in filter(None, [subject, *_parts(document)])]
    for container, component in waiting:
        name = _name(component)
        ref = text(component, "bom-ref") or text(component, "purl") or name
        names.setdefault(ref, name)
        if container:
            edges.append((container, ref, "contains"))
        waiting += [(ref, part) for part in _parts(component)]
    dependencies = list(objects(document, "dependencies"))
    for entry in dependencies:
        ref = identifier(entry, "ref")
        edges += [(ref, to, label) for key, label in _RELATIONS.items() for to in texts(entry, key)]
        # Some writers nest them, as the XML form does.
        dependencies += (nested := objects(entry, "dependencies"))
        edges += [(ref, identifier(each, "ref"), "depends_on") for each in nested]
    if not dependencies:
        source.warn("this SBOM lists no dependencies, so it does not say what needs what")
    unlisted = {ref: ref for edge in edges for ref in edge[:2] if ref not in names}
    ids = readable_ids(source, names | unlisted)
    graph.nodes = dict.fromkeys(ids[ref] for ref in names)
    for start, end, label in edges:
        graph.add(ids[start], ids[end], label)


def _parts(parent: Json) -> list[Json]:
    return objects(parent, "components") + objects(parent, "services")


def _name(component: Json) -> str:
    name = "/".join(filter(None, (text(component, "group"), text(component, "name"))))
    return "@".join(
        filter(None, (name or identifier(component, "bom-ref"), text(component, "version")))
    )
