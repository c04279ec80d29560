"""What every reader shares: the file being read, and the batches that it yields."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from storage.errors import InputError
from storage.reading.inputs import InputFile
from storage.wording import counted

# Dropped around a cell that is not quoted: space, tab, no-break space and a stray byte-order mark.
PADDING = " \t\u00a0\ufeff"
# Joins the items of a list in a cell.
ITEM_MARK = " | "
# In the "direction" cell of an edge that goes both ways.
UNDIRECTED = "undirected"
# In the spreadsheet-safe form, this stands before every cell.
GUARD = "'"
# In a folder, a place has its part's number above these bits.
PART_SHIFT = 40

Places = range | NDArray[np.int64]


class Extra(NamedTuple):
    """A column beside the table's own. One inside a nested value has a path for its name."""

    position: int
    name: str

    @property
    def spelling(self) -> str:
        """How a flag refers to it."""
        return self.name or str(self.position + 1)

    def __str__(self) -> str:
        return shown(self.name) if self.name else self.spelling

    def is_called(self, asked: str) -> bool:
        if asked.strip().isdecimal():
            return int(asked) == self.position + 1
        return asked.strip(PADDING).casefold() == self.name.strip(PADDING).casefold()

    def is_within(self, asked: str) -> bool:
        return self.is_called(asked) or self.name.casefold().startswith(f"{asked.casefold()}.")


Role = str | Extra


@dataclass(frozen=True)
class Columns:
    """Where a table's values are among a file's columns, by role and 0-based position.

    The roles "first" and "second" are the table's own two. Files of principals may add "group",
    beside a second column of users, and edges may add "label" and "direction".
    """

    positions: dict[str, int]
    # The header's cells, if there is one.
    names: tuple[str, ...] | None = None
    # The prefix that the header gives to the principals in the second column.
    prefix: str | None = None
    # The spreadsheet-safe form: an apostrophe stands before every cell.
    guarded: bool = False
    # Whether the header names the table's own columns in words that reachd knows.
    familiar: bool = False
    # Without a header: how many columns the file has.
    width: int = 0

    @property
    def own_names(self) -> tuple[str, str]:
        first, second = (self.at(self.positions.get(role, 0)) for role in ("first", "second"))
        return first.name, second.name

    def at(self, position: int) -> Extra:
        names = self.names or ()
        return Extra(position, names[position] if position < len(names) else "")


@dataclass(frozen=True)
class Batch:
    """String columns by role, and the line or row that each of their rows came from."""

    cells: dict[Role, pa.ChunkedArray]
    places: Places
    # Nodes that exist whether or not an edge names them.
    nodes: pa.ChunkedArray | None = None

    def column(self, column: Extra | None) -> pa.ChunkedArray:
        """All null if no row has it, as with a key of JSON objects."""
        if column is not None and column in self.cells:
            return self.cells[column]
        return pa.chunked_array([pa.nulls(len(self.places), pa.string())])

    def take(self, rows: NDArray[np.integer]) -> "Batch":
        cells = {role: column.take(rows) for role, column in self.cells.items()}
        return Batch(cells, place_array(self.places)[rows], self.nodes)


def place_array(places: Places) -> NDArray[np.int64]:
    return np.arange(places.start, places.stop) if isinstance(places, range) else places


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
    # What became of the other columns and of the rows, to end the summary with.
    remarks: list[str] = field(default_factory=list)
    # The place and two values of a first row that was taken for data, or for a header, by guess.
    guessed_data: tuple[int, str, str] | None = None
    guessed_header: tuple[int, str, str] | None = None
    # The place and numbers of a first row that may be the counts of nodes and edges.
    possible_counts: tuple[int, list[int]] | None = None
    # What an edges file says of itself: it has no direction; its ends are numbered apart.
    undirected: bool = False
    prefixes: tuple[str, str] | None = None
    # The files of a folder, and the values that one of them has from the names of its folders.
    parts: list[str] = field(default_factory=list)
    partition: dict[str, str] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    @property
    def label(self) -> str:
        return self.file.label or str(self.file.path)

    @property
    def reads_extras(self) -> bool:
        """Whether any column can bear on who sees what, so that all must be read."""
        return self.table != "edges" or self.file.plan is not None or self.file.is_surveyed

    def positions_to_read(self, width: int) -> dict[Role, int]:
        """Of the columns in the file itself. Those of its partition come after them."""
        own = {role: at for role, at in self.columns.positions.items() if at < width}
        others = [at for at in range(width) if self.reads_extras and at not in own.values()]
        return dict([*own.items(), *((self.columns.at(at), at) for at in others)])

    def flag(self, setting: str) -> str:
        return f"--{self.table}-{setting}"

    @property
    def header_advice(self) -> str:
        return f"pass {self.flag('header')} if it is one, or --no-{self.table}-header if it is data"

    def where(self, place: int) -> str:
        part, within = divmod(int(place), 1 << PART_SHIFT)
        return f"{self.place_name} {within}" + (f" of {self.parts[part]}" if self.parts else "")

    def error(self, cause: str, place: int | None = None) -> InputError:
        return InputError(self._located(cause, place))

    def warn(self, cause: str, place: int | None = None) -> None:
        self.on_warning(self._located(cause, place))

    def warn_once(self, cause: str, place: int) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            self.warn(cause, place)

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
            f"column{'s' * (len(chosen) > 1)} {' and '.join(chosen)}" if chosen else "",
            f"{counted(self.comments, 'comment line')} among the rows" if self.comments else "",
            counted(self.rows, "row"),
        ]
        detected = ", ".join(filter(None, parts))
        return "; ".join([f"{self.table}: {self.label}: {detected}", *self.remarks])

    def _located(self, cause: str, place: int | None) -> str:
        where = "" if place is None else f", {self.where(place)}"
        return f"{self.label}{where}: {cause}"


def shown(value: str) -> str:
    """A value as a message quotes it: short, on one line, and harmless to a terminal."""
    return repr(value if len(value) <= 60 else value[:57] + "...")
