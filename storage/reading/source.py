"""What every reader shares: the file being read, and the batches that it yields."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from storage.errors import InputError
from storage.reading.inputs import InputFile

# Dropped around a cell that is not quoted: space, tab, no-break space and a stray byte-order mark.
PADDING = " \t\u00a0\ufeff"
EXTRA_ROLES = ("kind", "effect")

Places = range | NDArray[np.int64]


@dataclass(frozen=True)
class Columns:
    """Where a table's values are among a file's columns, by role and 0-based position.

    The roles "first" and "second" are the table's own two. Files of principals may add "group"
    (beside a second column of users), "kind" (user or group) and "effect" (allow or deny).
    """

    positions: dict[str, int]
    # The header's cells, if there is one.
    names: tuple[str, ...] | None = None
    # The prefix that the header gives to the principals in the second column.
    prefix: str | None = None
    # The spreadsheet-safe form: an apostrophe stands before every cell.
    guarded: bool = False

    def without_extras(self, unusable: Collection[str]) -> "Columns":
        """Drops a kind or effect column whose name is in `unusable`."""
        names = self.names or ()
        positions = {
            role: at
            for role, at in self.positions.items()
            if role not in EXTRA_ROLES or names[at] not in unusable
        }
        return replace(self, positions=positions)


@dataclass(frozen=True)
class Batch:
    """String columns by role, and the line or row that each of their rows came from."""

    cells: dict[str, pa.ChunkedArray]
    places: Places
    # Nodes that exist whether or not an edge names them.
    nodes: pa.ChunkedArray | None = None


@dataclass
class Source:
    """One input file. Readers record here what they detect."""

    table: str
    file: InputFile
    on_warning: Callable[[str], None]
    format: str = ""
    compression: str = ""
    encoding: str = ""
    layout: list[str] = field(default_factory=list)
    columns: Columns = field(default_factory=lambda: Columns({"first": 0, "second": 1}))
    place_name: str = "line"
    rows: int = 0
    comments: int = 0
    # The place and two values of a first row that was taken for data, or for a header, by guess.
    guessed_data: tuple[int, str, str] | None = None
    guessed_header: tuple[int, str, str] | None = None

    @property
    def label(self) -> str:
        return self.file.label or str(self.file.path)

    def flag(self, setting: str) -> str:
        return f"--{self.table}-{setting}"

    @property
    def header_advice(self) -> str:
        return f"pass {self.flag('header')} if it is one, or --no-{self.table}-header if it is data"

    def error(self, cause: str, place: int | None = None) -> InputError:
        return InputError(self._located(cause, place))

    def warn(self, cause: str, place: int | None = None) -> None:
        self.on_warning(self._located(cause, place))

    def summary(self) -> str:
        names = self.columns.names
        chosen = [
            shown(names[position]) if names else str(position + 1)
            for position in self.columns.positions.values()
        ]
        parts = [
            self.format,
            self.compression,
            self.encoding,
            *self.layout,
            "spreadsheet-safe form" if self.columns.guarded else "",
            f"columns {' and '.join(chosen)}" if chosen else "",
            f"{counted(self.comments, 'comment line')} among the rows" if self.comments else "",
            counted(self.rows, "row"),
        ]
        return f"{self.table}: {self.label}: {', '.join(filter(None, parts))}"

    def _located(self, cause: str, place: int | None) -> str:
        where = "" if place is None else f", {self.place_name} {place}"
        return f"{self.label}{where}: {cause}"


def shown(value: str) -> str:
    """A value as a message quotes it: short, on one line, and harmless to a terminal."""
    return repr(value if len(value) <= 60 else value[:57] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
