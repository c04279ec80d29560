"""Finds the header and the first row of data among the opening rows of a text file or sheet."""

import re
from collections.abc import Sequence
from itertools import dropwhile, pairwise
from typing import NamedTuple

from storage.facts import COLUMN_NAMES, GROUP_PREFIX, USER_PREFIX, VISIBILITIES
from storage.reading.guessing import edge_columns, edge_lists, own_columns
from storage.reading.guessing.spelling import plain
from storage.reading.source import Columns, Extra, Source, shown
from storage.wording import counted

SAMPLE_ROWS = 200
_TITLE_ROWS = 30
# "#general" and "%C3%81" are IDs. A comment's marker stands apart from its text.
COMMENT = re.compile(r"(?:#+|%+|//)(?:\s|$)|#[-=*#]{2}")
_WORDS = re.compile(r"[^\W\d]+(?: [^\W\d]+)*")


class Row(NamedTuple):
    """A row that is not empty, without its padding and its trailing empty cells."""

    place: int
    last_place: int
    cells: list[str]
    comment: bool


class Layout(NamedTuple):
    first_place: int
    width: int


def find_header(source: Source, rows: Sequence[Row]) -> Row | None:
    """The first row near the top whose cells name the table's columns."""
    if source.file.header is False:
        return None
    candidates = [row for row in rows if not row.comment][:_TITLE_ROWS]
    return next((row for row in candidates if own_columns.is_header(source, row.cells)), None)


def settle_layout(source: Source, rows: Sequence[Row]) -> Layout:
    """Says where the data starts, and records the columns to read in `source`."""
    data = [row for row in rows if not row.comment]
    header = find_header(source, rows)
    if header and source.file.header is None:
        _check_title(source, [row for row in data if row.place < header.place], header)
    if not header and source.file.header is not False:
        header = _commented_header(source, rows, data)
    if not data and not header:
        raise source.error("the file is empty; a table without rows still needs its header")
    named = any(not asked.strip().isdecimal() for asked in source.file.named_columns)
    if source.table == "edges":
        edge_lists.read_comments(
            source,
            [
                " ".join(row.cells)
                for row in rows
                if row.comment and (not data or row.place < data[0].place)
            ],
        )
    if not header and not named and source.file.header is None:
        header = _unfamiliar_header(source, data)
    if not header and (source.file.header or (named and source.file.header is None)):
        header = next((row for row in data if len(row.cells) > 1), data[0])
    if header is None:
        layout = _without_header(source, _skip_remarks(data))
        _doubt_last_comment(source, rows, layout)
        return layout

    source.columns = own_columns.choose_columns(source, header.cells, header.place)
    source.layout.append(f"header on {source.place_name} {header.place}")
    first, second = source.columns.own_names
    standard = source.columns.guarded or (first, second) == COLUMN_NAMES[source.table]
    if source.file.header is None and not named and not standard:
        source.guessed_header = header.place, first, second
    return Layout(header.last_place + 1, len(header.cells))


def _check_title(source: Source, above: Sequence[Row], header: Row) -> None:
    """Refuses to skip what may be data, on the way to a row that only looks like a header."""
    like_data = [
        row
        for row in above
        if len(row.cells) == len(header.cells) and not row.cells[0].startswith("#")
    ]
    set_apart = bool(above) and above[-1].last_place + 1 < header.place
    if like_data and not set_apart:
        raise source.error(
            f"this looks like a header, but {source.place_name} {like_data[0].place} above it "
            f"looks like data; {source.header_advice}",
            header.place,
        )
    if like_data:
        source.warn("this was skipped as a title, though it has a row's cells", like_data[0].place)


def _commented_header(source: Source, rows: Sequence[Row], data: Sequence[Row]) -> Row | None:
    """A last comment such as "# FromNodeId ToNodeId" names the columns."""
    above = [row for row in rows if not data or row.place < data[0].place]
    if not above:
        return None
    first, *others = above[-1].cells
    first = first.lstrip("#%/ \t")
    # A bare "#" may head a column of row numbers.
    numbered = bool(data) and len(data[0].cells) == len(others) + 1
    cells = [first, *others] if first or numbered else others
    if data and len(cells) != len(data[0].cells):
        return None
    return above[-1]._replace(cells=cells) if own_columns.is_header(source, cells) else None


def _unfamiliar_header(source: Source, data: Sequence[Row]) -> Row | None:
    """The first row of several cells, if it shows itself to be a header in other words."""
    rows = list(dropwhile(lambda row: len(row.cells) < 2, data))
    if not rows:
        return None
    first, below = rows[0], [row.cells for row in rows[1:]]
    if {plain(cell) for cell in first.cells} & {"edgelabel", "searchkey"}:
        return first
    if source.table != "edges":
        return None
    cells = first.cells
    if edge_columns.ends(source, cells, by_name=True) or edge_columns.name_ids(cells, below):
        return first
    if not edge_lists.heads_numbers(cells, below):
        return None
    source.warn(
        f"{', '.join(map(shown, first.cells[:6]))} was read as the header, because numbers follow; "
        f"pass --no-{source.table}-header if it is data",
        first.place,
    )
    return first


def _skip_remarks(data: Sequence[Row]) -> Sequence[Row]:
    """Drops opening lines such as "#exported", which are too short to be rows."""
    for at, row in enumerate(data):
        if len(row.cells) > 1 or not row.cells[0].startswith("#"):
            return data[at:]
    return data


def _without_header(source: Source, data: Sequence[Row]) -> Layout:
    first = data[0]
    width = len(first.cells)
    wanted = " and a ".join(COLUMN_NAMES[source.table])
    if source.file.plan:
        width = max(width, _usual_width(data))
        source.columns = own_columns.choose_columns(source, [""] * width, first.place)
        source.layout.append("no header")
        return Layout(first.place, width)
    if width < 2:
        raise source.error(
            f"expected a {wanted}, found only {shown(first.cells[0])}; if this is a title, start "
            f"it with '# ', and if it holds both values, pass {source.flag('delimiter')}",
            first.place,
        )
    if source.file.header is None and own_columns.has_telling_word(source, first.cells):
        raise source.error(
            f"cannot tell whether {', '.join(map(shown, first.cells[:6]))} is a header; "
            f"{source.header_advice}",
            first.place,
        )
    # A row that leaves its label or key empty may come first.
    optional = source.file.label_column or source.file.key_column or ""
    width = max(width, int(optional) if optional.strip().isdecimal() else 0)
    cells = [row.cells for row in data]
    if source.file.columns:
        width = max(width, _usual_width(data))
        positions = own_columns.asked_positions(source, (), width, first.place)
    elif width == 3 and (third := optional or source.file.effect_column):
        others = [at for at in range(3) if not Extra(at, "").is_called(third)]
        positions = {"first": others[0], "second": others[1]}
    elif width > 2 and source.table == "edges" and edge_lists.has_only_measures(cells):
        positions = {"first": 0, "second": 1}
        ignored = " and ".join(
            f"column {at + 1} ({shown(first.cells[at])})" for at in range(2, width)
        )
        source.remarks.append(f"ignored as a weight or time: {ignored}")
    elif width > 2:
        raise source.error(
            f"found {counted(width, 'column')} and no known header; say which hold a {wanted}, "
            f"by name or as in {source.flag('columns')} 1,2",
            first.place,
        )
    else:
        positions = _positions_by_content(source, data)
    source.columns = Columns(positions, width=width)
    if source.table == "edges":
        names = own_columns.with_partition(source, [""] * width)
        further = edge_columns.further_roles(source, names, positions, first.place)
        source.columns = Columns(positions | further, width=width)
        if source.file.header is None and width <= 3 and all(map(edge_lists.is_count, first.cells)):
            source.possible_counts = first.place, [int(cell) for cell in first.cells]
    source.layout.append("no header")
    if source.file.header is None and source.table != "documents":
        _doubt_first_row(source, data, positions)
    return Layout(first.place, width)


def _doubt_last_comment(source: Source, rows: Sequence[Row], layout: Layout) -> None:
    for row in rows:
        if row.last_place + 1 == layout.first_place and len(row.cells) == layout.width:
            has_text = row.cells[0].strip("#%/")
            if has_text and not own_columns.is_header(source, row.cells):
                source.warn(
                    f"{shown(row.cells[0])} was skipped as a comment; if it is an ID, put it in "
                    "quotes or add a header",
                    row.place,
                )


def _usual_width(data: Sequence[Row]) -> int:
    return sorted(len(row.cells) for row in data)[len(data) // 2]


def _positions_by_content(source: Source, data: Sequence[Row]) -> dict[str, int]:
    pairs = [row.cells for row in data if len(row.cells) == 2]
    if source.table == "documents":
        left, right = ([pair[at].lower() in VISIBILITIES for pair in pairs] for at in (0, 1))
        if all(left) and not any(right):
            return {"first": 1, "second": 0}
    if source.table == "grants":
        prefixes = (USER_PREFIX, GROUP_PREFIX)
        left, right = ([pair[at].startswith(prefixes) for pair in pairs] for at in (0, 1))
        if any(left) and not any(right):
            raise source.error(
                f"the principals seem to come before the documents; pass {source.flag('columns')} "
                "2,1 if they do, or 1,2 if not",
                data[0].place,
            )
    return {"first": 0, "second": 1}


def _doubt_first_row(source: Source, data: Sequence[Row], positions: dict[str, int]) -> None:
    first, *others = data
    if max(positions.values()) >= len(first.cells):
        return
    values = [first.cells[at] for at in positions.values()]
    wordy = all(_WORDS.fullmatch(value) for value in values)
    stands_out = len(others) > 1 and any(
        not any(_WORDS.fullmatch(row.cells[at]) for row in others if at < len(row.cells))
        for at in positions.values()
    )
    recurs = any(value in row.cells for row in others for value in values)
    if values[0].startswith("#") and not any(row.cells[0].startswith("#") for row in others):
        source.warn(
            f"{shown(values[0])} was read as an ID; if the line is a comment, start it with '# '",
            first.place,
        )
    elif all(len(value) > 2 and value[0] == value[-1] == "'" for value in values):
        source.warn("single quotes were read as part of the IDs", first.place)
    elif _numbered_names(values, others) or (
        wordy and not recurs and (stands_out or own_columns.has_column_word(source, values))
    ):
        warn_of_header(source, first.place, *values)
    elif _stands_apart(first, others):
        source.warn(
            "this was read as data but may be a title; if it is, start it with '# '", first.place
        )
    elif wordy:
        source.guessed_data = first.place, values[0], values[1]


def _numbered_names(values: Sequence[str], others: Sequence[Row]) -> bool:
    """As in "node1,node2" above rows that look nothing like that."""
    stem = values[0][:-1]
    return (
        bool(_WORDS.fullmatch(stem))
        and list(values) == [f"{stem}1", f"{stem}2"]
        and len(others) > 1
        and not any(cell.startswith(stem) for row in others for cell in row.cells)
    )


def _stands_apart(first: Row, others: Sequence[Row]) -> bool:
    gaps = [above.last_place + 1 < below.place for above, below in pairwise([first, *others])]
    return gaps[:2] == [True, False]


def warn_of_header(source: Source, place: int, first: str, second: str) -> None:
    source.warn(
        f"{shown(first)}, {shown(second)} was read as data but may be a header; "
        f"{source.header_advice}",
        place,
    )
