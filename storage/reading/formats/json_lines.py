"""Reads JSON Lines: one object on each line, whose keys are the header."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from storage.errors import InputError
from storage.reading.columns.headers import choose_keys
from storage.reading.columns.layout import SAMPLE_ROWS
from storage.reading.columns.values import DENIALS
from storage.reading.source import EXTRA_ROLES, Batch, Places, Source, shown
from storage.reading.text.decoding import Block
from storage.reading.text.lines import filled_lines
from storage.tables.strings import first_true, flat

_TELLING_MEMBERS = (
    rf'(?i):\s*"?(?:{"|".join(DENIALS)})"?\s*[,}}]',
    r'(?i):\s*"group"',
    r'(?i)group[^"]*"\s*:',
    r'(?i)user[^"]*"\s*:',
)


def read_json_lines(source: Source, blocks: Iterator[Block]) -> Iterator[Batch]:
    source.format = "JSON Lines"
    nested: dict[str, bool] = {}
    for block in blocks:
        lines, places = filled_lines(block)
        if not len(lines):
            continue
        _note_keys(source, lines, places, nested)
        names = list(nested)
        unusable = [name for name in names if nested[name]]
        source.columns = choose_keys(source, names, int(places[0])).without_extras(unusable)
        keys = {role: names[at] for role, at in source.columns.positions.items()}
        table = _parse(lines, list(keys.values()))
        if table is None:
            table = _parse(_quote_scalars(lines, keys), list(keys.values()))
        if table is None:
            raise _first_fault(source, lines, places, keys)
        yield Batch({role: table[key].fill_null("") for role, key in keys.items()}, places)


def _note_keys(source: Source, lines: pa.Array, places: Places, nested: dict[str, bool]) -> None:
    """Adds keys to `nested`, with whether they hold an array or an object."""
    rows = [] if nested else list(range(min(len(lines), SAMPLE_ROWS)))
    if source.table in ("grants", "members"):
        # A key that changes a row's meaning may be on a few late rows only.
        for pattern in _TELLING_MEMBERS:
            if (row := first_true(pc.match_substring_regex(lines, pattern))) is not None:
                rows.append(row)
    for row in rows:
        for key, value in _members(source, lines[row].as_py(), int(places[row])):
            nested[key] = nested.get(key, False) or isinstance(value, list)


def _parse(lines: pa.Array, keys: Sequence[str]) -> pa.Table | None:
    if not pc.all(pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))).as_py():
        return None
    offsets, text = flat(pc.binary_join_element_wise(lines, "", "\n"))
    longest = pc.max(pc.binary_length(lines)).as_py()
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(pa.py_buffer(text[: offsets[-1]])),
            pyarrow.json.ReadOptions(block_size=max(1 << 20, 2 * longest)),
            pyarrow.json.ParseOptions(
                explicit_schema=pa.schema([(key, pa.string()) for key in keys]),
                unexpected_field_behavior="ignore",
            ),
        )
        table.validate(full=True)
    except pa.ArrowInvalid:
        return None
    return table if len(table) == len(lines) else None


def _quote_scalars(lines: pa.Array, keys: dict[str, str]) -> pa.Array:
    """Makes strings of integers, of any size: Arrow wants one type throughout a column."""
    for role, key in keys.items():
        spellings = {json.dumps(key), json.dumps(key, ensure_ascii=False)}
        name = "|".join(re.sub(r"([!-/:-@\[-^`{-~])", r"\\\1", each) for each in spellings)
        scalar = r"-?(?:0|[1-9]\d*)" + ("|true|false" if role in EXTRA_ROLES else "")
        pattern = rf"((?:{name})\s*:\s*)({scalar})(\s*[,}}])"
        lines = pc.replace_substring_regex(lines, pattern, r'\1"\2"\3')
    return lines


class _Object(list[tuple[str, Any]]):
    """An object's members, repeated keys included."""


def _members(source: Source, line: str, place: int) -> _Object:
    try:
        value = json.loads(line, object_pairs_hook=_Object)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, _Object):
        raise source.error(
            f"expected one whole JSON object on the line, found {shown(line)}: the file is "
            "truncated, damaged or not JSON Lines",
            place,
        )
    return value


def _first_fault(
    source: Source, lines: pa.Array, places: Places, keys: dict[str, str]
) -> InputError:
    """Arrow does not say which line it refused, so halve the block until one is left."""
    while len(lines) > 1:
        half = len(lines) // 2
        sound = _parse(_quote_scalars(lines[:half], keys), list(keys.values())) is not None
        kept = slice(half, None) if sound else slice(half)
        lines, places = lines[kept], places[kept]
    line, place = lines[0].as_py(), int(places[0])
    members = _members(source, line, place)
    for key in keys.values():
        values = [value for name, value in members if name == key]
        if len(values) > 1:
            return source.error(f"the key {shown(key)} appears twice", place)
        if values and values[0] is not None and type(values[0]) not in (str, int):
            return source.error(f"{shown(key)} is neither a string nor an integer", place)
    return source.error(f"{shown(line)} is not valid JSON text", place)
