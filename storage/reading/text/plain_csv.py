"""Reads a block with Arrow's CSV parser, wherever that is sure to give the exact result."""

import numpy as np
import pyarrow as pa
from pyarrow import csv

from storage.reading.source import Batch, Role
from storage.reading.text.decoding import Block, positions_of
from storage.reading.text.delimiters import SPACES
from storage.tables.strings import cell_sizes, flat

# The first and last bytes of the padding characters, and the mark of a comment.
_ODD_START = b" \t\xc2\xef#"
_ODD_END = b" \t\xa0\xbf"


def parse_plain(
    block: Block, delimiter: str, width: int, positions: dict[Role, int]
) -> Batch | None:
    """None unless every line is one full row, with no padding, comment or stray quote."""
    data = block.data
    quoted = b'"' in data
    if not delimiter.isascii() or b"\0" in data:
        return None
    if delimiter == SPACES and (width > 2 or b"\t" in data):
        return None
    if quoted and not _quotes_are_strict(data, delimiter):
        return None
    names = [str(position) for position in range(width)]
    wanted = [names[position] for position in sorted({0, *positions.values()})]
    try:
        table = csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=delimiter, quote_char='"' if quoted else False),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(wanted, pa.string()),
                include_columns=wanted,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != block.breaks + (not data.endswith((b"\n", b"\r"))):
        return None
    cells = {role: table[names[position]] for role, position in positions.items()}
    if not cell_sizes(cells.get("first", table[names[0]]))[0]:
        return None
    may_be_odd = any(byte in data for byte in _ODD_START if byte != ord(delimiter))
    if may_be_odd and any(_has_odd_edge(column) for column in table.columns):
        return None
    return Batch(cells, range(block.first_line, block.first_line + len(table)))


def _quotes_are_strict(data: bytes, delimiter: str) -> bool:
    """Whether quotes come in pairs that open at the start of a cell and close at its end."""
    if data.endswith(b'"'):
        data += b"\n"
    quotes = positions_of(data, '"')
    marks = quotes | positions_of(data, delimiter) | positions_of(data, "\n")
    if b"\r" in data:
        marks |= positions_of(data, "\r")
    # A byte is inside a quoted cell when the count of quotes up to it is odd.
    inside = quotes.copy()
    for step in (1, 2, 4, 8, 16, 32):
        inside ^= inside << step
    odd_so_far = np.bitwise_xor.accumulate(inside >> 63)
    inside[1:] ^= -odd_so_far[:-1]
    beside = quotes << 1 | quotes >> 1
    beside[1:] |= quotes[:-1] >> 63
    beside[:-1] |= quotes[1:] << 63
    return not (odd_so_far[-1] or (beside & ~(marks | inside)).any())


def _has_odd_edge(column: pa.ChunkedArray) -> bool:
    for chunk in column.chunks:
        offsets, text = flat(chunk)
        if len(text):
            for edges, odd in ((offsets[:-1], _ODD_START), (offsets[1:] - 1, _ODD_END)):
                found = text.take(edges, mode="clip").tobytes()
                if any(byte in found for byte in odd):
                    return True
    return False
