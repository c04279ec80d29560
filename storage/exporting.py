"""Writes facts as CSV files that read back identically."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.durable import replacing
from storage.errors import StorageError
from storage.facts import COLUMN_NAMES, GROUP_PREFIX, Facts
from storage.names import Names
from storage.reading.columns.headers import GUARD
from storage.reading.source import PADDING
from storage.tables.encoding import fact_rows
from storage.tables.strings import as_arrow, flat, prefixed, slices

# Unquoted, these would end the cell, or be taken for padding, a comment or damage.
_NEEDS_QUOTES = rf'[",\x00-\x1f]|^[#{PADDING}]|[{PADDING}]$'
_BYTES_THAT_MAY_NEED_QUOTES = bytes(range(33)) + b'",#;\xc2\xef'


def export_facts(facts: Facts, directory: Path, spreadsheet_safe: bool = False) -> None:
    """Writes edges.csv, documents.csv, grants.csv and members.csv, each whole or not at all."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"cannot write to {directory}: {error.strerror}") from None
    for table in COLUMN_NAMES:
        rows = (batch.columns for batch in fact_rows(facts, table))
        if table == "members":
            rows = ([_unmistakable(groups), members] for groups, members in rows)
        _write_table(directory / f"{table}.csv", table, rows, spreadsheet_safe)


def write_edges(
    names: Names,
    sources: NDArray[np.integer],
    targets: NDArray[np.integer],
    path: Path,
    spreadsheet_safe: bool = False,
) -> None:
    strings = as_arrow(names)
    rows = (
        [strings.take(ends[part]).cast(pa.string()) for ends in (sources, targets)]
        for part in slices(len(sources))
    )
    _write_table(path, "edges", rows, spreadsheet_safe)


def _unmistakable(groups: pa.Array) -> pa.Array:
    """A group whose own name starts like a prefix gets a real one, which the reader removes."""
    misleading = pc.match_substring_regex(pc.ascii_lower(groups), "^(user|group):")
    return pc.if_else(misleading, prefixed(GROUP_PREFIX, groups), groups)


def _write_table(
    path: Path, table: str, rows: Iterable[list[pa.Array]], spreadsheet_safe: bool
) -> None:
    header = ",".join(GUARD * spreadsheet_safe + name for name in COLUMN_NAMES[table])
    try:
        with _output(path) as file:
            # Without the byte-order mark, Excel reads UTF-8 as the local code page.
            file.write(f"{header}\n".encode("utf-8-sig" if spreadsheet_safe else "utf-8"))
            for columns in rows:
                first, second = (_cells(column, spreadsheet_safe) for column in columns)
                offsets, text = flat(pc.binary_join_element_wise(first, ",", second, "\n", ""))
                file.write(text[: offsets[-1]].data)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}") from None


def _cells(ids: pa.Array, spreadsheet_safe: bool) -> pa.Array:
    if spreadsheet_safe:
        ids = prefixed(GUARD, ids)
    text = flat(ids)[1].tobytes()
    if len(text.translate(None, _BYTES_THAT_MAY_NEED_QUOTES)) == len(text):
        return ids
    # Many spreadsheets split at semicolons too, where a formula could then begin.
    awkward = pc.match_substring_regex(ids, _NEEDS_QUOTES + "|;" * spreadsheet_safe)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(ids, '"', '""'), '"', "")
    return pc.if_else(awkward, quoted, ids)


def _output(path: Path) -> AbstractContextManager[BinaryIO]:
    # A pipe or device, such as /dev/stdout, is written to and never replaced.
    return path.open("wb") if path.exists() and not path.is_file() else replacing(path)
