"""Reads one sheet of a spreadsheet. A sheet is at most a million rows, so plain Python will do."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from storage.facts import COLUMN_NAMES
from storage.reading.guessing.header_row import (
    COMMENT,
    SAMPLE_ROWS,
    Row,
    find_header,
    settle_layout,
)
from storage.reading.source import PADDING, Batch, Role, Source, shown
from storage.reading.text.compression import Content
from storage.wording import counted

# A spreadsheet keeps 15 digits of a number and zeroes the rest.
_EXACT_BELOW = 10**15

Grid = Sequence[Sequence[Any]]


def read_workbook(source: Source, content: Content) -> Iterator[Batch]:
    source.format = "spreadsheet"
    source.place_name = "row"
    name, grid = _choose_sheet(source, _load_sheets(source, content.whole()))
    source.layout.append(f"sheet {shown(name)}")
    # A table need not start in column A, but positions in the columns flag count from there.
    if not source.file.columns:
        margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in _sample(grid))
        if margin and not any(_text(value) for values in grid for value in values[:margin]):
            grid = [values[margin:] for values in grid]
    first_row, width = settle_layout(source, _sample(grid))
    # Cells to the right of the header count too.
    positions = source.positions_to_read(len(grid[0]))

    cells: dict[Role, list[str]] = {role: [] for role in positions}
    places = []
    numbers = []
    for row in _rows(grid, first_row):
        if row.comment and len(row.cells) == 1:
            source.comments += 1
            continue
        if len(row.cells) > width and not source.columns.names:
            raise source.error(
                f"found {counted(len(row.cells), 'cell')} where {width} are expected", row.place
            )
        values = grid[row.place - 1]
        for role, at in positions.items():
            if role in ("first", "second") and not isinstance(values[at], str):
                _check_number(source, values[at], row.place)
                numbers.append(row.place)
            cells[role].append(row.cells[at] if at < len(row.cells) else "")
        places.append(row.place)
    if numbers:
        source.warn(
            f"IDs are stored as numbers in {counted(len(numbers), 'cell')}, first here, so any "
            "leading zeros are lost; format the columns as text",
            numbers[0],
        )
    columns = {
        role: pa.chunked_array([texts], pa.string())
        for role, texts in cells.items()
        if isinstance(role, str) or role.name or any(texts)
    }
    yield Batch(columns, np.array(places, np.int64))


def _load_sheets(source: Source, data: bytes) -> dict[str, Grid]:
    try:
        # The sheet reader stops at the last cell, before the checksum that would reveal damage.
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    raise source.error("this is a zip archive; unpack it and pass the file inside")
                if damaged := archive.testzip():
                    raise zipfile.BadZipFile(f"bad checksum for {damaged}")
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            return {
                sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                for sheet in book.sheets_metadata
                if sheet.typ == SheetTypeEnum.WorkSheet
                and sheet.visible == SheetVisibleEnum.Visible
            }
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise source.error(
            f"the spreadsheet is truncated, damaged or locked by a password ({error})"
        ) from None


def _choose_sheet(source: Source, sheets: dict[str, Grid]) -> tuple[str, Grid]:
    filled = [name for name, grid in sheets.items() if _sample(grid)]
    if not filled:
        raise source.error("the spreadsheet is empty; a table without rows still needs its header")
    named = [name for name in filled if name.strip().lower() == source.table]
    headed = [name for name in filled if find_header(source, _sample(sheets[name]))]
    for candidates in (filled, named, headed):
        if len(candidates) == 1:
            others = [name for name in filled if name.strip().lower() not in COLUMN_NAMES]
            if ignored := [name for name in others if name != candidates[0]]:
                source.warn(f"read only the sheet {shown(candidates[0])}, not {shown(ignored[0])}")
            return candidates[0], sheets[candidates[0]]
    raise source.error(
        f"cannot tell which of the sheets {', '.join(map(shown, filled))} to read; name one "
        f"{shown(source.table)}, or save it as a file of its own"
    )


def _sample(grid: Grid) -> list[Row]:
    return list(islice(_rows(grid, 1), SAMPLE_ROWS))


def _rows(grid: Grid, first_row: int) -> Iterator[Row]:
    for place, values in enumerate(islice(grid, first_row - 1, None), first_row):
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(place, place, cells, bool(COMMENT.match(cells[0])))


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip(PADDING)


def _check_number(source: Source, value: Any, place: int) -> None:
    if type(value) not in (int, float) or abs(value) >= _EXACT_BELOW or value != int(value):
        raise source.error(
            f"the spreadsheet stores {value} as a date, truth value or rounded number, so what "
            "was typed is lost; format the column as text and enter it again",
            place,
        )
