"""Spreads nested values over columns of text, so that nothing inside them goes unjudged."""

from typing import Any

import pyarrow as pa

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
        texts[row] = text if earlier in (None, text) else f"{earlier}{ITEM_MARK}{text}"

    def _refusal(self, extra: Extra, cause: str) -> Exception:
        return self._source.error(
            f"column {self._source.columns.at(extra.position)} {cause}; if it has no bearing on "
            f"access, name it in {self._source.flag('ignore')}"
        )
