"""A hash table over a table of byte strings, and reading many of them out at once."""

from typing import NamedTuple

import numpy as np

from indexes.arrays import LOW_HALF, Bytes, Ints, Longs, frozen, scramble
from indexes.compiling import kernel, lean_kernel, step
from indexes.machine import prefetch

_BLOCK = 64


class Lookup(NamedTuple):
    offsets: Longs
    text: Bytes
    slots: Longs  # hash << 32 | number + 1, or 0; open addressing, at most two thirds full


def build_slots(offsets: Longs, text: Bytes) -> Longs:
    slots = np.zeros(len(offsets) * 3 // 2 + 1, np.int64)
    _fill_slots(frozen(offsets), frozen(text), slots)
    return frozen(slots)


@step
def _mix(state: int, byte: int) -> int:
    return state * 0x100000001B3 + byte + 1


@step
def _hash(data: Bytes | bytes, start: int, stop: int) -> int:
    state = 0
    for index in range(start, stop):
        state = _mix(state, data[np.uint64(index)])
    return scramble(state) >> 1


@step
def _home(slots: Longs, code: int) -> int:
    return code * len(slots) >> 31


@kernel
def _fill_slots(offsets: Longs, text: Bytes, slots: Longs) -> None:
    codes = np.empty(_BLOCK, np.int64)
    for first in range(0, len(offsets) - 1, _BLOCK):
        count = min(_BLOCK, len(offsets) - 1 - first)
        for index in range(count):
            codes[index] = _hash(text, offsets[first + index], offsets[first + index + 1])
            prefetch(slots, _home(slots, codes[index]))
        for index in range(count):
            slot = _home(slots, codes[index])
            while slots[slot]:
                slot = slot + 1 if slot + 1 < len(slots) else 0
            slots[slot] = codes[index] << 32 | first + index + 1


@step
def _next_match(slots: Longs, slot: int, code: int) -> int:
    """The first slot from here on that is empty or has this hash."""
    while slots[slot] and slots[slot] >> 32 != code:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@step
def _find(lookup: Lookup, data: Bytes | bytes, start: int, stop: int, code: int, slot: int) -> int:
    while True:
        slot = _next_match(lookup.slots, slot, code)
        number = (lookup.slots[slot] & LOW_HALF) - 1
        if number < 0:
            return -1
        origin = lookup.offsets[number]
        if lookup.offsets[number + 1] - origin == stop - start:
            index = 0
            while index < stop - start and (
                lookup.text[np.uint64(origin + index)] == data[np.uint64(start + index)]
            ):
                index += 1
            if index == stop - start:
                return number
        slot = slot + 1 if slot + 1 < len(lookup.slots) else 0


@lean_kernel
def find_one(lookup: Lookup, name: bytes) -> int:
    """The string's number, or -1."""
    code = _hash(name, 0, len(name))
    return _find(lookup, name, 0, len(name), code, _home(lookup.slots, code))


@kernel
def find_all(lookup: Lookup, data: Bytes, ends: Longs) -> Ints:
    """The numbers of strings that each stop at one of `ends` and begin just after the last."""
    numbers = np.empty(len(ends), np.int32)
    starts, codes, slots = np.empty((3, _BLOCK), np.int64)
    # A lookup is three dependent cache misses, so each stage runs over a block before the next.
    for first in range(0, len(ends), _BLOCK):
        count = min(_BLOCK, len(ends) - first)
        for index in range(count):
            starts[index] = ends[first + index - 1] + 1 if first + index else 0
            codes[index] = _hash(data, starts[index], ends[first + index])
            prefetch(lookup.slots, _home(lookup.slots, codes[index]))
        for index in range(count):
            slots[index] = _next_match(
                lookup.slots, _home(lookup.slots, codes[index]), codes[index]
            )
            prefetch(lookup.offsets, (lookup.slots[slots[index]] & LOW_HALF) - 1)
        for index in range(count):
            number = (lookup.slots[slots[index]] & LOW_HALF) - 1
            prefetch(lookup.text, lookup.offsets[max(number, 0)])
        for index in range(count):
            numbers[first + index] = _find(
                lookup, data, starts[index], ends[first + index], codes[index], slots[index]
            )
    return numbers


@kernel
def join_names(lookup: Lookup, numbers: Ints) -> Bytes:
    """The strings, each followed by a zero byte."""
    size = 0
    for number in numbers:
        size += lookup.offsets[number + 1] - lookup.offsets[number] + 1
        prefetch(lookup.text, lookup.offsets[number])
    joined, used = np.zeros(size, np.uint8), 0
    for number in numbers:
        for index in range(lookup.offsets[number], lookup.offsets[number + 1]):
            joined[used] = lookup.text[index]
            used += 1
        used += 1
    return joined
