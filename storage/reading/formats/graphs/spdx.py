"""SPDX 2 and 3 in JSON. An edge goes from an element to what it needs, holds or was made from.

SPDX can say most relations either way round: "zlib DEPENDENCY_OF app" is "app DEPENDS_ON zlib".
"""

import re
from collections.abc import Iterator

from storage.reading.columns.spelling import split_words
from storage.reading.formats.graphs.collected import Collected, readable_ids
from storage.reading.formats.graphs.json_values import Json, identifier, objects, text, texts
from storage.reading.source import Source

Relation = tuple[str, str, str]

# The relations that point the other way, and the label of each once it is turned round.
_TURNED = {
    "described_by": "describes",
    "contained_by": "contains",
    "generates": "generated_from",
    "ancestor_of": "descendant_of",
    "prerequisite_for": "has_prerequisite",
    "patch_applied": "has_patch",
    "file_added": "has_added_file",
    "file_deleted": "has_deleted_file",
    "file_modified": "has_modified_file",
    "amended_by": "amends",
    "copied_to": "copy_of",
    "expands_to": "expanded_from_archive",
    "has_variant": "variant_of",
    "has_output": "output_of",
    "affects": "affected_by",
}
_NOT_TURNED = ("descendant_of", "variant_of", "copy_of")
_SCOPES = {"build": "build_", "development": "dev_", "runtime": "runtime_", "test": "test_"}
_NOTHING = re.compile(r"NONE|NOASSERTION|(?:.*[/:_])?(?:None|NoAssertion)(?:Element|License)")
_ARTIFACT = re.compile(r"(?:Package|File|Snippet)$")


def recognises(document: Json) -> bool:
    return "spdxVersion" in document or (
        "@graph" in document and "spdx" in str(document.get("@context"))
    )


def collect(source: Source, document: Json, graph: Collected) -> None:
    source.layout.append("from each element to what it needs")
    names, stated = _version_3(document) if "@graph" in document else _version_2(document)
    edges = [
        _in_one_direction(*relation)
        for relation in stated
        if not any(map(_NOTHING.fullmatch, relation[:2]))
    ]
    unlisted = {ref: ref for edge in edges for ref in edge[:2] if ref not in names}
    ids = readable_ids(source, names | unlisted)
    graph.nodes = dict.fromkeys(ids[ref] for ref in names)
    for start, end, label in edges:
        graph.add(ids[start], ids[end], label)


def _in_one_direction(start: str, end: str, kind: str) -> Relation:
    label = "_".join(split_words(kind))
    if label in _TURNED:
        return end, start, _TURNED[label]
    if label.endswith("dependency_of"):
        return end, start, label.removesuffix("dependency_of") + "depends_on"
    if label.endswith(("_of", "_for")) and label not in _NOT_TURNED:
        return end, start, "has_" + label.rpartition("_")[0]
    return start, end, label


def _version_2(document: Json) -> tuple[dict[str, str], list[Relation]]:
    # The document often has the name of its package, so it goes by its own ID.
    own = text(document, "SPDXID") or "SPDXRef-DOCUMENT"
    names = {own: own}
    stated = [(own, ref, "describes") for ref in texts(document, "documentDescribes")]
    for section in "packages", "files", "snippets":
        for element in objects(document, section):
            ref = identifier(element, "SPDXID")
            name = text(element, "name") or text(element, "fileName") or ref
            names.setdefault(ref, _versioned(name, text(element, "versionInfo")))
            stated += [(ref, file, "contains") for file in texts(element, "hasFiles")]
            if file := text(element, "snippetFromFile"):
                stated.append((file, ref, "contains"))
    for entry in objects(document, "relationships"):
        start, end = identifier(entry, "spdxElementId"), identifier(entry, "relatedSpdxElement")
        stated.append((start, end, identifier(entry, "relationshipType")))
    return names, stated


def _version_3(document: Json) -> tuple[dict[str, str], list[Relation]]:
    elements = objects(document, "@graph")
    stated = [relation for element in elements for relation in _relations(element)]
    related = {ref for relation in stated for ref in relation[:2]}
    names: dict[str, str] = {}
    for element in elements:
        ref = text(element, "spdxId") or text(element, "@id")
        kind = text(element, "type") or text(element, "@type")
        if ref and (ref in related or _ARTIFACT.search(kind)):
            name = (
                text(element, "name") or text(element, "simplelicensing_licenseExpression") or ref
            )
            version = text(element, "software_packageVersion")
            names.setdefault(ref, ref if kind == "SpdxDocument" else _versioned(name, version))
    return names, stated


def _relations(element: Json) -> Iterator[Relation]:
    if kind := text(element, "relationshipType"):
        scope = _SCOPES.get(text(element, "scope"), "") if kind == "dependsOn" else ""
        ends = [element["to"]] if isinstance(element.get("to"), str) else texts(element, "to")
        yield from ((identifier(element, "from"), end, scope + kind) for end in ends)


def _versioned(name: str, version: str) -> str:
    return name if version in ("", "NOASSERTION") else f"{name}@{version}"
