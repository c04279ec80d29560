"""The first pass over a block of pairs, which the topological order alone decides half of."""

import numpy as np

from indexes.kernels.arrays import Bytes, Ints, Longs, Numbers
from indexes.kernels.compiling import step
from indexes.kernels.machine import prefetch

BLOCK = 1024
_AHEAD = 32


@step
def order_block(
    component: Ints, sources: Numbers, targets: Numbers, start: int, answers: Bytes, pending: Longs
) -> int:
    """List the undecided in `pending`, as pair and both components. Returns their count."""
    count = 0
    for pair in range(start, min(start + BLOCK, len(sources))):
        coming = np.uint64(min(pair + _AHEAD, len(sources) - 1))
        prefetch(component, sources[coming])
        prefetch(component, targets[coming])
        source = component[np.uint64(sources[np.uint64(pair)])]
        target = component[np.uint64(targets[np.uint64(pair)])]
        answers[np.uint64(pair)] = source == target
        row = pending[np.uint64(count)]
        row[0], row[1], row[2] = pair, source, target
        count += source < target
    return count
