"""Landmark bits on an outline, less those that removals have left without a path.

On a deep DAG the reachable pairs need the longest searches, and a shared bit settles most of them.
A component keeps a bit only while a neighbour by a stored edge has it. Added edges give none, so
bits only ever go, and readers of older revisions merely find fewer.
"""

import numpy as np

from indexes.graph import BACKWARD, FORWARD, adjacent, size_of
from indexes.kernels.arrays import LOW_HALF, Bytes, Ints, Longs, frozen, list_bits, set_bit, wide
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import prefetch, trailing_zeros
from indexes.kernels.scratch import UNDECIDED, YES
from indexes.live.levels import component_of
from indexes.live.outline import Outline, is_damaged
from indexes.live.patch import is_removed
from indexes.reach.landmarks import WORDS

BYTES_PER_COMPONENT = 2 * 8 * WORDS


def fit_to(outline: Outline, bits: Longs) -> None:
    """For the bits of the unchanged DAG."""
    removed, damaged = outline.patch.removed[FORWARD], list_bits(frozen(outline.damaged))
    withdraw(outline, np.concatenate((removed >> 32, removed & LOW_HALF, damaged)), bits)


@step
def _keep_supported(outline: Outline, side: int, node: int, bits: Longs, kept: Longs) -> bool:
    """Whether the node lost a bit."""
    is_whole = not is_damaged(outline, node)
    for word in range(WORDS):
        # Without cycles, only a landmark itself has its bit on both sides.
        kept[word] = bits[1 - side, node, word] if is_whole else 0
    for other in adjacent(outline.dag, side, node):
        if is_whole and not is_removed(outline.patch, side, node, other):
            for word in range(WORDS):
                kept[word] |= bits[side, other, word]
    lost = 0
    for word in range(WORDS):
        lost |= bits[side, node, word] & ~kept[word]
        bits[side, node, word] &= kept[word]
    return lost != 0


@kernel
def withdraw(outline: Outline, ends: Longs, bits: Longs) -> None:
    """`ends` are the components of the edges that have gone since the bits were right."""
    last = size_of(outline.dag) - 1
    waiting, kept = np.zeros(last // 64 + 1, np.int64), np.empty(WORDS, np.int64)
    for side in range(2):
        # The forward side counts from the end, so that a node's turn follows its neighbours'.
        for node in ends:
            if node <= last:
                set_bit(waiting, node if side else last - node)
        for word in range(len(waiting)):
            while waiting[word]:
                turn = 64 * word + wide(trailing_zeros(waiting[word]))
                waiting[word] &= waiting[word] - 1
                node = turn if side else last - turn
                if _keep_supported(outline, side, node, bits, kept):
                    for other in adjacent(outline.dag, 1 - side, node):
                        set_bit(waiting, wide(other) if side else last - other)


@lean_kernel
def prove(outline: Outline, bits: Longs, sources: Ints, targets: Ints, answers: Bytes) -> None:
    levels, count = outline.levels, size_of(outline.dag)
    for pair in range(len(sources)):
        far, near = min(pair + 16, len(sources) - 1), min(pair + 8, len(sources) - 1)
        for side in range(2):
            ends = targets if side else sources
            prefetch(levels.component, ends[far])
            prefetch(bits[side], WORDS * component_of(levels, wide(max(ends[near], 0))))
        if answers[pair] != UNDECIDED:
            continue
        source = component_of(levels, wide(sources[pair]))
        target = component_of(levels, wide(targets[pair]))
        if max(source, target) < count:
            shared = 0
            for word in range(WORDS):
                shared |= bits[FORWARD, source, word] & bits[BACKWARD, target, word]
            if shared:
                answers[pair] = YES
