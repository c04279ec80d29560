"""Parses JSON Lines with Arrow, which is far faster than Python, once their shape is known."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from storage.reading.formats.nesting import MAX_COLUMNS, JsonObject, spread
from storage.reading.source import Role, Source
from storage.tables.strings import flat

_INTEGER = r"-?(?:0|[1-9]\d*)"
_SCALAR = rf"{_INTEGER}(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false"
_MAX_DEPTH = 8
# Arrow reads a null as it does a missing key, so a null becomes the empty value of its type.
_EMPTY = {pa.DataType: '""', pa.ListType: "[]", pa.StructType: "{}"}


class Shapes:
    """The type of each key of the objects so far, with every scalar taken for a string."""

    def __init__(self, source: Source, keys: Container[str]) -> None:
        self._source = source
        self._keys = keys
        self._types: dict[str, pa.DataType] = {}

    def learn(self, objects: Sequence[JsonObject]) -> None:
        if self._source.reads_extras:
            for field in _type_of(objects, 0) if objects else ():
                if pa.types.is_nested(field.type) or field.name not in self._types:
                    self._types[field.name] = field.type

    def read(self, lines: pa.Array) -> dict[Role, pa.ChunkedArray] | None:
        """None if a line is wrong, or has a key or a kind of value that is new."""
        source = self._source
        names = source.columns.names or ()
        found = source.positions_to_read(len(names)).items()
        keys = {role: names[at] for role, at in found if names[at] in self._keys}
        ids = [key for role, key in keys.items() if isinstance(role, str)]
        extras = [
            pa.field(key, self._types.get(key, pa.string()))
            for key in keys.values()
            if key not in ids
        ]
        schema = pa.schema([*((key, pa.string()) for key in ids), *extras])
        inner = list(_fields_within(extras))
        if inner and _holds(lines, "null"):
            for kind, empty in _EMPTY.items():
                lines = _replace_values(lines, _named(inner, kind), "null", empty)
            # What is left is in a list, or under a key that is spelled with escapes.
            if _holds(lines, r"[\[,:]\s*null\s*[,\]}]"):
                return None
        table = self._parse(lines, schema)
        if table is None:
            # Arrow wants one type throughout a column, and would round a long integer.
            lines = _replace_values(lines, ids, _INTEGER, r'"\2"')
            texts = _named(inner, pa.DataType) - set(ids)
            table = self._parse(_replace_values(lines, texts, _SCALAR, r'"\2"'), schema)
        if table is None:
            return None
        cells: dict[Role, pa.ChunkedArray] = {}
        for role, key in keys.items():
            if isinstance(role, str):
                cells[role] = table[key].fill_null("")
            else:
                cells.update(spread(role, table[key].combine_chunks(), null_is_absent=True).items())
        return cells

    def _parse(self, lines: pa.Array, schema: pa.Schema) -> pa.Table | None:
        if not pc.all(pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))).as_py():
            return None
        offsets, text = flat(pc.binary_join_element_wise(lines, "", "\n"))
        longest = pc.max(pc.binary_length(lines)).as_py()
        new_keys = "error" if self._source.reads_extras else "ignore"
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(pa.py_buffer(text[: offsets[-1]])),
                pyarrow.json.ReadOptions(block_size=max(1 << 20, 2 * longest)),
                pyarrow.json.ParseOptions(
                    explicit_schema=schema, unexpected_field_behavior=new_keys
                ),
            )
            table.validate(full=True)
        except pa.ArrowInvalid:
            return None
        return table if len(table) == len(lines) else None


def _type_of(values: Sequence[Any], depth: int) -> pa.DataType:
    """Where no type fits them all, any will do: Arrow then refuses the lines."""
    nested = [value for value in values if isinstance(value, list)]
    if not nested or depth > _MAX_DEPTH:
        return pa.string()
    if not all(isinstance(value, JsonObject) for value in nested):
        return pa.list_(_type_of([item for items in nested for item in items], depth + 1))
    by_key = defaultdict(list)
    for members in nested:
        for key, value in members:
            by_key[key].append(value)
    if depth and (len(by_key) > MAX_COLUMNS or not all(map(str.isprintable, by_key))):
        return pa.string()
    return pa.struct([(key, _type_of(inner, depth + 1)) for key, inner in by_key.items()])


def _fields_within(fields: Iterable[pa.Field]) -> Iterator[pa.Field]:
    for field in fields:
        yield field
        kind = field.type
        while pa.types.is_list(kind):
            kind = kind.value_type
        if pa.types.is_struct(kind):
            yield from _fields_within(kind)


def _named(fields: Sequence[pa.Field], kind: type) -> set[str]:
    return {field.name for field in fields if type(field.type) is kind}


def _holds(lines: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(lines, pattern)).as_py())


def key_pattern(keys: Iterable[str]) -> str:
    """Matches one of `keys` and its colon."""
    spellings = {json.dumps(key, ensure_ascii=only) for key in keys for only in (True, False)}
    name = "|".join(re.sub(r"([!-/:-@\[-^`{-~])", r"\\\1", each) for each in spellings)
    return rf"(?:{name})\s*:\s*"


def _replace_values(lines: pa.Array, keys: Collection[str], value: str, text: str) -> pa.Array:
    if not keys:
        return lines
    pattern = rf"({key_pattern(keys)})({value})(\s*[,}}])"
    return pc.replace_substring_regex(lines, pattern, rf"\1{text}\3")
