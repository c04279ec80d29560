"""Breadth-first search from both ends, for the pairs that an index leaves open."""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree, size_of
from indexes.kernels.arrays import (
    Bits,
    Bytes,
    Ints,
    Numbers,
    clear_words,
    frozen,
    has_bit,
    set_bit,
    wide,
)
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.copying import copy_lanes
from indexes.kernels.machine import LANES, borrow, prefetch
from indexes.kernels.scratch import NO, UNDECIDED, UNLIMITED, YES, Scratch, spend
from indexes.kernels.sorted_lists import share_value

NOTHING_AVOIDED = frozen(np.zeros(0, np.int64))
_SAMPLE_PAIRS = 256
_RUN = 128


class NoIndex(NamedTuple):
    unused: int = 0


def query_nothing(
    tables: NoIndex,
    graph: Graph,
    sources: Numbers,
    targets: Numbers,
    k: int,
    answers: Bytes,
    scratch: Scratch,
) -> int:
    answers[:] = UNDECIDED
    return len(answers)


def sample_pairs(graph: Graph) -> tuple[Numbers, Numbers]:
    """Starts and ends of unrelated edges, for builders to weigh a search with."""
    edges = np.linspace(0, graph.edge_count - 1, min(_SAMPLE_PAIRS, graph.edge_count)).astype(int)
    targets = np.random.default_rng(0).permutation(graph.neighbours[FORWARD, edges])
    return frozen(graph.neighbours[BACKWARD, edges]), frozen(targets)


def searches_cost_more(graph: Graph, k: int, edges_each: int) -> bool:
    """Whether a search visits more than so many edges, on average."""
    (sources, targets), scratch = sample_pairs(graph), Scratch.for_nodes(graph.node_count)
    answers = np.full(len(sources), UNDECIDED, np.uint8)
    scratch.allowance[0] = edges_each * len(sources)
    search_pairs(graph, NOTHING_AVOIDED, sources, targets, k, answers, scratch)
    return bool(scratch.allowance[0] < 0)


@step
def _weigh(
    graph: Graph, avoided: Bits, side: int, head: int, tail: int, enough: int, scratch: Scratch
) -> int:
    """The edges that leave a front, counted until they pass `enough`."""
    cost = 0
    for slot in range(head, tail):
        node = scratch.queue[side, np.uint64(slot)]
        if not (len(avoided) and has_bit(avoided, node)):
            cost += degree(graph, side, node)
            if cost > enough:
                break
            prefetch(graph.neighbours[side], graph.offsets[side, np.uint64(node)])
    return cost


@step
def _gather(
    graph: Graph, avoided: Bits, side: int, head: int, tail: int, end: int, queue: Ints
) -> tuple[int, int]:
    """Copy a run of short lists to `queue[end:]`. Returns the new head, and where they end."""
    offsets, neighbours = graph.offsets[side], graph.neighbours[side]
    limit = min(end + _RUN, len(queue) - LANES)
    while head < tail and end < limit:
        node = queue[np.uint64(head)]
        start, stop = wide(offsets[np.uint64(node)]), wide(offsets[np.uint64(node + 1)])
        if not (len(avoided) and has_bit(avoided, node)):
            if stop - start > LANES or start + LANES > len(neighbours):
                break
            copy_lanes(neighbours, start, queue, end)
            end += stop - start
        head += 1
    return head, end


@step
def _advance(
    graph: Graph,
    avoided: Bits,
    span: tuple[int, int],
    side: int,
    head: int,
    tail: int,
    is_last: bool,
    scratch: Scratch,
) -> tuple[bool, int]:
    """One more hop on one side: whether the sides met, and the new tail."""
    queue, own, theirs = scratch.queue[side], scratch.seen[side], scratch.seen[1 - side]
    end = tail
    while head < tail:
        # One loop over many short lists is quicker than a loop for each.
        after, gathered = _gather(graph, avoided, side, head, tail, end, queue)
        if after > head:
            head, others = after, borrow(queue, end, gathered)
        else:
            head, others = head + 1, adjacent(graph, side, queue[head])
        for other in others:
            if has_bit(theirs, other):
                return True, end
            if not is_last:
                is_new = (span[0] <= other) & (other <= span[1]) & (not has_bit(own, other))
                queue[np.uint64(end)] = other
                end += is_new
                own[np.uint64(other >> 6)] |= wide(is_new) << (other & 63)
    return False, end


@step
def search_within(
    graph: Graph,
    avoided: Bits,
    span: tuple[int, int],
    source: int,
    target: int,
    k: int,
    wants_fronts: bool,
    scratch: Scratch,
) -> tuple[int, int, int, int, int]:
    """Search among the nodes from `span[0]` to `span[1]`, for two different ends.

    Returns the answer, then where the forward and the backward front start and end in the queues.
    A front is empty if no longer path exists either, and complete only if `wants_fronts`.
    """
    scratch.queue[FORWARD, 0], scratch.queue[BACKWARD, 0] = source, target
    set_bit(scratch.seen[FORWARD], source)
    set_bit(scratch.seen[BACKWARD], target)
    # The side with fewer edges ahead goes next. The other one waits, in `idle_*`.
    side, head, tail, cost = FORWARD, 0, 1, degree(graph, FORWARD, source)
    idle_head, idle_tail, idle_cost = 0, 1, degree(graph, BACKWARD, target)
    answer = NO
    for hop in range(1, k + 1):
        if idle_cost < cost:
            side, head, idle_head = 1 - side, idle_head, head
            tail, idle_tail, cost, idle_cost = idle_tail, tail, idle_cost, cost
        if not cost or not spend(scratch, cost):
            answer, head = UNDECIDED if cost else NO, tail
            break
        is_last = hop == k and not wants_fronts
        met, end = _advance(graph, avoided, span, side, head, tail, is_last, scratch)
        head, tail = tail, end
        if met:
            answer = YES
            break
        if hop < k:
            enough = idle_cost if hop == k - 1 else UNLIMITED
            cost = _weigh(graph, avoided, side, head, tail, enough, scratch)
    clear_words(scratch.seen[side], scratch.queue[side], 0, tail)
    clear_words(scratch.seen[1 - side], scratch.queue[1 - side], 0, idle_tail)
    if side == FORWARD:
        return answer, head, tail, idle_head, idle_tail
    return answer, idle_head, idle_tail, head, tail


@step
def _within_two(graph: Graph, source: int, target: int, scratch: Scratch) -> int:
    """The lists are sorted, so this needs no marks."""
    edges = graph.neighbours.shape[1]
    left, right = wide(graph.offsets[FORWARD, source]), edges + graph.offsets[BACKWARD, target]
    children, parents = degree(graph, FORWARD, source), degree(graph, BACKWARD, target)
    if not spend(scratch, min(children, parents)):
        return UNDECIDED
    lists = borrow(graph.neighbours, 0, 2 * edges)
    if share_value(lists, left, left + children, right, right + parents):
        return YES
    first, count, wanted = (
        (left, children, target) if children < parents else (right, parents, source)
    )
    linked = False
    for place in range(first, first + count):
        linked |= lists[np.uint64(place)] == wanted
    return YES if linked else NO


@lean_kernel
def search_pairs(
    graph: Graph,
    avoided: Bits,
    sources: Numbers,
    targets: Numbers,
    k: int,
    answers: Bytes,
    scratch: Scratch,
) -> None:
    """Settle every pair whose answer is not NO. `avoided`, if not empty, is on no short path."""
    last = len(sources) - 1
    for pair in range(len(sources)):
        for side in range(2):
            ends = targets if side else sources
            prefetch(graph.offsets[side], ends[min(pair + 8, last)])
            for edge in range(2):
                prefetch(
                    graph.neighbours[side], graph.offsets[side, ends[min(pair + 4, last)] + edge]
                )
            for other in adjacent(graph, side, ends[min(pair + 2, last)])[: 4 * (k > 2)]:
                prefetch(graph.offsets[side], other)
        source, target = wide(sources[pair]), wide(targets[pair])
        if source == target:
            answers[pair] = YES
        elif answers[pair] != NO and k == 2:
            answers[pair] = _within_two(graph, source, target, scratch)
        elif answers[pair] != NO:
            span = 0, size_of(graph)
            answers[pair] = search_within(graph, avoided, span, source, target, k, False, scratch)[
                0
            ]
