"""The working memory of a search, the work it may do, and the answers it can give."""

from typing import NamedTuple

import numpy as np

from indexes.kernels.arrays import Bits, Ints, Longs, word_count
from indexes.kernels.compiling import step
from indexes.kernels.machine import load_afresh

NO, YES, UNDECIDED = 0, 1, 2
UNLIMITED = 2**62
_LEFT, _STOPPED = 0, 1


class Scratch(NamedTuple):
    """For one thread. Kernels leave `seen` empty, and touch only as much queue as they use."""

    seen: Bits  # [side, word]
    queue: Ints  # [side, slot]
    allowance: Longs  # the edge visits that are left; then -1 once stopped, or 0

    @classmethod
    def for_nodes(cls, count: int) -> "Scratch":
        seen = np.zeros((2, word_count(count)), np.int64)
        return cls(seen, np.empty((2, count + 2), np.int32), np.array([UNLIMITED, 0]))

    def stop(self) -> None:
        """From any thread: the search ends as if out of allowance, and so does any later one."""
        self.allowance[_STOPPED] = -1


class TooMuchWorkError(Exception):
    """A search used up its allowance. Repeat it where it can take longer."""


@step
def spend(scratch: Scratch, work: int) -> bool:
    """Charge for some work, and say whether it may be done."""
    left = (scratch.allowance[_LEFT] - work) | load_afresh(scratch.allowance, _STOPPED)
    scratch.allowance[_LEFT] = left
    return left >= 0


def charge(scratch: Scratch, work: int = 0) -> None:
    """As `spend`, outside a kernel. With no work, it asks whether a kernel ran out."""
    left, stopped = scratch.allowance.tolist()
    left = scratch.allowance[_LEFT] = (left - work) | stopped
    if left < 0:
        raise TooMuchWorkError
