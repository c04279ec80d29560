"""Searches through a lens, confined if need be to what one user sees."""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import Bits, Bytes, Ints, clear_words, frozen, has_bit, wide
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.machine import prefetch
from indexes.kernels.scratch import NO, UNDECIDED, YES, Scratch, spend
from indexes.lineage.lens import Lens, follow_matching
from indexes.live.patch import stored_degree, visit
from indexes.live.sight import Sight, sees

NO_ORDER = frozen(np.zeros(0, np.int32))
ANYWHERE = np.zeros(0, np.int64)
NO_PARENTS = np.zeros((2, 0), np.int32)


class Fence(NamedTuple):
    """Where a walk may go on from. What lies beyond is listed, but not passed through."""

    inside: Bits  # or ANYWHERE
    order: Ints  # each stored node's place in a topological order, or NO_ORDER
    bound: int  # the last place that can still lead to the far end


@step
def _is_past(order: Ints, side: int, node: int, bound: int) -> bool:
    if node >= len(order):
        return False
    return order[np.uint64(node)] < bound if side else order[np.uint64(node)] > bound


@step
def _meet(
    lens: Lens, sight: Sight, order: Ints, source: int, target: int, k: int, parents: Ints,
    scratch: Scratch,
) -> tuple[int, int]:  # fmt: skip
    """Breadth-first from both ends, which must be seen. The answer, and where the sides met."""
    is_ordered = max(source, target) < len(order)
    bound, idle_bound = (order[target], order[source]) if is_ordered else (2**31, -1)
    visit(source, scratch.seen[FORWARD], scratch.queue[FORWARD], 0)
    visit(target, scratch.seen[BACKWARD], scratch.queue[BACKWARD], 0)
    # The side with the smaller front goes next. The other one waits, in `idle_*`.
    side, head, tail, idle_head, idle_tail = wide(FORWARD), 0, 1, 0, 1
    meeting, answer = source if source == target else -1, NO
    while meeting < 0 and answer == NO and k > 0 and head < tail:
        k -= 1
        if idle_tail - idle_head < tail - head:
            side, head, idle_head = 1 - side, idle_head, head
            tail, idle_tail, bound, idle_bound = idle_tail, tail, idle_bound, bound
        queue, seen, theirs = scratch.queue[side], scratch.seen[side], scratch.seen[1 - side]
        first, head = head, tail
        for slot in range(first, head):
            node, found = wide(queue[np.uint64(slot)]), tail
            if _is_past(order, side, node, bound) or not sees(sight, node):
                continue
            if not spend(scratch, 1 + stored_degree(lens.graph, side, node)):
                answer = UNDECIDED
                break
            tail = follow_matching(lens, side, node, seen, queue, tail)
            for place in range(found, tail):
                other = queue[np.uint64(place)]
                prefetch(order, other)
                prefetch(lens.graph.offsets[side], other)
                if parents.shape[1]:
                    parents[side, place] = slot
                if has_bit(theirs, other) and sees(sight, other):
                    meeting = other
            if meeting >= 0:
                break
    clear_words(scratch.seen[side], scratch.queue[side], 0, tail)
    clear_words(scratch.seen[1 - side], scratch.queue[1 - side], 0, idle_tail)
    return (YES if meeting >= 0 else answer), meeting


@lean_kernel
def search_pairs(
    lens: Lens,
    sight: Sight,
    order: Ints,
    sources: Ints,
    targets: Ints,
    k: int,
    answers: Bytes,
    parents: Ints,
    scratch: Scratch,
) -> int:
    """Settle the UNDECIDED pairs, and return where the last search met. Check the allowance.

    Unless `parents` is NO_PARENTS, it gets the slot from which each slot of the queues was found.
    """
    meeting, last = -1, len(sources) - 1
    for pair in range(len(sources)):
        prefetch(lens.graph.offsets[FORWARD], sources[min(pair + 4, last)])
        prefetch(lens.graph.offsets[BACKWARD], targets[min(pair + 4, last)])
        if answers[pair] == UNDECIDED:
            source, target = wide(sources[pair]), wide(targets[pair])
            answers[pair], meeting = _meet(lens, sight, order, source, target, k, parents, scratch)
    return meeting


@lean_kernel
def trace_back(queue: Ints, parents: Ints, node: int, way: Ints) -> int:
    """Put the nodes from `node` back to the start of a search into `way`. Returns their count."""
    slot, count = 0, 1
    while queue[slot] != node:
        slot += 1
    way[0] = node
    while slot:
        slot = parents[slot]
        way[count] = queue[slot]
        count += 1
    return count


@lean_kernel
def advance(
    lens: Lens,
    sight: Sight,
    fence: Fence,
    side: int,
    front: Ints,
    hops: int,
    enough: int,
    seen: Bits,
    scratch: Scratch,
) -> tuple[int, int, int]:
    """Walk on from `front`, in whole hops, until `hops` are made or `enough` work is done.

    Leaves the front and then the new nodes in queue 0, and the hops to each in queue 1. Returns
    where the new front starts and ends, and the hops made. Check the allowance afterwards.
    """
    queue, depths = scratch.queue[0], scratch.queue[1]
    for slot in range(len(front)):
        queue[slot], depths[slot] = front[slot], 0
    head, tail, made = 0, len(front), 0
    while head < tail and made < hops and enough > 0:
        made += 1
        first, head = head, tail
        for slot in range(first, head):
            node = wide(queue[np.uint64(slot)])
            if (len(fence.inside) and not has_bit(fence.inside, node)) or (
                _is_past(fence.order, side, node, fence.bound) or not sees(sight, node)
            ):
                continue
            work = 1 + stored_degree(lens.graph, side, node)
            enough -= work
            if spend(scratch, work):
                tail = follow_matching(lens, side, node, seen, queue, tail)
        for slot in range(head, tail):
            depths[np.uint64(slot)] = made
    return head, tail, made


@lean_kernel
def weigh(graph: Graph, side: int, nodes: Ints) -> int:
    """The work of one hop from these nodes."""
    work = len(nodes)
    for node in nodes:
        work += stored_degree(graph, side, node)
    return work
