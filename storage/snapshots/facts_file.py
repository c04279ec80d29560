"""Facts on disk. These array names and meanings are the stable part of the data format.

Format 1 lacks the denies, restrictions, labels and search keys, which then read as none.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage.errors import DamagedError
from storage.facts import NO_PAIRS, Facts, Pairs
from storage.journal.entries import Position
from storage.names import Names
from storage.snapshots.array_file import map_arrays, write_arrays

_RULE_COLUMNS = ("document", "principal")
_EDGE_COLUMNS = ("source", "target")
_PAIR_COLUMNS = {
    "edges": _EDGE_COLUMNS,
    "grants": _RULE_COLUMNS,
    "denies": _RULE_COLUMNS,
    "restrictions": _RULE_COLUMNS,
    "members": ("group", "member"),
}


def write_facts(path: Path, facts: Facts, position: Position) -> None:
    arrays: dict[str, NDArray[Any]] = {
        "documents.offsets": facts.documents.offsets,
        "documents.text": facts.documents.text,
        "visibility": facts.visibility,
        "search_keys": facts.search_keys,
        "principals.offsets": facts.principals.offsets,
        "principals.text": facts.principals.text,
    }
    tables = [(table, columns, getattr(facts, table)) for table, columns in _PAIR_COLUMNS.items()]
    tables += [(f"labels.{n}", _EDGE_COLUMNS, rows) for n, rows in enumerate(facts.labels.values())]
    for table, (first, second), pairs in tables:
        arrays[f"{table}.{first}"], arrays[f"{table}.{second}"] = pairs
    details = {
        "position": list(position),
        "default_visibility": facts.default_visibility,
        "labels": list(facts.labels),
    }
    write_arrays(path, details, arrays)


def read_facts(path: Path, position: Position, verify: bool) -> Facts:
    details, arrays = map_arrays(path, verify, preload=True)
    if details.get("position") != list(position):
        raise DamagedError(f"{path} is damaged: it belongs to another snapshot")

    def pairs(table: str, first: str, second: str) -> Pairs:
        if f"{table}.{first}" not in arrays:
            return NO_PAIRS
        return Pairs(arrays[f"{table}.{first}"], arrays[f"{table}.{second}"])

    labels = enumerate(details.get("labels", ()))
    return Facts(
        documents=Names(arrays["documents.offsets"], arrays["documents.text"]),
        visibility=arrays["visibility"],
        principals=Names(arrays["principals.offsets"], arrays["principals.text"]),
        default_visibility=details["default_visibility"],
        labels={label: pairs(f"labels.{n}", *_EDGE_COLUMNS) for n, label in labels},
        search_keys=arrays.get("search_keys", np.zeros(0, np.int64)),
        **{table: pairs(table, *columns) for table, columns in _PAIR_COLUMNS.items()},
    )
