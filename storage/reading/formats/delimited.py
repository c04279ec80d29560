"""Reads CSV, TSV and edge lists."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage.errors import InputError
from storage.reading.guessing.header_row import COMMENT, SAMPLE_ROWS, settle_layout
from storage.reading.source import Batch, Source
from storage.reading.text import scanner
from storage.reading.text.decoding import MAX_ROW_BYTES, Block
from storage.reading.text.delimiters import (
    SPACES,
    delimiter_name,
    detect_delimiter,
    parse_delimiter,
    split_rows,
)
from storage.reading.text.plain_csv import parse_plain
from storage.wording import counted

_SAMPLE_BYTES = 1 << 20
_MAX_THREADS = 8
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\s*', re.IGNORECASE)
_RULER = re.compile(r"[|+:\s]*-{3}[-|+:\s]*")
_SNAP_COUNTS = re.compile(r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,18})\b")
# As networkx writes an edge list: a b {'weight': 2}
_WITH_ATTRIBUTES = re.compile(r"[^{ \t,;|]+[ \t,;|][^{]+[ \t,;|]\{(?:'.*)?\}")
_ATTRIBUTES = re.compile(rb"[ \t,;|]\{(?:'[^\r\n]*)?\}(?=[ \t]*(?:[\r\n]|\Z))")
# No UTF-8 text holds this byte, so it can stand in for a delimiter of several bytes.
_STAND_IN = b"\xff"


def read_delimited(source: Source, opening: Block, blocks: Iterator[Block]) -> Iterator[Batch]:
    source.format = "text"
    sample = opening.data[:_SAMPLE_BYTES].splitlines(keepends=True)
    if len(opening.data) > _SAMPLE_BYTES and len(sample) > 1:
        sample.pop()
    lines = [line.decode(errors="ignore") for line in sample[:10_000]]
    if source.table == "edges" and _end_in_attributes(lines):
        source.remarks.append("ignored: the attributes in braces")
        bare = (
            Block.of(_ATTRIBUTES.sub(b"", each.data), each.first_line)
            for each in chain([opening], blocks)
        )
        yield from read_delimited(source, next(bare), bare)
        return
    delimiter = _choose_delimiter(source, lines)
    source.layout.append(f"{delimiter_name(delimiter)}-separated")
    first_line, width = settle_layout(source, split_rows(lines, delimiter))
    if source.columns.names and _is_ruler(lines[first_line - 1 : first_line], delimiter):
        first_line += 1

    body = opening.after(sum(map(len, sample[: first_line - 1])))
    rows = 0
    for batch in _parse_blocks(source, chain([body], blocks), delimiter, width):
        rows += len(batch.places)
        yield batch
    for number, line in enumerate(lines[: first_line - 1], 1):
        if (counts := _SNAP_COUNTS.match(line)) and rows < int(counts[1]):
            raise source.error(
                f"this announces {int(counts[1]):,} edges, but {rows:,} follow: the file is "
                "truncated; if it was shortened on purpose, remove this line",
                number,
            )


def _end_in_attributes(lines: list[str]) -> bool:
    rows = (line for line in lines[:SAMPLE_ROWS] if line.strip() and not COMMENT.match(line))
    found = [_WITH_ATTRIBUTES.fullmatch(row.strip()) for row in rows]
    return bool(found) and all(found)


def _choose_delimiter(source: Source, lines: list[str]) -> str:
    """Blanks Excel's "sep=" line in `lines`."""
    typed = source.file.delimiter
    asked = None if typed is None else parse_delimiter(source, typed)
    if lines and (declared := _SEP_LINE.fullmatch(lines[0])):
        lines[0] = "\n"
        return parse_delimiter(source, declared[1])
    return asked or detect_delimiter(source, lines)


def _is_ruler(lines: list[str], delimiter: str) -> bool:
    """Database shells and Markdown draw a line under the header."""
    return delimiter in "| \t" and any(_RULER.fullmatch(line) for line in lines)


def _parse_blocks(
    source: Source, blocks: Iterator[Block], delimiter: str, width: int
) -> Iterator[Batch]:
    # A row whose quoted cell runs on into the next block.
    unfinished: Block | None = None
    parse = partial(
        parse_plain, delimiter=delimiter, width=width, positions=source.positions_to_read(width)
    )
    for block, batch in _parse_ahead(parse, blocks):
        if unfinished:
            if len(unfinished.data) > MAX_ROW_BYTES:
                break
            block, batch = Block.of(unfinished.data + block.data, unfinished.first_line), None
        if batch is None:
            batch, unfinished = _scan_block(source, block, delimiter, width)
        yield batch
    if unfinished:
        raise source.error(
            "a quote opens in this row and never closes: the file is truncated, or the cell "
            "needs enclosing in quotes with its own quote doubled",
            unfinished.first_line,
        )


def _parse_ahead(
    parse: Callable[[Block], Batch | None], blocks: Iterator[Block]
) -> Iterator[tuple[Block, Batch | None]]:
    """Each block with its result, in order, while other threads parse the next few."""
    threads = min(pa.cpu_count(), _MAX_THREADS)
    started: deque[tuple[Block, Future[Batch | None]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            if block.data:
                started.append((block, pool.submit(parse, block)))
            if len(started) > threads:
                oldest, parsed = started.popleft()
                yield oldest, parsed.result()
        for block, parsed in started:
            yield block, parsed.result()


def _scan_block(
    source: Source, block: Block, delimiter: str, width: int
) -> tuple[Batch, Block | None]:
    positions = source.positions_to_read(width)
    ends_cleanly = block.data.endswith((b"\n", b"\r"))
    data = block.data if ends_cleanly else block.data + b"\n"
    mark = delimiter.encode() if delimiter.isascii() else _STAND_IN
    if mark == _STAND_IN:
        data = data.replace(delimiter.encode(), mark)
    slot_of_column = np.full(width, -1, np.int64)
    slot_of_column[list(positions.values())] = range(len(positions))
    text = np.empty((len(positions), len(data)), np.uint8)
    offsets = np.zeros((len(positions), block.breaks + 2), np.int32)
    lines = np.empty(block.breaks + 1, np.int64)
    # Spaces cannot mark an empty cell, so a short row there may have lost any of its columns.
    needed = (
        width
        if delimiter == SPACES
        else max(positions.get("first", 0), positions.get("second", 0)) + 1
    )
    outcome, rows, comments, position, line, found = scanner.scan(
        np.frombuffer(data, np.uint8), mark[0], slot_of_column, needed, text, offsets, lines
    )
    line += block.first_line
    if outcome not in (scanner.OK, scanner.OPEN_QUOTE):
        raise _refusal(source, outcome, line, found, width, delimiter)
    last_is_row = rows and lines[rows - 1] + block.first_line == line
    if outcome == scanner.OK and last_is_row and found < width and not ends_cleanly:
        raise source.error("the file ends in the middle of this row: it is truncated", line)
    source.comments += comments

    cells = {}
    for slot, role in enumerate(positions):
        buffers = [None, pa.py_buffer(offsets[slot]), pa.py_buffer(text[slot])]
        column = pa.Array.from_buffers(pa.binary(), rows, buffers)
        if mark == _STAND_IN:
            column = pc.replace_substring(column, mark, delimiter.encode())
        cells[role] = pa.chunked_array([column.view(pa.string())])
    unfinished = None
    if outcome == scanner.OPEN_QUOTE:
        unfinished = Block.of(data[position:].replace(mark, delimiter.encode()), line)
    return Batch(cells, lines[:rows] + block.first_line), unfinished


def _refusal(
    source: Source, outcome: int, line: int, found: int, width: int, delimiter: str
) -> InputError:
    name = delimiter_name(delimiter)
    count = f"found {counted(found, f'{name}-separated cell')} where {width} are expected"
    other_delimiter = f"if the delimiter is another, pass {source.flag('delimiter')}"
    causes = {
        scanner.TOO_MANY: f"{count}; put an ID that holds a {name} in quotes, or {other_delimiter}",
        scanner.TOO_FEW: f"{count}; complete or remove the row, or {other_delimiter}",
        scanner.TEXT_AFTER_QUOTE: (
            "text follows a closing quote; enclose the whole cell in quotes and double the "
            "quotes inside it"
        ),
        scanner.COMMENT_OR_ROW: (
            "this could be a comment or a row; remove it if it is a comment, or put its first "
            "cell in quotes if that is an ID"
        ),
        scanner.NUL_BYTE: (
            "found a zero byte outside quotes: the file is damaged, is not text, or needs "
            f"{source.flag('encoding')}"
        ),
    }
    return source.error(causes[outcome], line)
