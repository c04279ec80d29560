"""Reads JSON Lines: one object on each line, whose keys are the header."""

import json
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from storage.errors import InputError
from storage.reading.columns.headers import choose_keys
from storage.reading.columns.layout import SAMPLE_ROWS
from storage.reading.formats.nesting import MAX_COLUMNS, JsonObject, NestedCells
from storage.reading.source import Batch, Places, Role, Source, shown
from storage.reading.text.decoding import Block
from storage.reading.text.lines import filled_lines
from storage.tables.strings import flat

_INTEGER = r"-?(?:0|[1-9]\d*)"
_HALF_CHARACTER = re.compile("[\ud800-\udfff]")
_SCALAR = rf"{_INTEGER}(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false"


def read_json_lines(source: Source, blocks: Iterator[Block]) -> Iterator[Batch]:
    source.format = "JSON Lines"
    # Every key so far, with its position.
    keys: dict[str, int] = {}
    for block in blocks:
        lines, places = filled_lines(block)
        if not len(lines):
            continue
        if not keys:
            _note_keys(source, _objects(source, lines[:SAMPLE_ROWS], places), keys, places)
        cells = _read_flat(source, lines)
        if cells is None and source.reads_extras:
            objects = _objects(source, lines, places)
            _note_keys(source, objects, keys, places)
            cells = _read_any(source, objects, keys, places)
        if cells is None:
            raise _first_fault(source, lines, places)
        yield Batch(cells, places)


def _note_keys(
    source: Source, objects: Sequence[JsonObject], keys: dict[str, int], places: Places
) -> None:
    for members in objects:
        for key, _ in members:
            keys.setdefault(key, len(keys))
    if source.reads_extras and len(keys) > MAX_COLUMNS:
        raise source.error(f"the objects have over {MAX_COLUMNS:,} different keys", int(places[0]))
    if odd := next(filter(_HALF_CHARACTER.search, keys), None):
        raise source.error(f"the key {shown(odd)} is not valid JSON text", int(places[0]))
    source.columns = choose_keys(source, list(keys), int(places[0]))


def _read_flat(source: Source, lines: pa.Array) -> dict[Role, pa.ChunkedArray] | None:
    """Reads with Arrow. None if a line is wrong, or has a new key or a nested value."""
    names = source.columns.names or ()
    keys = {role: names[at] for role, at in source.positions_to_read(len(names)).items()}
    table = None
    # Arrow gives a null for a missing key too, and an extra column has to tell the two apart.
    if len(keys) == len(source.columns.positions) or not _has_null(lines):
        table = _parse(source, lines, list(keys.values()))
    if table is None:
        table = _parse(source, _quote_scalars(lines, keys), list(keys.values()))
    if table is None:
        return None
    return {
        role: table[key].fill_null("") if isinstance(role, str) else table[key]
        for role, key in keys.items()
    }


def _has_null(lines: pa.Array) -> bool:
    return bool(pc.any(pc.match_substring_regex(lines, r":\s*null")).as_py())


def _read_any(
    source: Source, objects: Sequence[JsonObject], keys: dict[str, int], places: Places
) -> dict[Role, pa.ChunkedArray]:
    """Reads in Python, which takes values of any shape."""
    roles = {at: role for role, at in source.positions_to_read(len(keys)).items()}
    ids = {role: [""] * len(objects) for role in source.columns.positions}
    extras = NestedCells(source, len(objects))
    for row, members in enumerate(objects):
        if len(dict(members)) < len(members):
            _check_members(source, members, list(keys), int(places[row]), ids=False)
        for key, value in members:
            role = roles[keys[key]]
            if not isinstance(role, str):
                extras.add(row, role, value)
            elif type(value) is str and value.isascii():
                ids[role][row] = value
            elif value is not None:
                _check_members(source, members, [key], int(places[row]))
                ids[role][row] = str(value)
    own = {role: pa.chunked_array([texts], pa.string()) for role, texts in ids.items()}
    return dict([*own.items(), *extras.columns().items()])


def _parse(source: Source, lines: pa.Array, keys: Sequence[str]) -> pa.Table | None:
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
                unexpected_field_behavior="error" if source.reads_extras else "ignore",
            ),
        )
        table.validate(full=True)
    except pa.ArrowInvalid:
        return None
    return table if len(table) == len(lines) else None


def _quote_scalars(lines: pa.Array, keys: dict[Role, str]) -> pa.Array:
    """Makes strings of integers, of any size: Arrow wants one type throughout a column."""
    ids = [key for role, key in keys.items() if isinstance(role, str)]
    lines = _replace_values(lines, ids, _INTEGER, r"\2")
    if extras := [key for key in keys.values() if key not in ids]:
        lines = _replace_values(_replace_values(lines, extras, _SCALAR, r"\2"), extras, "null", "")
    return lines


def _replace_values(lines: pa.Array, keys: list[str], value: str, text: str) -> pa.Array:
    spellings = {json.dumps(key, ensure_ascii=only) for key in keys for only in (True, False)}
    name = "|".join(re.sub(r"([!-/:-@\[-^`{-~])", r"\\\1", each) for each in spellings)
    pattern = rf"((?:{name})\s*:\s*)({value})(\s*[,}}])"
    return pc.replace_substring_regex(lines, pattern, rf'\1"{text}"\3')


def _objects(source: Source, lines: pa.Array, places: Places) -> list[JsonObject]:
    decode = json.JSONDecoder(object_pairs_hook=JsonObject).decode
    objects = []
    for row, line in enumerate(lines.to_pylist()):
        try:
            value = decode(line)
        except (ValueError, RecursionError):
            value = None
        if not isinstance(value, JsonObject):
            raise source.error(
                f"expected one whole JSON object on the line, found {shown(line)}: the file is "
                "truncated, damaged or not JSON Lines",
                int(places[row]),
            )
        objects.append(value)
    return objects


def _check_members(
    source: Source, members: JsonObject, keys: Sequence[str], place: int, ids: bool = True
) -> None:
    for key in keys:
        values = [value for name, value in members if name == key]
        if len(values) > 1:
            raise source.error(f"the key {shown(key)} appears twice", place)
        if not ids or not values or values[0] is None:
            continue
        if type(values[0]) not in (str, int):
            raise source.error(f"{shown(key)} is neither a string nor an integer", place)
        if _HALF_CHARACTER.search(str(values[0])):
            raise source.error(f"{shown(values[0])} is not valid JSON text", place)


def _first_fault(source: Source, lines: pa.Array, places: Places) -> InputError:
    """Arrow does not say which line it refused, so halve the block until one is left."""
    while len(lines) > 1:
        half = len(lines) // 2
        kept = slice(half) if _read_flat(source, lines[:half]) is None else slice(half, None)
        lines, places = lines[kept], places[kept]
    [members] = _objects(source, lines, places)
    keys = [source.columns.at(at).name for at in source.columns.positions.values()]
    _check_members(source, members, keys, int(places[0]))
    return source.error(f"{shown(lines[0].as_py())} is not valid JSON text", int(places[0]))
