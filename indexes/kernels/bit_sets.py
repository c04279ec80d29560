"""Stretches of a bit set, a word at a time. The masks that this takes stay in this module."""

import numpy as np

from indexes.kernels.arrays import Bits, Ints, set_bit
from indexes.kernels.compiling import kernel, step
from indexes.kernels.machine import trailing_zeros

_ALL = -1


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


@step
def clear_bit(bits: Bits, index: int) -> None:
    bits[np.uint64(index >> 6)] &= ~(1 << (index & 63))


@step
def word_at(bits: Bits, word: int) -> int:
    """Of a set that may end before it."""
    return bits[np.uint64(word)] if word < len(bits) else 0


@step
def all_among(bits: Bits, others: Bits, start: int, stop: int) -> bool:
    """Whether these words of a set are within another. False if that ends before them."""
    if stop > len(others):
        return False
    left = 0
    for word in range(np.uint64(start), np.uint64(stop)):
        left |= bits[word] & ~others[word]
    return left == 0


@step
def set_stretch(bits: Bits, start: int, stop: int) -> None:
    """Set the bits from `start` up to `stop`, which is greater."""
    first, last = start >> 6, (stop - 1) >> 6
    for word in range(first + 1, last):
        bits[np.uint64(word)] = _ALL
    in_first, in_last = _ends_of(start, stop)
    bits[np.uint64(first)] |= in_first
    bits[np.uint64(last)] |= in_last


@step
def clear_stretch(bits: Bits, start: int, stop: int) -> None:
    """Clear the bits from `start` up to `stop`, which is greater."""
    first, last = start >> 6, (stop - 1) >> 6
    for word in range(first + 1, last):
        bits[np.uint64(word)] = 0
    in_first, in_last = _ends_of(start, stop)
    bits[np.uint64(first)] &= ~in_first
    bits[np.uint64(last)] &= ~in_last


@step
def stretch_in(word: int, start: int, stop: int) -> int:
    """A stretch's bits in one of its words."""
    in_first, in_last = _ends_of(start, stop)
    return in_first if word == start >> 6 else in_last if word == (stop - 1) >> 6 else _ALL


@step
def _ends_of(start: int, stop: int) -> tuple[int, int]:
    """A stretch's bits in its first word and in its last, which may be the same."""
    from_start, below_stop = _ALL << (start & 63), ~(_ALL << ((stop - 1) & 63) << 1)
    if start >> 6 == (stop - 1) >> 6:
        return from_start & below_stop, from_start & below_stop
    return from_start, below_stop


@step
def next_in(bits: Bits, start: int, stop: int) -> int:
    """The lowest member from `start` on, or `stop` if there is none before it. So for the rest."""
    return _next(bits, bits, bits, 0, 0, start, stop)


@step
def next_outside(bits: Bits, start: int, stop: int) -> int:
    return _next(bits, bits, bits, _ALL, _ALL, start, stop)


@step
def next_in_either(first: Bits, second: Bits, start: int, stop: int) -> int:
    return _next(first, second, second, 0, 0, start, stop)


@step
def next_in_any(first: Bits, second: Bits, third: Bits, start: int, stop: int) -> int:
    return _next(first, second, third, 0, 0, start, stop)


@step
def next_in_either_or_outside(first: Bits, second: Bits, third: Bits, start: int, stop: int) -> int:
    return _next(first, second, third, 0, _ALL, start, stop)


@step
def _next(
    first: Bits, second: Bits, third: Bits, flip_both: int, flip_third: int, start: int, stop: int
) -> int:
    if start >= stop:
        return stop
    word, wanted = start >> 6, _ALL << (start & 63)
    while True:
        at = np.uint64(word)
        found = (((first[at] | second[at]) ^ flip_both) | (third[at] ^ flip_third)) & wanted
        if found or (word + 1) << 6 >= stop:
            return min((word << 6) + trailing_zeros(found), stop)
        word, wanted = word + 1, _ALL
