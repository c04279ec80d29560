"""Splits the blocks that Arrow's CSV parser would refuse or, worse, read loosely.

Arrow does not say whether a cell was quoted, which decides if its padding and a leading '#' are
part of the ID. It also accepts text after a closing quote, and loses line numbers. So the scanner
is here for exactness, not speed: it is level with Arrow on short IDs, and half as fast on URLs.
"""

# Plain comparisons compile faster than membership tests.
# ruff: noqa: SIM109

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.compiling import kernel

OK, OPEN_QUOTE, TEXT_AFTER_QUOTE, TOO_MANY, TOO_FEW, COMMENT_OR_ROW, NUL_BYTE = range(7)
_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH = b'\t\n\r "#'


@kernel
def _padding_at(data: NDArray[np.uint8], at: int, delimiter: int) -> int:
    """The length in bytes of the padding character at `at`, or 0. The text is valid UTF-8."""
    byte = data[at]
    if byte == _SPACE or (byte == _TAB and delimiter != _TAB):
        return 1
    if byte == 0xC2 and data[at + 1] == 0xA0:
        return 2
    if byte == 0xEF and data[at + 1] == 0xBB and data[at + 2] == 0xBF:
        return 3
    return 0


@kernel
def scan(
    data: NDArray[np.uint8],
    delimiter: int,
    slot_of_column: NDArray[np.int64],
    needed: int,
    text: NDArray[np.uint8],
    offsets: NDArray[np.int32],
    lines: NDArray[np.int64],
) -> tuple[int, int, int, int, int, int]:
    """Copies each column that has a slot into that row of `text` and `offsets`.

    `data` ends with a line break. A row needs `needed` cells. Returns the outcome, the counts of
    rows and comments, and the position, 0-based line and cell count of the last row looked at.
    """
    width = len(slot_of_column)
    spaces = delimiter == _SPACE
    other_delimiter = _TAB if spaces else delimiter
    at = line = rows = comments = row_start = row_line = cells = 0
    while at < len(data):
        row_start, row_line = at, line
        cells = filled = 0
        hashed = remark = False
        for slot in range(len(offsets)):
            offsets[slot, rows + 1] = offsets[slot, rows]

        while True:
            while _padding_at(data, at, delimiter):
                at += _padding_at(data, at, delimiter)
            if cells == 0 and data[at] == _HASH:
                hashed = True
                after = at
                while data[after] == _HASH:
                    after += 1
                remark = data[after] == _SPACE or (data[after] == _TAB and delimiter != _TAB)
            slot = slot_of_column[cells] if cells < width else -1
            start = end = offsets[slot, rows] if slot >= 0 else 0
            if data[at] == _QUOTE and not remark:
                at += 1
                while True:
                    if at == len(data):
                        return OPEN_QUOTE, rows, comments, row_start, row_line, cells
                    byte = data[at]
                    at += 1
                    if byte == _QUOTE:
                        if data[at] != _QUOTE:
                            break
                        at += 1
                    elif byte == _LF or (byte == _CR and (at == len(data) or data[at] != _LF)):
                        line += 1
                    if slot >= 0:
                        text[slot, end] = byte
                    end += 1
                while not spaces and _padding_at(data, at, delimiter):
                    at += _padding_at(data, at, delimiter)
                byte = data[at]
                if not (byte == delimiter or byte == other_delimiter or byte == _LF or byte == _CR):
                    return TEXT_AFTER_QUOTE, rows, comments, row_start, row_line, cells
            else:
                written = end
                padding_left = 0
                while True:
                    byte = data[at]
                    if byte == delimiter or byte == other_delimiter or byte == _LF or byte == _CR:
                        break
                    if byte == 0:
                        return NUL_BYTE, rows, comments, row_start, row_line, cells
                    if slot >= 0:
                        text[slot, written] = byte
                    written += 1
                    if not padding_left and (byte <= _SPACE or byte >= 0xC2):
                        padding_left = _padding_at(data, at, delimiter)
                    if padding_left:
                        padding_left -= 1
                    else:
                        end = written
                    at += 1
            if slot >= 0:
                offsets[slot, rows + 1] = end
            cells += 1
            if end > start:
                filled = cells
            byte = data[at]
            at += 1
            if byte == _CR and at < len(data) and data[at] == _LF:
                at += 1
            if byte == _LF or byte == _CR:
                line += 1
                break

        if remark and not spaces and needed <= filled <= width:
            return COMMENT_OR_ROW, rows, comments, row_start, row_line, cells
        if remark or (hashed and cells == 1):
            comments += 1
        elif filled > width:
            return TOO_MANY, rows, comments, row_start, row_line, filled
        elif filled and cells < needed:
            return TOO_FEW, rows, comments, row_start, row_line, cells
        elif filled:
            lines[rows] = row_line
            rows += 1
    return OK, rows, comments, row_start, row_line, cells
