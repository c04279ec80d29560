"""A search from both ends of a DAG whose fronts close in on each other in topological order.

It ends when they meet or pass. Every edge leads to a higher number, so the nodes that wait on a
side are simply its seen bits beyond its front, and the next one is the nearest such bit. A summary
with a bit for each word finds it quickly, with none of a heap's unpredictable branches.
"""

import numpy as np

from indexes.bloom import Bloom, filters_allow
from indexes.graph import BACKWARD, FORWARD, adjacent
from indexes.kernels.arrays import Bits, has_bit, set_bit, wide
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import prefetch, trailing_zeros
from indexes.kernels.scratch import NO, UNDECIDED, YES, Scratch, spend


@kernel
def new_summaries(count: int) -> Bits:
    return np.zeros((2, (count >> 12) + 1), np.int64)


@step
def _next_bit(bits: Bits, summary: Bits, after: int) -> int:
    """There must be one."""
    word = after >> 6
    rest = bits[np.uint64(word)] & (-2 << (after & 63))
    if not rest:
        group = word >> 6
        words = summary[np.uint64(group)] & (-2 << (word & 63))
        while not words:
            group += 1
            words = summary[np.uint64(group)]
        word = 64 * group + trailing_zeros(words)
        rest = bits[np.uint64(word)]
    return wide(64 * word + trailing_zeros(rest))


@lean_kernel
def close_in(bloom: Bloom, source: int, target: int, summaries: Bits, scratch: Scratch) -> int:
    """For `source` < `target`. Leaves `summaries` empty, like the seen bits."""
    dag, top = bloom.condensed.dag, len(bloom.condensed.last) - 1
    # The backward side counts from the top, so that both sides move upward.
    side, front, waiting, tail = FORWARD, source, 1, 1
    idle_front, idle_waiting, idle_tail = top - target, 1, 1
    scratch.queue[FORWARD, 0], scratch.queue[BACKWARD, 0] = front, idle_front
    set_bit(scratch.seen[FORWARD], front)
    set_bit(scratch.seen[BACKWARD], idle_front)
    answer = NO
    while front + idle_front < top:
        if idle_waiting < waiting:
            side, front, idle_front = 1 - side, idle_front, front
            waiting, idle_waiting, tail, idle_tail = idle_waiting, waiting, idle_tail, tail
        own, theirs, queue = scratch.seen[side], scratch.seen[1 - side], scratch.queue[side]
        node = top - front if side else front
        if filters_allow(bloom, source if side else node, node if side else target):
            others, found, met = adjacent(dag, side, node), tail, False
            for other in others:
                place = top - other if side else wide(other)
                met |= has_bit(theirs, top - place)
                # Beyond the other front, everything that matters has been seen from there.
                is_new = wide((place + idle_front < top) & (not has_bit(own, place)))
                own[np.uint64(place >> 6)] |= is_new << (place & 63)
                summaries[side, np.uint64(place >> 12)] |= is_new << (place >> 6 & 63)
                queue[np.uint64(tail)] = place
                tail += is_new
                prefetch(dag.offsets[side], other * is_new)
                prefetch(bloom.filters, 2 * bloom.filters.shape[2] * other * is_new)
            waiting += tail - found
            if met or not spend(scratch, 8 + 4 * len(others)):
                answer = YES if met else UNDECIDED
                break
        waiting -= 1
        if not waiting:
            break
        front = _next_bit(own, summaries[side], front)
    for turn in range(2):
        for place in scratch.queue[side ^ turn, : idle_tail if turn else tail]:
            scratch.seen[side ^ turn, np.uint64(place >> 6)] = 0
            summaries[side ^ turn, np.uint64(place >> 12)] = 0
    return answer
