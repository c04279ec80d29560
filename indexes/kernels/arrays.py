"""Array types, bit sets and the small searches that every kernel shares."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import count_ones, trailing_zeros
from indexes.kernels.pairs import pair_keys as pair_keys

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Numbers = NDArray[np.integer[Any]]
# A bit set. Its words are signed because numba turns mixed signed and unsigned sums into floats.
Bits = NDArray[np.int64]
Array = TypeVar("Array", bound=NDArray[Any])

CACHE_LINE = 64
LOW_HALF = 0xFFFFFFFF
# In kernels: widens a number, before a shift or so that a callee is compiled for one type only.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def frozen(array: Array) -> Array:
    """A read-only view. Built and mapped arrays then have one type, and one compiled kernel."""
    view = array.view()
    view.setflags(write=False)
    return view


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no record straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def word_count(size: int) -> int:
    return size // 64 + 1


def no_bits(size: int) -> Bits:
    return np.zeros(word_count(size), np.int64)


def to_bits(flags: Flags) -> Bits:
    bits = no_bits(len(flags))
    packed = np.packbits(flags, bitorder="little")
    bits.view(np.uint8)[: len(packed)] = packed
    return bits


def have_bits(bits: Bits, indexes: Numbers) -> Flags:
    return (bits[indexes >> 6] >> (indexes & 63)) & 1 != 0


@step
def has_bit(bits: Bits, index: int) -> bool:
    return (bits[np.uint64(index >> 6)] >> (index & 63)) & 1 != 0


@step
def set_bit(bits: Bits, index: int) -> None:
    bits[np.uint64(index >> 6)] |= 1 << (index & 63)


@step
def clear_words(bits: Bits, indexes: Ints, start: int, stop: int) -> None:
    """Empty a bit set whose members are all listed, in time that ignores its size."""
    for slot in range(start, stop):
        bits[np.uint64(indexes[slot] >> 6)] = 0


@step
def lower_bound(values: Numbers, start: int, stop: int, wanted: int) -> int:
    """The first index in a sorted stretch whose value is at least `wanted`."""
    while start < stop:
        middle = (start + stop) >> 1
        if values[middle] < wanted:
            start = middle + 1
        else:
            stop = middle
    return start


@step
def scramble(value: int) -> int:
    """A fixed hash, from 0 to 2**32 - 1."""
    mixed = (value + 1) * 0x2545F4914F6CDD1D
    return (((mixed ^ (mixed >> 29)) * 0x5851F42D4C957F2D) >> 32) & LOW_HALF


@lean_kernel
def count_bits(bits: Bits) -> int:
    total = 0
    for word in range(len(bits)):
        total += count_ones(bits[word])
    return total


@kernel
def list_bits(bits: Bits) -> Ints:
    members = np.empty(count_bits(bits), np.int32)
    found = 0
    for word in range(len(bits)):
        rest = bits[word]
        while rest:
            members[found] = word * 64 + trailing_zeros(rest)
            found += 1
            rest &= rest - 1
    return members
