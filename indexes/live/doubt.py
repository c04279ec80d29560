"""Marks the indexed answers that changes may have overturned.

A yes can turn only if its source lies above a removed edge and its target below one; a no only if
the same holds for added edges. The marks are four bit sets that only grow, so that all the changes
to one graph cost four traversals in total, and older readers merely doubt more than they need to.
"""

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import LOW_HALF, Bits, Bytes, Flags, Ints, Longs, has_bit, word_count
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.scratch import NO, UNDECIDED, YES
from indexes.live.hub import Hub
from indexes.live.patch import visit

# Reads wait for this. Past an eighth of a large graph, it doubts everything rather than go on.
_LARGEST_SHARE = 8
_ALWAYS_AFFORDABLE = 1 << 16


def no_doubts(graph: Graph) -> Bits:
    """[the answer in doubt, the side walked from the changed edges, word]"""
    return np.zeros((2, 2, word_count(graph.node_count)), np.int64)


def spread_doubt(graph: Graph, hub: Hub, doubts: Bits, removed: Longs, added: Longs) -> None:
    for answer, keys in (YES, removed), (NO, added):
        if len(keys):
            _mark(graph, hub, BACKWARD, keys >> 32, doubts[answer, BACKWARD])
            _mark(graph, hub, FORWARD, keys & LOW_HALF, doubts[answer, FORWARD])


@kernel
def _mark(graph: Graph, hub: Hub, side: int, starts: Longs, marked: Bits) -> None:
    queue = np.empty(size_of(graph), np.int32)
    head = tail = 0
    for node in starts:
        if node < size_of(graph):
            tail = visit(node, marked, queue, tail)
    hub_pending = hub.reached.shape[1] > 0
    while head < tail:
        node = queue[head]
        head += 1
        if tail > max(size_of(graph) // _LARGEST_SHARE, _ALWAYS_AFFORDABLE):
            for word in range(len(marked)):
                marked[word] = -1
            return
        if hub_pending and has_bit(hub.reached[1 - side], node):
            hub_pending = False
            for word in range(len(marked)):
                marked[word] |= hub.reached[side, word]
        for other in adjacent(graph, side, node):
            tail = visit(other, marked, queue, tail)


@step
def _is_marked(marked: Bits, node_count: int, node: int) -> bool:
    return node >= node_count or has_bit(marked, node)


@lean_kernel
def is_in_doubt(doubts: Bits, node_count: int, answer: int, source: int, target: int) -> bool:
    return _is_in_doubt(doubts, node_count, answer, source, target)


@step
def _is_in_doubt(doubts: Bits, node_count: int, answer: int, source: int, target: int) -> bool:
    return _is_marked(doubts[answer, BACKWARD], node_count, source) and _is_marked(
        doubts[answer, FORWARD], node_count, target
    )


@lean_kernel
def retract_doubtful(
    doubts: Bits, node_count: int, sources: Ints, targets: Ints, answers: Bytes
) -> None:
    for pair in range(len(sources)):
        answer = answers[pair]
        if answer != UNDECIDED and _is_in_doubt(
            doubts, node_count, answer, sources[pair], targets[pair]
        ):
            answers[pair] = UNDECIDED


@kernel
def doubts_both(doubts: Bits, node_count: int, sources: Ints, targets: Ints) -> Flags:
    """Which pairs have both a yes and a no in doubt."""
    both = np.ones(len(sources), np.bool_)
    for answer in NO, YES:
        for pair in range(len(sources)):
            both[pair] &= _is_in_doubt(doubts, node_count, answer, sources[pair], targets[pair])
    return both
