"""Reads a folder of parts as one table, as Spark, Hive, DuckDB and Arrow write it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from storage.reading.formats.table_logs import refuse_logged
from storage.reading.inputs import files_of
from storage.reading.source import (
    PART_SHIFT,
    Batch,
    Extra,
    Role,
    Source,
    place_array,
    shown,
)
from storage.wording import counted

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_MOST_WARNINGS = 10


def read_folder(source: Source, read_file: Callable[[Source], Iterator[Batch]]) -> Iterator[Batch]:
    folder = source.file.path
    paths = _parts(source)
    source.parts = [str(path.relative_to(folder)) for path in paths]
    warnings: list[str] = []
    extras: dict[tuple[str, int], Extra] = {}
    first: Source | None = None
    for number, path in enumerate(paths):
        file = replace(source.file, path=path, label=f"{source.label}/{source.parts[number]}")
        if first and not first.columns.names and file.header is None:
            # A later part must not lose its first row to a guess.
            file = replace(file, header=False)
        part = Source(source.table, file, warnings.append, partition=_partition(source, path))
        for batch in read_file(part):
            first = first or part
            _adopt(source, part, first)
            source.rows += len(batch.places)
            found = _partition_cells(part, batch) | batch.cells
            cells = {_shared(role, part, extras): column for role, column in found.items()}
            yield Batch(cells, place_array(batch.places) + (number << PART_SHIFT), batch.nodes)
        first = first or part
        _adopt(source, part, first)
    source.layout = [counted(len(paths), "part"), *(first.layout if first else ())]
    source.remarks[:0] = first.remarks if first else ()
    for warning in warnings[:_MOST_WARNINGS]:
        source.on_warning(warning)


def _parts(source: Source) -> list[Path]:
    folder = source.file.path
    try:
        if (folder / "_temporary").exists() and not (folder / "_SUCCESS").exists():
            raise source.error(
                "the job that writes this folder has not finished: it has _temporary"
            )
        sizes = {path: path.stat().st_size for path in files_of(folder)}
    except OSError as error:
        raise source.error(f"cannot be read: {error.strerror}") from None
    refuse_logged(source, sizes)
    if not any(sizes.values()):
        raise source.error("cannot be read: the folder holds no part with any content")
    if empty := [str(path.relative_to(folder)) for path, size in sizes.items() if not size]:
        source.warn(
            f"{counted(len(empty), 'empty part')}, such as {empty[0]!r}; if a write or a copy "
            "failed, rows are missing"
        )
    return [path for path, size in sizes.items() if size]


def _partition(source: Source, path: Path) -> dict[str, str]:
    partition = {}
    for name in path.parent.relative_to(source.file.path).parts:
        key, is_partition, value = name.partition("=")
        if not is_partition:
            raise source.error(f"the folder {shown(name)} in it is not named as COLUMN=VALUE")
        partition[unquote(key)] = "" if value == _NO_VALUE else unquote(value)
    return partition


def _partition_cells(part: Source, batch: Batch) -> dict[Role, pa.ChunkedArray]:
    columns = part.columns
    if not columns.positions:
        raise part.error(f"a folder holds the parts of a table, but this is {part.format}")
    roles = {at: role for role, at in columns.positions.items()}
    cells: dict[Role, pa.ChunkedArray] = {}
    for offset, (key, value) in enumerate(part.partition.items()):
        at = columns.names.index(key) if columns.names else columns.width + offset
        cells[roles.get(at, Extra(at, key))] = pa.chunked_array(
            [pa.repeat(value, len(batch.places))]
        )
    return cells


def _adopt(source: Source, part: Source, first: Source) -> None:
    """Takes on what the part's reader found, which must be what the first part's did."""
    if _shape(part) != _shape(first):
        raise part.error(
            f"its format or columns are not those of {first.label}; a folder holds one table"
        )
    source.format, source.compression, source.encoding = (
        part.format,
        part.compression,
        part.encoding,
    )
    source.columns, source.place_name = part.columns, part.place_name
    source.undirected, source.prefixes = part.undirected, part.prefixes


def _shape(part: Source) -> tuple[object, ...]:
    columns = part.columns
    if part.format.startswith("JSON"):
        # An object need not have every key.
        return part.format, list(part.partition)
    return part.format, list(part.partition), columns.positions, columns.names, part.layout[:1]


def _shared(role: Role, part: Source, extras: dict[tuple[str, int], Extra]) -> Role:
    """In JSON, one key has another position in each part."""
    if isinstance(role, str):
        return role
    return extras.setdefault(
        (role.name, 0 if part.format.startswith("JSON") else role.position), role
    )
