"""Many growing lists in one array, for builders that cannot know the lengths in advance.

A list is one integer, start << 32 | length, and has room for the next power of two. The pool
begins with the amount used and, for each power, a chain of the stretches that lists outgrew.
"""

import numpy as np

from indexes.kernels.arrays import LOW_HALF, Ints, Longs, wide
from indexes.kernels.compiling import step
from indexes.kernels.machine import trailing_zeros

POOL_HEADER = 32
_SMALLEST = 2


def new_pool(capacity: int) -> Ints:
    """Its pages take memory only once they are written."""
    pool = np.zeros(min(POOL_HEADER + capacity, 2**31 - 1), np.int32)
    pool[0] = POOL_HEADER
    return pool


@step
def pool_used(pool: Ints) -> int:
    return pool[0]


@step
def append_entry(pool: Ints, lists: Longs, index: int, entry: int) -> bool:
    """Append to the list `lists[index]`. False when the pool is full."""
    start, length = lists[index] >> 32, lists[index] & LOW_HALF
    if length == 0 or (length >= _SMALLEST and length & (length - 1) == 0):
        room = max(2 * length, _SMALLEST)
        power = trailing_zeros(room)
        moved = wide(pool[power])
        if moved:
            pool[power] = pool[moved]
        elif pool[0] + room > len(pool):
            return False
        else:
            moved = wide(pool[0])
            pool[0] += room
        for slot in range(length):
            pool[moved + slot] = pool[start + slot]
        if length:
            pool[start], pool[power - 1] = pool[power - 1], start
        start = moved
    pool[start + length] = entry
    lists[index] = start << 32 | length + 1
    return True
