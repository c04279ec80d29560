"""Which files to import and how to read them. Light to import: a restart parses nothing."""

from dataclasses import dataclass
from pathlib import Path

# A column's name or position, and the values given for it, if any.
ColumnRule = tuple[str, tuple[str, ...]]


@dataclass(frozen=True)
class InputFile:
    path: Path
    # What messages call the file, where that is not its path, as for standard input.
    label: str | None = None
    # Header names or 1-based positions of the two columns, in the table's own order.
    columns: tuple[str, str] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: bool | None = None
    # Only rows with one of these values are read; with none given, those known to give access.
    keep: tuple[ColumnRule, ...] = ()
    ignore: tuple[str, ...] = ()
    # Columns that become part of the names of these kinds: "document", "group" or "user".
    scope: tuple[ColumnRule, ...] = ()


@dataclass(frozen=True)
class Inputs:
    edges: InputFile
    documents: InputFile | None = None
    grants: InputFile | None = None
    members: InputFile | None = None
    reverse_edges: bool = False
