"""Spreads nested values over columns of text, so that nothing inside them goes unjudged."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.reading.source import ITEM_MARK, Extra, Source

MAX_COLUMNS = 1000
_MAX_DEPTH = 32


class JsonObject(list[tuple[str, Any]]):
    """An object's members, repeated keys included."""


class NestedCells:
    """{"acl": [{"role": "read"}, {"role": "deny"}]} gives "read | deny" in column "acl.role"."""

    def __init__(self, source: Source, rows: int) -> None:
        self._source = source
        self._rows = rows
        self._texts: dict[Extra, list[str | None]] = {}

    def add(self, row: int, extra: Extra, value: Any, depth: int = 0) -> None:
        if not isinstance(value, dict | list):
            self._put(row, extra, value)
        elif not value or any(map(extra.is_called, self._source.file.ignore)):
            self._put(row, extra, None)
        elif depth > _MAX_DEPTH:
            raise self._refusal(extra, f"is nested over {_MAX_DEPTH} levels deep")
        elif isinstance(value, dict | JsonObject):
            for key, inner in value.items() if isinstance(value, dict) else value:
                self.add(row, Extra(extra.position, f"{extra.name}.{key}"), inner, depth + 1)
        else:
            for item in value:
                self.add(row, extra, item, depth + 1)

    def columns(self) -> dict[Extra, pa.ChunkedArray]:
        """A row that lacks a key has a null there."""
        return {key: pa.chunked_array([texts], pa.string()) for key, texts in self._texts.items()}

    def _put(self, row: int, extra: Extra, value: Any) -> None:
        if (texts := self._texts.get(extra)) is None:
            if len(self._texts) >= MAX_COLUMNS:
                raise self._refusal(extra, f"has over {MAX_COLUMNS:,} different keys")
            texts = self._texts[extra] = [None] * self._rows
        text = "" if value is None else str(value)
        if isinstance(value, bool):
            text = text.lower()
        elif not text.isascii():
            text = text.encode(errors="replace").decode()
        earlier = texts[row]
        texts[row] = text if earlier is None else f"{earlier}{ITEM_MARK}{text}"

    def _refusal(self, extra: Extra, cause: str) -> Exception:
        return self._source.error(
            f"column {self._source.columns.at(extra.position)} {cause}; if it has no bearing on "
            f"access, name it in {self._source.flag('ignore')}"
        )


def spread(extra: Extra, column: pa.Array, null_is_absent: bool) -> dict[Extra, pa.ChunkedArray]:
    """What `NestedCells` gives, for a column of Arrow's. Raises for a type with no text form."""
    columns: dict[Extra, pa.ChunkedArray] = {}
    for leaf, texts, rows in _leaves(extra, column, np.arange(len(column)), null_is_absent):
        counts = np.bincount(rows, minlength=len(column))
        offsets = pa.array(np.concatenate([[0], counts.cumsum()]), pa.int32())
        lists = pa.ListArray.from_arrays(offsets, texts, mask=pa.array(counts == 0))
        joined = pa.chunked_array([pc.binary_join(lists, ITEM_MARK)])
        if leaf in columns:
            # An empty list and the items of the other lists share a column.
            both = pc.binary_join_element_wise(columns[leaf], joined, ITEM_MARK)
            joined = pc.coalesce(both, columns[leaf], joined)
        columns[leaf] = joined
    return columns


def _leaves(
    extra: Extra, values: pa.Array, rows: NDArray[np.intp], null_is_absent: bool
) -> Iterator[tuple[Extra, pa.Array, NDArray[np.intp]]]:
    """Each innermost column's texts, with the row that each is from."""
    if null_is_absent and values.null_count:
        values, rows = values.drop_null(), rows[_as_numpy(values.is_valid())]
    if not len(values):
        return
    if pa.types.is_struct(values.type):
        fields = values.flatten()
        filled = _as_numpy(values.is_valid())
        if null_is_absent:
            filled = np.logical_or.reduce([~filled, *(_as_numpy(f.is_valid()) for f in fields)])
        for field, inner in zip(values.type, fields, strict=True):
            leaf = Extra(extra.position, f"{extra.name}.{field.name}")
            yield from _leaves(leaf, inner.filter(filled), rows[filled], null_is_absent)
    elif pa.types.is_list(values.type) or pa.types.is_large_list(values.type):
        lengths = _as_numpy(pc.list_value_length(values).fill_null(0))
        filled = lengths > 0
        yield from _leaves(extra, values.flatten(), rows.repeat(lengths), null_is_absent)
    else:
        yield extra, values.cast(pa.string()).fill_null(""), rows
        return
    if len(empty := rows[~filled]):
        yield extra, pa.repeat("", len(empty)), empty


def _as_numpy(values: pa.Array) -> NDArray[Any]:
    return values.to_numpy(zero_copy_only=False)
