"""A sheet is a bit set that notes the blocks in which it was written.

It is as quick to look into as any bit set. But counting it, listing it and wiping it for the next
use cost only those blocks, however long it is. So whatever changes a bit outside
them must note its block.
"""

from typing import NamedTuple

import numpy as np

from indexes.kernels.arrays import Bits, Ints, Longs, count_bits, frozen, set_bit, word_count
from indexes.kernels.bit_sets import (
    all_among,
    clear_bit,
    next_in,
    next_outside,
    set_stretch,
    word_at,
)
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import borrow, count_ones, trailing_zeros

SCALE = 4  # A block has 2 ** SCALE words.
_PART = 32  # words that are quicker to rule out together
_NOTHING = frozen(np.zeros(0, np.int64))


class Sheet(NamedTuple):
    bits: Bits
    used: Bits  # by block
    scale: int

    @classmethod
    def blank(cls, words: int) -> "Sheet":
        """Written through, or its first uses would each wait for the system to supply a page."""
        return cls(
            np.full(words, 0, np.int64), np.zeros(word_count(words >> SCALE), np.int64), SCALE
        )

    def clipping(self) -> "Clipping":
        return Clipping(*map(frozen, _clip(self)))


class Clipping(NamedTuple):
    """A copy of a sheet's used blocks, for sheets that are at least as long."""

    spans: Longs  # [span]: its first word, and the one after its last
    words: Bits


@step
def note(sheet: Sheet, member: int) -> None:
    set_bit(sheet.used, member >> 6 >> sheet.scale)


@step
def note_words(sheet: Sheet, start: int, stop: int) -> None:
    """`stop` is greater."""
    set_stretch(sheet.used, start >> sheet.scale, ((stop - 1) >> sheet.scale) + 1)


@step
def add(sheet: Sheet, member: int) -> None:
    note(sheet, member)
    set_bit(sheet.bits, member)


@step
def remove(sheet: Sheet, member: int) -> None:
    note(sheet, member)
    clear_bit(sheet.bits, member)


@step
def add_word(sheet: Sheet, word: int, members: int) -> None:
    set_bit(sheet.used, word >> sheet.scale)
    sheet.bits[np.uint64(word)] |= members


@step
def add_stretch(sheet: Sheet, start: int, stop: int) -> None:
    note_words(sheet, start >> 6, ((stop - 1) >> 6) + 1)
    set_stretch(sheet.bits, start, stop)


@lean_kernel
def add_each(sheet: Sheet, members: Ints) -> None:
    for member in members:
        add(sheet, member)


@lean_kernel
def next_span(sheet: Sheet, word: int) -> tuple[int, int]:
    """The next words of used blocks, from the start of a block on. Empty if there are no more."""
    words, scale = len(sheet.bits), sheet.scale
    if word >= words:
        return words, words
    blocks = ((words - 1) >> scale) + 1
    first = next_in(sheet.used, word >> scale, blocks)
    last = next_outside(sheet.used, first, blocks)
    return min(first << scale, words), min(last << scale, words)


@lean_kernel
def wipe(sheet: Sheet, blank: Bits) -> None:
    """Back to what it was before any block was used. `blank` may be short."""
    start, stop = next_span(sheet, 0)
    while start < stop:
        middle = max(start, min(stop, len(blank)))
        for word in range(np.uint64(start), np.uint64(middle)):
            sheet.bits[word] = blank[word]
        for word in range(np.uint64(middle), np.uint64(stop)):
            sheet.bits[word] = 0
        start, stop = next_span(sheet, stop)
    for word in range(len(sheet.used)):
        sheet.used[word] = 0


@lean_kernel
def add_all(sheet: Sheet, other: Sheet, without: Bits) -> None:
    """`without` may be short."""
    start, stop = next_span(other, 0)
    while start < stop:
        note_words(sheet, start, stop)
        middle = max(start, min(stop, len(without)))
        for word in range(np.uint64(start), np.uint64(middle)):
            sheet.bits[word] |= other.bits[word] & ~without[word]
        for word in range(np.uint64(middle), np.uint64(stop)):
            sheet.bits[word] |= other.bits[word]
        start, stop = next_span(other, stop)


@lean_kernel
def remove_all(sheet: Sheet, others: Bits) -> None:
    """`others` may be short."""
    start, stop = next_span(sheet, 0)
    while start < stop:
        for word in range(np.uint64(start), np.uint64(min(stop, len(others)))):
            sheet.bits[word] &= ~others[word]
        start, stop = next_span(sheet, stop)


@lean_kernel
def count_among(sheet: Sheet, others: Bits) -> int:
    """`others` may be short."""
    total, (start, stop) = 0, next_span(sheet, 0)
    while start < stop:
        for word in range(np.uint64(start), np.uint64(min(stop, len(others)))):
            total += count_ones(sheet.bits[word] & others[word])
        start, stop = next_span(sheet, stop)
    return total


@lean_kernel
def list_without(sheet: Sheet, first: Bits, second: Bits, lowest: int, into: Ints) -> int:
    """Write the members from `lowest` on that are in neither set, in order, and count them.

    The sets may be short.
    """
    count, (start, stop) = 0, next_span(sheet, lowest >> 6 >> sheet.scale << sheet.scale)
    while start < stop:
        for part in range(start, stop, _PART):
            end = min(part + _PART, stop)
            for word in range(part, part if all_among(sheet.bits, first, part, end) else end):
                rest = sheet.bits[np.uint64(word)] & ~word_at(first, word) & ~word_at(second, word)
                while rest:
                    into[np.uint64(count)] = member = 64 * word + trailing_zeros(rest)
                    count += member >= lowest
                    rest &= rest - 1
        start, stop = next_span(sheet, stop)
    return count


def members(sheet: Sheet, lowest: int, room: Ints) -> Ints:
    """Those from `lowest` on, in order."""
    return room[: list_without(sheet, _NOTHING, _NOTHING, lowest, room)].copy()


@lean_kernel
def paste(sheet: Sheet, clipping: Clipping) -> None:
    read = 0
    for span in range(len(clipping.spans)):
        start, stop = clipping.spans[span, 0], clipping.spans[span, 1]
        note_words(sheet, start, stop)
        into = borrow(sheet.bits, start, stop)
        words = borrow(clipping.words, read, read + len(into))
        for word in range(len(into)):
            into[word] |= words[word]
        read += len(into)


@lean_kernel
def meets(clipping: Clipping, bits: Bits) -> bool:
    read = common = 0
    for span in range(len(clipping.spans)):
        others = borrow(bits, clipping.spans[span, 0], clipping.spans[span, 1])
        words = borrow(clipping.words, read, read + len(others))
        for word in range(len(others)):
            common |= others[word] & words[word]
        read += len(others)
    return common != 0


@kernel
def _clip(sheet: Sheet) -> tuple[Longs, Bits]:
    blocks = count_bits(sheet.used)
    spans, words = np.empty((blocks, 2), np.int64), np.empty(blocks << sheet.scale, np.int64)
    count = written = 0
    start, stop = next_span(sheet, 0)
    while start < stop:
        spans[count, 0], spans[count, 1] = start, stop
        for word in range(start, stop):
            words[np.uint64(written + word - start)] = sheet.bits[np.uint64(word)]
        count, written = count + 1, written + stop - start
        start, stop = next_span(sheet, stop)
    return spans[:count], words[:written]
