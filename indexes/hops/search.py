"""Breadth-first search from both ends, for the pairs that an index leaves open."""

from typing import NamedTuple

import numpy as np

from indexes.arrays import Bytes, Numbers, clear_words, has_bit, set_bit
from indexes.compiling import lean_kernel, step
from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree
from indexes.machine import prefetch
from indexes.scratch import NO, UNDECIDED, YES, Scratch, spend


class NoIndex(NamedTuple):
    unused: int = 0


def query_nothing(
    tables: NoIndex, graph: Graph, sources: Numbers, targets: Numbers, k: int, answers: Bytes,
    scratch: Scratch,
) -> int:  # fmt: skip
    answers[:] = UNDECIDED
    return len(answers)


@step
def _advance(
    graph: Graph, side: int, head: int, tail: int, is_last: bool, scratch: Scratch
) -> tuple[bool, int, int]:
    """One more hop on one side: whether the sides met, the new tail, and the next hop's cost."""
    queue, own, theirs = scratch.queue[side], scratch.seen[side], scratch.seen[1 - side]
    end = tail
    for slot in range(head, tail):
        others = adjacent(graph, side, queue[slot])
        met = False
        for index in range(len(others)):
            met |= has_bit(theirs, others[index])
        if met:
            return True, end, 0
    if is_last:
        return False, end, 0
    for slot in range(head, tail):
        for other in adjacent(graph, side, queue[slot]):
            queue[end] = other
            end += not has_bit(own, other)
            set_bit(own, other)
    cost = 0
    for slot in range(tail, end):
        cost += degree(graph, side, queue[slot])
        prefetch(graph.neighbours[side], graph.offsets[side, np.uint64(queue[slot])])
    return False, end, cost


@step
def _within(graph: Graph, source: int, target: int, k: int, scratch: Scratch) -> int:
    if source == target:
        return YES
    scratch.queue[FORWARD, 0], scratch.queue[BACKWARD, 0] = source, target
    set_bit(scratch.seen[FORWARD], source)
    set_bit(scratch.seen[BACKWARD], target)
    ahead_head = behind_head = 0
    ahead = behind = 1
    ahead_cost, behind_cost = degree(graph, FORWARD, source), degree(graph, BACKWARD, target)
    answer = NO
    for hop in range(1, k + 1):
        if not (ahead_cost and behind_cost):
            break
        if not spend(scratch, min(ahead_cost, behind_cost)):
            answer = UNDECIDED
            break
        if ahead_cost <= behind_cost:
            met, end, ahead_cost = _advance(graph, FORWARD, ahead_head, ahead, hop == k, scratch)
            ahead_head, ahead = ahead, end
        else:
            met, end, behind_cost = _advance(
                graph, BACKWARD, behind_head, behind, hop == k, scratch
            )
            behind_head, behind = behind, end
        if met:
            answer = YES
            break
    clear_words(scratch.seen[FORWARD], scratch.queue[FORWARD], 0, ahead)
    clear_words(scratch.seen[BACKWARD], scratch.queue[BACKWARD], 0, behind)
    return answer


@lean_kernel
def search_pairs(
    graph: Graph, sources: Numbers, targets: Numbers, k: int, answers: Bytes, scratch: Scratch
) -> None:
    """Settle every pair whose answer is not NO."""
    last = len(sources) - 1
    for pair in range(len(sources)):
        for side in range(2):
            ends = targets if side else sources
            prefetch(graph.offsets[side], ends[min(pair + 8, last)])
            prefetch(graph.neighbours[side], graph.offsets[side, ends[min(pair + 4, last)]])
            for other in adjacent(graph, side, ends[min(pair + 2, last)])[: 4 * (k > 2)]:
                prefetch(graph.offsets[side], other)
        if answers[pair] != NO:
            answers[pair] = _within(graph, sources[pair], targets[pair], k, scratch)
