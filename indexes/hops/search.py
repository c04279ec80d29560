"""Breadth-first search from both ends, for the pairs that an index leaves open."""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree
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
from indexes.kernels.machine import LANES, borrow, mask_if, prefetch
from indexes.kernels.scratch import NO, UNDECIDED, UNLIMITED, YES, Scratch, spend
from indexes.kernels.sorted_lists import share_value

NOTHING_AVOIDED = frozen(np.zeros(0, np.int64))
_SAMPLE_PAIRS = 256
_RUN = 128
_SHORT_LIST = 64
_WEIGHING_COST = 8  # of weighing a node and opening its list, in edge visits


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
def _weigh(graph: Graph, side: int, head: int, tail: int, enough: int, scratch: Scratch) -> int:
    """The edges that leave a front, counted until they pass `enough`."""
    offsets, neighbours, cost = graph.offsets[side], graph.neighbours[side], 0
    for node in borrow(scratch.queue[side], head, tail):
        start = wide(offsets[np.uint64(node)])
        cost += offsets[np.uint64(node) + np.uint64(1)] - start
        if cost > enough:
            break
        prefetch(neighbours, start)
    return cost


@step
def _gather(
    graph: Graph, side: int, head: int, tail: int, end: int, queue: Ints
) -> tuple[int, int]:
    """Copy a run of short lists to `queue[end:]`. Returns the new head, and where they end."""
    offsets, neighbours = graph.offsets[side], graph.neighbours[side]
    limit = min(end + _RUN, len(queue) - LANES)
    while head < tail and end < limit:
        node = np.uint64(queue[np.uint64(head)])
        start, stop = wide(offsets[node]), wide(offsets[node + np.uint64(1)])
        if stop - start > LANES or start + LANES > len(neighbours):
            break
        copy_lanes(neighbours, start, queue, end)
        end += stop - start
        head += 1
    return head, end


@step
def _any_seen(seen: Bits, nodes: Ints) -> bool:
    """Four to a branch, since the last hop is most of a search."""
    place = 0
    while place + 4 <= len(nodes):
        found = 0
        for lane in range(4):
            node = wide(nodes[np.uint64(place + lane)])
            found |= seen[np.uint64(node >> 6)] >> (node & 63)
        if found & 1:
            return True
        place += 4
    for node in borrow(nodes, place, len(nodes)):  # noqa: SIM110
        if has_bit(seen, node):
            return True
    return False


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
        after, gathered = _gather(graph, side, head, tail, end, queue)
        if after > head:
            head, others = after, borrow(queue, end, gathered)
        else:
            head, others = head + 1, adjacent(graph, side, queue[head])
        if is_last:
            if _any_seen(theirs, others):
                return True, end
            continue
        for other in others:
            word, bit = np.uint64(wide(other) >> 6), wide(other) & 63
            if theirs[word] >> bit & 1:
                return True, end
            closed = own[word] | avoided[word] if len(avoided) else own[word]
            is_new = wide((span[0] <= other) & (other <= span[1])) & ~(closed >> bit)
            queue[np.uint64(end)] = other
            end += is_new
            own[word] |= is_new << bit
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
        if hop == k - 1 and _WEIGHING_COST * (tail - head) > idle_cost:
            cost = idle_cost + 1  # The other side's hop costs less than weighing this one would.
        elif hop < k:
            enough = idle_cost if hop == k - 1 else UNLIMITED
            cost = _weigh(graph, side, head, tail, enough, scratch)
    clear_words(scratch.seen[side], scratch.queue[side], 0, tail)
    clear_words(scratch.seen[1 - side], scratch.queue[1 - side], 0, idle_tail)
    if side == FORWARD:
        return answer, head, tail, idle_head, idle_tail
    return answer, idle_head, idle_tail, head, tail


@step
def _lists(values: Ints, first: int, count: int, wanted: int) -> bool:
    found = False
    if count <= LANES and first + LANES <= len(values):
        # A loop of fixed length becomes one comparison, with no branch to mispredict.
        for lane in range(LANES):
            found |= (values[np.uint64(first + lane)] == wanted) & (lane < count)
        return found
    for place in range(first, first + count):
        found |= values[np.uint64(place)] == wanted
    return found


@step
def _by_lists(graph: Graph, source: int, target: int, deeper: bool, scratch: Scratch) -> int:
    """Within two hops, or three if `deeper`. The lists are sorted, so this needs no marks."""
    edges = graph.neighbours.shape[1]
    lists = borrow(graph.neighbours, 0, 2 * edges)
    # The end with the shorter list goes toward the other, whose list is the `goal`.
    side = wide(degree(graph, BACKWARD, target) < degree(graph, FORWARD, source))
    near, far = (target, source) if side else (source, target)
    goal = (1 - side) * edges + graph.offsets[1 - side, np.uint64(far)]
    goal_end = goal + degree(graph, 1 - side, far)
    first, count = side * edges + graph.offsets[side, np.uint64(near)], degree(graph, side, near)
    if not spend(scratch, count):
        return UNDECIDED
    if _lists(lists, first, count, far):
        return YES
    start, stop = first, first + count
    for place in range(first, first + count * deeper + 1):
        if place > first:
            node = lists[np.uint64(place - 1)]
            start = side * edges + graph.offsets[side, np.uint64(node)]
            stop = start + degree(graph, side, node)
            if not spend(scratch, LANES):
                return UNDECIDED
        if share_value(lists, start, stop, goal, goal_end):
            return YES
    return NO


@step
def _prefetch_beyond(graph: Graph, side: int, node: int) -> None:
    """For its first neighbours. A short list repeats its last, so that no branch depends on it."""
    offsets = graph.offsets[side]
    start, last = offsets[np.uint64(node)], max(offsets[np.uint64(node + 1)] - 1, 0)
    for edge in range(4):
        prefetch(offsets, graph.neighbours[side, np.uint64(min(start + edge, last))])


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
    """`avoided`, if not empty, is on no short path."""
    last = len(sources) - 1
    for pair in range(len(sources)):
        for side in range(2):
            ends = targets if side else sources
            prefetch(graph.offsets[side], ends[min(pair + 8, last)])
            for edge in range(2):
                prefetch(
                    graph.neighbours[side], graph.offsets[side, ends[min(pair + 4, last)] + edge]
                )
            if k > 2 and graph.neighbours.shape[1]:
                _prefetch_beyond(graph, side, ends[min(pair + 2, last)])
        source, target = wide(sources[pair]), wide(targets[pair])
        answer = YES if source == target else NO
        longer = max(degree(graph, FORWARD, source), degree(graph, BACKWARD, target))
        lists_suffice = k == 2 or (k == 3 and longer <= _SHORT_LIST)
        # Between two of the shortest lists, a look pays even if it seldom spares the search.
        if answer == NO and (lists_suffice or (k > 3 and longer <= LANES)):
            answer = _by_lists(graph, source, target, k == 3, scratch)
        if answer == NO and not lists_suffice:
            span = -(2**31), 2**31 - 1  # No number is outside, so the compiler drops the test.
            answer = search_within(graph, avoided, span, source, target, k, False, scratch)[0]
        answers[pair] = answer


@lean_kernel
def find_edges(graph: Graph, sources: Numbers, targets: Numbers, k: int, answers: Bytes) -> None:
    """For a `k` of 0 or 1, from the source's own list."""
    offsets, neighbours, last = graph.offsets[FORWARD], graph.neighbours[FORWARD], len(sources) - 1
    for pair in range(len(sources)):
        prefetch(offsets, sources[np.uint64(min(pair + 24, last))])
        prefetch(neighbours, offsets[np.uint64(sources[np.uint64(min(pair + 12, last))])])
        source, target = sources[np.uint64(pair)], targets[np.uint64(pair)]
        start, count = wide(offsets[np.uint64(source)]), wide(degree(graph, FORWARD, source)) * k
        while count > LANES:
            half = count >> 1
            start += half & mask_if(neighbours[np.uint64(start + half)] <= target)
            count -= half
        answers[np.uint64(pair)] = (source == target) | _lists(neighbours, start, count, target)
