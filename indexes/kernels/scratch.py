"""The working memory of a search, the work it may do, and the answers it can give."""

from typing import NamedTuple

import numpy as np

from indexes.kernels.arrays import Bits, Ints, Longs, word_count
from indexes.kernels.compiling import step

NO, YES, UNDECIDED = 0, 1, 2
UNLIMITED = 2**62


class Scratch(NamedTuple):
    """For one thread. Kernels leave `seen` empty, and touch only as much queue as they use."""

    seen: Bits  # [side, word]
    queue: Ints  # [side, slot]
    allowance: Longs  # one number: the edge visits that are left

    @classmethod
    def for_nodes(cls, count: int) -> "Scratch":
        seen = np.zeros((2, word_count(count)), np.int64)
        return cls(seen, np.empty((2, count + 2), np.int32), np.full(1, UNLIMITED, np.int64))


class TooMuchWorkError(Exception):
    """A search used up its allowance. Repeat it where it can take longer."""


@step
def spend(scratch: Scratch, work: int) -> bool:
    """Charge for some work, and say whether it may be done."""
    scratch.allowance[0] -= work
    return scratch.allowance[0] >= 0


def is_limited(scratch: Scratch) -> bool:
    return bool(scratch.allowance[0] < UNLIMITED // 2)
