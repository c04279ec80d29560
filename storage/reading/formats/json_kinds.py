"""Sorts JSON lines by the kinds of their values, since Arrow wants one kind for each key.

With "role" a string in one line and a list in the next, each sort of line is parsed by itself.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.reading.formats.json_shapes import key_pattern
from storage.reading.formats.nesting import JsonObject
from storage.reading.source import Role

Cells = dict[Role, pa.ChunkedArray]

_OPENINGS = {"object": r"\{", "list": r"\[", "objects": r"\[\s*\{"}
_MOST_TESTS = 24
_MOST_SORTS = 64
_MAX_DEPTH = 8


class ChangingKeys:
    def __init__(self) -> None:
        self._kinds: dict[str, set[str]] = defaultdict(set)
        # Only ever appended to, so that a sort keeps its number.
        self._tests: dict[tuple[str, str], None] = {}

    def learn(self, objects: Sequence[JsonObject]) -> None:
        for members in objects:
            self._note(members, 0)
        for key, kinds in self._kinds.items():
            if len(kinds) > 1 and key.isprintable():
                self._tests |= dict.fromkeys(
                    (key, kind) for kind in sorted(kinds & _OPENINGS.keys())
                )

    def sort(self, lines: pa.Array) -> dict[int, NDArray[np.intp]]:
        """The rows of each sort. Empty if there is nothing to gain."""
        if not self._tests:
            return {}
        sorts = np.zeros(len(lines), np.int64)
        for bit, (key, kind) in enumerate(list(self._tests)[:_MOST_TESTS]):
            found = pc.match_substring_regex(lines, key_pattern([key]) + _OPENINGS[kind])
            sorts[found.to_numpy(zero_copy_only=False)] |= 1 << bit
        distinct = np.unique(sorts).tolist()
        if len(distinct) > _MOST_SORTS:
            return {}
        return {sort + 1: np.flatnonzero(sorts == sort) for sort in distinct}

    def _note(self, value: Any, depth: int) -> None:
        if not isinstance(value, list) or depth > _MAX_DEPTH:
            return
        for item in value:
            if isinstance(value, JsonObject):
                key, item = item
                if item is not None:
                    self._kinds[key].add(_kind(item))
            self._note(item, depth + 1)


def _kind(value: Any) -> str:
    if isinstance(value, JsonObject):
        return "object"
    if not isinstance(value, list):
        return "scalar"
    return "objects" if value and isinstance(value[0], JsonObject) else "list"


def rejoined(parts: Sequence[Cells], rows: Sequence[NDArray[np.intp]]) -> Cells:
    """The cells of every sort, in the order of their lines."""
    order = np.argsort(np.concatenate(rows))
    cells: Cells = {}
    for role in dict.fromkeys(role for part in parts for role in part):
        absent = pa.scalar("" if isinstance(role, str) else None, pa.string())
        chunks = [
            chunk
            for part, its_rows in zip(parts, rows, strict=True)
            for chunk in (part[role].chunks if role in part else [pa.repeat(absent, len(its_rows))])
        ]
        cells[role] = pa.chunked_array(chunks, pa.string()).take(order)
    return cells
