"""Whether two sorted stretches of one array share a value."""

import numpy as np

from indexes.kernels.arrays import Ints, lower_bound
from indexes.kernels.compiling import step
from indexes.kernels.machine import LANES, blocks_meet, mask_if

# Beyond this ratio of lengths, binary searches in the longer stretch beat reading it.
LOPSIDED = 48


@step
def any_among(entries: Ints, few: int, few_end: int, many: int, many_end: int) -> bool:
    """For a short stretch and a far longer one."""
    for index in range(few, few_end):
        many = lower_bound(entries, many, many_end, entries[index])
        if many < many_end and entries[many] == entries[index]:
            return True
    return False


@step
def share_value(entries: Ints, left: int, left_end: int, right: int, right_end: int) -> bool:
    # Blocks are read whole, so they must not be used at the very end of the array.
    is_at_end = max(left_end, right_end) + LANES > len(entries)
    if (left_end - left) * LOPSIDED < right_end - right or is_at_end:
        return any_among(entries, left, left_end, right, right_end)
    if (right_end - right) * LOPSIDED < left_end - left:
        return any_among(entries, right, right_end, left, left_end)
    while left < left_end and right < right_end:
        if blocks_meet(entries, left, left_end, right, right_end):
            return True
        left_top = entries[np.uint64(min(left + LANES, left_end) - 1)]
        right_top = entries[np.uint64(min(right + LANES, right_end) - 1)]
        left_is_behind = mask_if(left_top < right_top)
        left += LANES & left_is_behind
        right += LANES & ~left_is_behind
    return False
