"""Reads a file that is one JSON object, and tells by its keys which format that is."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from storage.reading.columns.headers import is_header
from storage.reading.formats.graphs import cyclonedx, dbt, node_link, spdx
from storage.reading.formats.graphs.collected import Collected, begin, limited
from storage.reading.formats.graphs.json_values import Json, ShapeError
from storage.reading.formats.json_lines import read_json_lines
from storage.reading.source import Batch, Source, shown
from storage.reading.text.decoding import Block

_FORMATS = {"dbt manifest": dbt, "CycloneDX": cyclonedx, "SPDX": spdx, "node-link JSON": node_link}
# GitHub's API and in-toto attestations put an SBOM under one of these.
_WRAPPERS = ("sbom", "predicate")
_OTHERS = {
    "lockfileVersion": "an npm lock file; make an SBOM with npm sbom",
    "adjacency": "networkx's adjacency JSON; write it with node_link_data",
    "artifactRelationships": "Syft's own JSON; pass -o cyclonedx-json to syft",
    "elapsed_time": "a dbt result; pass manifest.json",
    "workspace_members": "the output of cargo metadata; make a CycloneDX SBOM",
}
# In one object, a comma or a bracket would follow a line that ends so.
_SECOND_OBJECT = re.compile(rb"[^\r\n]*\}[ \t]*[\r\n]\s*[^\s,\]}]")


def read_json(
    source: Source, opening: Block, blocks: Iterator[Block], start: int
) -> Iterator[Batch]:
    """`start` is where the first object is, in `opening`."""
    read = [opening]
    if not _SECOND_OBJECT.match(opening.data, start):
        # A block ends with its last whole line, which may be a long first one.
        read += filter(None, [next(blocks, None)])
    head = b"".join(block.data for block in read)
    if _SECOND_OBJECT.match(head, start):
        yield from read_json_lines(source, chain(read, blocks))
        return
    data = b"".join(limited(source, chain(read, blocks)))
    is_one_line = not re.search(rb"[\r\n]", data[start:].rstrip())
    try:
        document = json.loads(data[start:].decode(), object_pairs_hook=_without_repeats)
    except RecursionError:
        raise source.error("the JSON is nested too deeply") from None
    except (ValueError, ShapeError) as error:
        raise _invalid(source, error, opening.line_at(start), is_one_line) from None
    is_a_row = is_one_line and (source.table != "edges" or is_header(source, list(document)))
    if not is_a_row and (graph := _convert(source, document)):
        yield from graph.batches()
    elif is_one_line and (is_a_row or not _OTHERS.keys() & document.keys()):
        yield from read_json_lines(source, iter([Block.of(data, 1)]))
    else:
        raise source.error(f"this is {_described(document)}")


def _described(document: Json) -> str:
    if known := next((name for key, name in _OTHERS.items() if key in document), None):
        return known
    return (
        f"one JSON object, with the keys {', '.join(map(shown, list(document)[:8]))}, but is no "
        f"{', '.join(_FORMATS)} or JSON Lines, which has one row on each line"
    )


def _convert(source: Source, document: Json) -> Collected | None:
    inner = [document[key] for key in _WRAPPERS if isinstance(document.get(key), dict)]
    for candidate in document, *inner:
        for name, reader in _FORMATS.items():
            if reader.recognises(candidate):
                begin(source, name, has_attributes=reader is node_link)
                try:
                    reader.collect(source, candidate, graph := Collected(source))
                except ShapeError as error:
                    raise source.error(f"this is not valid {name}: {error}") from None
                return graph
    return None


def _without_repeats(members: list[tuple[str, Any]]) -> Json:
    if len(found := dict(members)) < len(members):
        seen: set[str] = set()
        for key, _ in members:
            if key in seen:
                raise ShapeError(f"the key {shown(key)} appears twice")
            seen.add(key)
    return found


def _invalid(source: Source, error: Exception, first_line: int, is_one_line: bool) -> Exception:
    if not isinstance(error, json.JSONDecodeError):
        return source.error(str(error), first_line if is_one_line else None)
    cause = f"the JSON is truncated or damaged ({error.msg.lower()}, column {error.colno})"
    if error.msg == "Extra data":
        cause = (
            "more follows the JSON object; JSON Lines has each object on one line, as from jq -c"
        )
    return source.error(cause, first_line + error.lineno - 1)
