"""A block's lines as an Arrow array, for the formats that hold one record on each."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.reading.source import PADDING
from storage.reading.text.decoding import Block


def filled_lines(block: Block) -> tuple[pa.Array, NDArray[np.int64]]:
    """The trimmed lines that are neither empty nor comments, and their numbers."""
    data = block.data
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    ends = np.flatnonzero(np.frombuffer(data, np.uint8)[:-1] == ord("\n")) + 1
    offsets = pa.array(np.concatenate(([0], ends, [len(data)])), pa.int32()).buffers()[1]
    lines = pa.StringArray.from_buffers(len(ends) + 1, offsets, pa.py_buffer(data))
    lines = pc.utf8_trim(lines, PADDING + "\n")
    comments = pc.or_(pc.starts_with(lines, "#"), pc.starts_with(lines, "// "))
    kept = pc.and_not(pc.not_equal(lines, ""), comments)
    rows = np.flatnonzero(kept.to_numpy(zero_copy_only=False))
    return lines if len(rows) == len(lines) else lines.filter(kept), rows + block.first_line
