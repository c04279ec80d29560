"""Sorts distinct IDs by their bytes in linear time. Comparing them would miss the cache.

On 3 million IDs, short or URLs, Arrow's `sort_indices` and `take` took 3 times the CPU time, and
a little more memory.
"""

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.compiling import kernel
from storage.names import Names
from storage.tables.strings import as_arrow, flat, slices

_KEY_BYTES = 7
_SMALL_RANGE = 32


def sort_names(unsorted: Names) -> tuple[Names, NDArray[np.int32]]:
    """The sorted table, and the rank in it of each of the given names, which must be distinct."""
    count = len(unsorted)
    if not count:
        return Names.of([]), np.empty(0, np.int32)
    order = np.arange(count, dtype=np.int32)
    _radix_sort(
        unsorted.offsets,
        unsorted.text,
        order,
        np.empty(count, np.int32),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty((count // 2 + 1, 4), np.int32),
        np.empty(256, np.int64),
    )
    ranks = np.empty(count, np.int32)
    ranks[order] = np.arange(count, dtype=np.int32)
    return _reordered(unsorted, order), ranks


def _reordered(names: Names, order: NDArray[np.int32]) -> Names:
    """Slice by slice, so that the text is never in memory a third time."""
    strings = as_arrow(names)
    offsets = np.zeros(len(names) + 1, np.int64)
    text = np.empty(names.offsets[-1], np.uint8)
    for part in slices(len(names)):
        taken_offsets, taken = flat(strings.take(order[part]))
        start, size = offsets[part.start], taken_offsets[-1]
        text[start : start + size] = taken[:size]
        offsets[1:][part] = taken_offsets[1:] + start
    return Names(offsets, text)


@kernel
def _radix_sort(
    offsets: NDArray[np.int64],
    text: NDArray[np.uint8],
    order: NDArray[np.int32],
    spare_order: NDArray[np.int32],
    keys: NDArray[np.int64],
    spare_keys: NDArray[np.int64],
    stack: NDArray[np.int32],
    ends: NDArray[np.int64],
) -> None:
    """Most significant digit first, on keys that cache the next seven bytes of each name.

    A row of `stack` is a range of `order` whose names agree before `depth`, and whether its
    keys are still to be read.
    """
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0, len(order), 0, 1
    pending = 1 if len(order) > 1 else 0
    while pending:
        pending -= 1
        low, high, depth = stack[pending, 0], stack[pending, 1], stack[pending, 2]
        if stack[pending, 3]:
            for i in range(low, high):
                keys[i] = offsets[order[i]] + depth
                spare_keys[i] = offsets[order[i] + 1]
            for i in range(low, high):
                start = keys[i]
                length = min(spare_keys[i] - start, _KEY_BYTES)
                key = 0
                for at in range(start, start + length):
                    key = key << 8 | text[at]
                # The length comes last, and tells padding from NUL characters.
                keys[i] = key << 8 * (_KEY_BYTES - length) + 3 | length

        differing = 0
        for i in range(low, high):
            differing |= keys[i] ^ keys[low]
        shift = 0
        if differing and high - low > _SMALL_RANGE:
            while differing >> shift > 255:
                shift += 1
            for digit in range(256):
                ends[digit] = 0
            for i in range(low, high):
                ends[keys[i] >> shift & 255] += 1
            end = low
            for digit in range(256):
                end, ends[digit] = end + ends[digit], end
            for i in range(low, high):
                digit = keys[i] >> shift & 255
                spare_keys[ends[digit]], spare_order[ends[digit]] = keys[i], order[i]
                ends[digit] += 1
            for i in range(low, high):
                keys[i], order[i] = spare_keys[i], spare_order[i]
        elif differing:
            for i in range(low + 1, high):
                key, number, at = keys[i], order[i], i
                while at > low and keys[at - 1] > key:
                    keys[at], order[at] = keys[at - 1], order[at - 1]
                    at -= 1
                keys[at], order[at] = key, number

        start = low
        for i in range(low + 1, high + 1):
            if i == high or keys[i] >> shift != keys[start] >> shift:
                if i - start > 1:
                    spent = shift == 0
                    stack[pending, 0], stack[pending, 1] = start, i
                    stack[pending, 2], stack[pending, 3] = depth + _KEY_BYTES * spent, spent
                    pending += 1
                start = i
