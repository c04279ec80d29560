"""Numbers IDs as they stream past, so that each distinct one is held in memory only once.

Arrow's `dictionary_encode` cannot carry its table from one call to the next, so it needs all the
rows in memory. On 10 million cells with 3 million IDs it took 1.7 to 2 times the CPU time of this
table, and 2.2 times the memory for short IDs, 3.7 times for URLs.
"""

import secrets
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from indexes.kernels.compiling import kernel
from storage.names import Names
from storage.tables.sorting import sort_names
from storage.tables.strings import flat, slices

# A slot holds the high half of an ID's hash above its number plus one. Zero is a free slot.
_NUMBER_MASK = 0xFFFFFFFF
_LOOKAHEAD = 128


class Numbering:
    """Gives each new ID the next number."""

    def __init__(self) -> None:
        self._count = 0
        self._slots = np.zeros(1024, np.int64)
        self._offsets = np.zeros(1024, np.int64)
        self._text = np.zeros(1024, np.uint8)
        # No file can be made to collide on purpose. The sorted result does not depend on it.
        self._seed = secrets.randbits(63)

    def __len__(self) -> int:
        return self._count

    def add(self, names: pa.ChunkedArray) -> NDArray[np.int32]:
        numbers = np.empty(len(names), np.int32)
        done = 0
        for chunk in names.chunks:
            for part in slices(len(chunk)):
                offsets, text = flat(chunk[part])
                count = len(offsets) - 1
                self._reserve(count, int(offsets[-1] - offsets[0]))
                self._count, _ = _find_or_add(
                    offsets,
                    text,
                    hash_strings(offsets, text, self._seed),
                    self._slots,
                    self._offsets,
                    self._text,
                    self._count,
                    numbers[done : done + count],
                )
                done += count
        return numbers

    def names(self) -> Names:
        """The IDs so far, in the order of their numbers rather than sorted."""
        return Names(self._offsets[: self._count + 1], self._text)

    def name(self, number: int) -> str:
        return self.names()[number].decode()

    def finish(self) -> tuple[Names, NDArray[np.int32]]:
        """The sorted table, and each number's rank in it. Frees everything else."""
        unsorted = self.names()
        del self._slots, self._offsets, self._text
        return sort_names(unsorted)

    def _reserve(self, count: int, size: int) -> None:
        most = self._count + count
        self._offsets = _with_room(self._offsets, self._count + 1, count)
        self._text = _with_room(self._text, int(self._offsets[self._count]), size)
        if 3 * most > 2 * len(self._slots):
            larger = np.zeros(1 << (3 * most // 2).bit_length(), np.int64)
            _move_slots(self._slots, larger)
            self._slots = larger


def _with_room(array: NDArray[Any], used: int, more: int) -> NDArray[Any]:
    if used + more <= len(array):
        return array
    larger = np.empty(2 * (used + more), array.dtype)
    larger[:used] = array[:used]
    return larger


@kernel
def hash_strings(
    offsets: NDArray[np.int64], text: NDArray[np.uint8], seed: int
) -> NDArray[np.int64]:
    hashes = np.empty(len(offsets) - 1, np.int64)
    for row in range(len(hashes)):
        state = np.uint64(seed)
        for at in range(offsets[row], offsets[row + 1]):
            state = (state ^ np.uint64(text[np.uint64(at)])) * np.uint64(0x9E3779B97F4A7C15)
            state ^= state >> np.uint64(29)
        hashes[row] = state * np.uint64(0xD6E8FEB86659FD93)
    return hashes


@kernel
def _move_slots(slots: NDArray[np.int64], larger: NDArray[np.int64]) -> None:
    mask = len(larger) - 1
    for entry in slots:
        if entry:
            at = (entry >> 32) & mask
            while larger[at]:
                at = (at + 1) & mask
            larger[at] = entry


@kernel
def _find_or_add(
    offsets: NDArray[np.int64],
    text: NDArray[np.uint8],
    hashes: NDArray[np.int64],
    slots: NDArray[np.int64],
    known_offsets: NDArray[np.int64],
    known_text: NDArray[np.uint8],
    count: int,
    numbers: NDArray[np.int32],
) -> tuple[int, int]:
    """Fills `numbers`. Returns the new count, and a sum that keeps the early reads compiled in."""
    mask = len(slots) - 1
    ahead = np.empty(_LOOKAHEAD, np.int64)
    touched = 0
    for first in range(0, len(hashes), _LOOKAHEAD):
        size = min(_LOOKAHEAD, len(hashes) - first)
        # A look-up is three dependent cache misses. Taking each step for many IDs at once lets
        # the misses overlap, so a table far larger than the cache costs little more per ID.
        for i in range(size):
            ahead[i] = slots[(hashes[first + i] >> 32) & mask]
        for i in range(size):
            tag = hashes[first + i] >> 32
            at, entry = tag & mask, ahead[i]
            while entry and entry >> 32 != tag:
                at = (at + 1) & mask
                entry = slots[at]
            ahead[i] = max((entry & _NUMBER_MASK) - 1, 0)
        for i in range(size):
            ahead[i] = known_offsets[ahead[i]]
        for i in range(size):
            touched += known_text[ahead[i]]

        for row in range(first, first + size):
            start = offsets[row]
            length = offsets[row + 1] - start
            tag = hashes[row] >> 32
            at = tag & mask
            while slots[at]:
                if slots[at] >> 32 == tag:
                    number = (slots[at] & _NUMBER_MASK) - 1
                    known = known_offsets[number]
                    if known_offsets[number + 1] - known == length:
                        difference = 0
                        for i in range(length):
                            difference |= (
                                known_text[np.uint64(known + i)] ^ text[np.uint64(start + i)]
                            )
                        if not difference:
                            break
                at = (at + 1) & mask
            if not slots[at]:
                end = known_offsets[count]
                for i in range(length):
                    known_text[np.uint64(end + i)] = text[np.uint64(start + i)]
                count += 1
                known_offsets[count] = end + length
                slots[at] = tag << 32 | count
            numbers[row] = (slots[at] & _NUMBER_MASK) - 1
    return count, touched
