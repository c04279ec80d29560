"""Facts on disk. These array names and meanings are the stable part of the data format."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from storage.errors import DamagedError
from storage.facts import Facts, Pairs
from storage.journal.entries import Position
from storage.names import Names
from storage.snapshots.array_file import map_arrays, write_arrays


def write_facts(path: Path, facts: Facts, position: Position) -> None:
    arrays: dict[str, NDArray[Any]] = {
        "documents.offsets": facts.documents.offsets,
        "documents.text": facts.documents.text,
        "visibility": facts.visibility,
        "edges.source": facts.edges.first,
        "edges.target": facts.edges.second,
        "principals.offsets": facts.principals.offsets,
        "principals.text": facts.principals.text,
        "grants.document": facts.grants.first,
        "grants.principal": facts.grants.second,
        "members.group": facts.members.first,
        "members.member": facts.members.second,
    }
    details = {"position": list(position), "default_visibility": facts.default_visibility}
    write_arrays(path, details, arrays)


def read_facts(path: Path, position: Position, verify: bool) -> Facts:
    details, arrays = map_arrays(path, verify, preload=True)
    if details.get("position") != list(position):
        raise DamagedError(f"{path} is damaged: it belongs to another snapshot")
    return Facts(
        documents=Names(arrays["documents.offsets"], arrays["documents.text"]),
        visibility=arrays["visibility"],
        edges=Pairs(arrays["edges.source"], arrays["edges.target"]),
        principals=Names(arrays["principals.offsets"], arrays["principals.text"]),
        grants=Pairs(arrays["grants.document"], arrays["grants.principal"]),
        members=Pairs(arrays["members.group"], arrays["members.member"]),
        default_visibility=details["default_visibility"],
    )
