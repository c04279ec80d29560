"""Views between Arrow's string arrays and flat NumPy arrays."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.names import Names

# With IDs at their longest, a batch of this many stays far below the 2 GiB of a string array.
BATCH_ROWS = 65_536


def flat(strings: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Offsets and text, always of one type and read-only, so that a kernel compiles once."""
    large = strings.cast(pa.large_string())
    _, offset_buffer, text_buffer = large.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(large) + 1, large.offset * 8)
    text = np.frombuffer(text_buffer or b"", np.uint8)
    offsets.flags.writeable = text.flags.writeable = False
    return offsets, text


def cell_sizes(strings: pa.ChunkedArray) -> tuple[int, int]:
    """The least and the most bytes in a cell of a column that is not empty."""
    lengths = pc.binary_length(strings).to_numpy()
    return int(lengths.min()), int(lengths.max())


def as_arrow(names: Names) -> pa.Array:
    return pa.LargeStringArray.from_buffers(
        len(names), pa.py_buffer(names.offsets), pa.py_buffer(names.text)
    )


def slices(count: int) -> Iterator[slice]:
    return (slice(start, start + BATCH_ROWS) for start in range(0, count, BATCH_ROWS))


def prefixed(prefix: str, strings: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.binary_replace_slice(strings, 0, 0, prefix)


def first_true(mask: pa.ChunkedArray) -> int | None:
    return pc.index(mask, True).as_py() if pc.any(mask).as_py() else None
