"""Stretches of a bit set, a word at a time. The masks that this takes stay in this module."""

import numpy as np

from indexes.kernels.arrays import Bits, Ints, set_bit
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import count_ones, trailing_zeros

_ALL = -1
_BLOCK = 64  # words


def resized(bits: Bits, words: int) -> Bits:
    """A writable copy with room for more."""
    copy = np.empty(words, np.int64)
    copy[: len(bits)], copy[len(bits) :] = bits, 0
    return copy


@kernel
def bits_of(members: Ints, words: int) -> Bits:
    bits = np.zeros(words, np.int64)
    for member in members:
        set_bit(bits, member)
    return bits


@lean_kernel
def count_common(first: Bits, second: Bits) -> int:
    total = 0
    for word in range(min(len(first), len(second))):
        total += count_ones(first[word] & second[word])
    return total


@lean_kernel
def list_either_without(first: Bits, second: Bits, without: Bits, into: Ints) -> int:
    """Write the members of either set that the third lacks, and count them. Quick if few."""
    count = 0
    for start in range(0, len(first), _BLOCK):
        stop, any_left = min(start + _BLOCK, len(first)), 0
        for word in range(np.uint64(start), np.uint64(stop)):
            any_left |= (first[word] | second[word]) & ~without[word]
        for index in range(start, stop if any_left else start):
            rest = (first[index] | second[index]) & ~without[index]
            while rest:
                into[count] = 64 * index + trailing_zeros(rest)
                count += 1
                rest &= rest - 1
    return count


@step
def clear_bit(bits: Bits, index: int) -> None:
    bits[np.uint64(index >> 6)] &= ~(1 << (index & 63))


@step
def set_stretch(bits: Bits, start: int, stop: int) -> None:
    """Set the bits from `start` up to `stop`, which is greater."""
    first, last = start >> 6, (stop - 1) >> 6
    from_start, below_stop = _ALL << (start & 63), ~(_ALL << ((stop - 1) & 63) << 1)
    if first == last:
        bits[first] |= from_start & below_stop
        return
    bits[first] |= from_start
    for word in range(first + 1, last):
        bits[np.uint64(word)] = _ALL
    bits[last] |= below_stop


@step
def next_in_either(first: Bits, second: Bits, start: int, stop: int) -> int:
    """The lowest member of either set from `start` on, or `stop` if there is none before it."""
    if start >= stop:
        return stop
    word = start >> 6
    found = (first[word] | second[word]) & (_ALL << (start & 63))
    while not found and (word + 1) << 6 < stop:
        word += 1
        found = first[np.uint64(word)] | second[np.uint64(word)]
    return min((word << 6) + trailing_zeros(found), stop)


@step
def next_in(bits: Bits, start: int, stop: int) -> int:
    return next_in_either(bits, bits, start, stop)
