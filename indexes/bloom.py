"""Bloom-filter labels (BFL) and the search that they guide. Linear in size on every graph.

Each component keeps a hash set of its descendants and one of its ancestors. If `s` reaches `t`,
the descendants of `t` are among those of `s`, and the reverse for ancestors, so most pairs fail at
once. The rest are searched from both ends in topological order, which stops when the two fronts
pass each other. With filters of width 0 it is a plain search that needs no memory of its own.
"""

from typing import NamedTuple

import numpy as np

from indexes.condensation import Condensation
from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import (
    Bytes,
    Longs,
    Numbers,
    aligned_zeros,
    frozen,
    has_bit,
    scramble,
    set_bit,
    wide,
)
from indexes.kernels.budget import require
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.heap import heap_pop, heap_push
from indexes.kernels.machine import prefetch
from indexes.kernels.scratch import NO, UNDECIDED, YES, Scratch, spend

_WORDS = 4
# Neighbouring numbers share a bit, so that a subtree sets few of them.
_GROUPS_PER_BIT = 10


class Bloom(NamedTuple):
    condensed: Condensation
    filters: Longs  # [component, side, word]


def build_search(condensed: Condensation) -> Bloom:
    return Bloom(condensed, frozen(np.zeros((condensed.dag.node_count, 2, 0), np.int64)))


def build_bloom(condensed: Condensation, budget: int) -> Bloom:
    count = condensed.dag.node_count
    require("the Bloom-filter labels", 16 * _WORDS * count, budget)
    filters = aligned_zeros((count, 2, _WORDS), np.int64)
    _fill_filters(condensed.dag, filters)
    return Bloom(condensed, frozen(filters))


@lean_kernel
def _fill_filters(dag: Graph, filters: Longs) -> None:
    count = size_of(dag)
    for side in range(2):
        for turn in range(count):
            node = count - 1 - turn if side == FORWARD else turn
            group = node * (64 * _WORDS * _GROUPS_PER_BIT) // count
            set_bit(filters[node, side], scramble(group) % (64 * _WORDS))
            for other in adjacent(dag, side, node):
                for word in range(_WORDS):
                    filters[node, side, word] |= filters[other, side, word]


@step
def filters_allow(bloom: Bloom, source: int, target: int) -> bool:
    """For filters that are not of width 0."""
    above, below = bloom.filters[np.uint64(source)], bloom.filters[np.uint64(target)]
    missing = 0
    for word in range(_WORDS):
        missing |= below[FORWARD, word] & ~above[FORWARD, word]
        missing |= above[BACKWARD, word] & ~below[BACKWARD, word]
    return missing == 0


@step
def judge(bloom: Bloom, source: int, target: int) -> int:
    """What the labels alone say about two components."""
    if source > target or (bloom.filters.shape[2] and not filters_allow(bloom, source, target)):
        return NO
    if target < bloom.condensed.tree_end[source]:
        return YES
    return NO if target > bloom.condensed.last[source] else UNDECIDED


@lean_kernel
def search_between(bloom: Bloom, source: int, target: int, direct: bool, scratch: Scratch) -> int:
    """Whether a path joins two different components; unless `direct`, one of several edges."""
    dag, seen, heaps = bloom.condensed.dag, scratch.seen, scratch.queue
    # The backward heap holds complements, so that both pop the node nearest their own end.
    heaps[FORWARD, 0], heaps[BACKWARD, 0] = source, ~target
    set_bit(seen[FORWARD], source)
    set_bit(seen[BACKWARD], target)
    ahead = behind = 1
    # Popped nodes pile up at the far end of the same rows, for clearing `seen` afterwards.
    ahead_done = behind_done = heaps.shape[1]
    answer = NO
    while answer == NO and ahead and behind and heaps[FORWARD, 0] < ~heaps[BACKWARD, 0]:
        # Without the direct edge, both ends must be opened before the fronts mean anything.
        side = BACKWARD if behind < ahead or heaps[BACKWARD, 0] == ~target else FORWARD
        heap = heaps[side]
        if side == FORWARD:
            node = wide(heap_pop(heap, ahead))
            size, limit = ahead - 1, ~heaps[BACKWARD, 0]
            ahead_done -= 1
            heap[ahead_done] = node
            verdict = UNDECIDED if node == source else judge(bloom, node, target)
        else:
            node = wide(~heap_pop(heap, behind))
            size, limit = behind - 1, heaps[FORWARD, 0]
            behind_done -= 1
            heap[behind_done] = node
            verdict = UNDECIDED if node == target else judge(bloom, source, node)
        others = adjacent(dag, side, node)
        if verdict == YES:
            answer = YES
        elif verdict == UNDECIDED and not spend(scratch, 8 + 4 * len(others)):
            answer = UNDECIDED
        elif verdict == UNDECIDED:
            for other in others:
                if has_bit(seen[1 - side], other):
                    if direct or node != target or other != source:
                        answer = YES
                        break
                # Beyond the other front, everything that matters has been seen from there.
                elif (other < limit if side == FORWARD else other > limit) and not has_bit(
                    seen[side], other
                ):
                    set_bit(seen[side], other)
                    heap_push(heap, size, other ^ -side)
                    size += 1
                    prefetch(bloom.filters, other * 2 * bloom.filters.shape[2])
                    prefetch(dag.offsets[side], other)
        ahead, behind = (size, behind) if side == FORWARD else (ahead, size)
        if not direct and node == target:
            seen[BACKWARD, target >> 6] &= ~(1 << (target & 63))
    _forget(scratch, FORWARD, ahead, ahead_done)
    _forget(scratch, BACKWARD, behind, behind_done)
    return answer


@step
def _forget(scratch: Scratch, side: int, waiting: int, done: int) -> None:
    for slot in range(waiting):
        scratch.seen[side, (scratch.queue[side, slot] ^ -side) >> 6] = 0
    for slot in range(done, scratch.queue.shape[1]):
        scratch.seen[side, scratch.queue[side, slot] >> 6] = 0


@lean_kernel
def query_bloom(
    bloom: Bloom, sources: Numbers, targets: Numbers, answers: Bytes, scratch: Scratch
) -> None:
    component, width = bloom.condensed.component, 2 * bloom.filters.shape[2]
    for pair in range(len(sources)):
        far, near = min(pair + 16, len(sources) - 1), min(pair + 8, len(sources) - 1)
        prefetch(component, sources[far])
        prefetch(component, targets[far])
        prefetch(bloom.filters, width * component[sources[near]])
        prefetch(bloom.filters, width * component[targets[near]])
        source, target = wide(component[sources[pair]]), wide(component[targets[pair]])
        answer = judge(bloom, source, target)
        if answer == UNDECIDED:
            answer = search_between(bloom, source, target, True, scratch)
        answers[pair] = answer
