"""How distance labels are stored: one list for each node and side, in one array of entries.

An entry is a hub's rank << DISTANCE_BITS | its distance. A list is sorted by distance, and starts
with the node itself.
"""

import numpy as np

from indexes.kernels.arrays import Ints
from indexes.kernels.compiling import view_step
from indexes.kernels.machine import borrow

DISTANCE_BITS, DISTANCE = 4, 15
LONGEST_JOIN = 2 * DISTANCE
MOST_NODES = 2 ** (31 - DISTANCE_BITS)


@view_step
def label_of(starts: Ints, entries: Ints, side: int, number: int) -> Ints:
    return borrow(entries, starts[side, np.uint64(number)], starts[side, np.uint64(number + 1)])
