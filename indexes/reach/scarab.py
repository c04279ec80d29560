"""Queries through a reachability backbone, from "SCARAB: Scaling Reachability Computation on
Large Graphs".

A pair is either local, found by a short search from both ends, or joined by a backbone path
between their stored access sets. The backbone may have a backbone of its own, so a query carries
two sets of nodes up level by level. At the top, FastReach tests pairs against 2-hop labels or an
interval closure, and OnlineSearch walks the backbone once. GRAIL intervals prune both.
"""

from typing import NamedTuple

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree
from indexes.kernels.arrays import (
    Bytes,
    Flags,
    Ints,
    Longs,
    Numbers,
    clear_words,
    has_bit,
    set_bit,
    wide,
)
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.scratch import NO, UNDECIDED, YES, Scratch, spend
from indexes.reach.grail import may_reach
from indexes.reach.intervals import Intervals, intervals_reach
from indexes.reach.labels import Labels, labels_reach

TOPS = ("labels", "intervals", "grail")
_LABELS, _INTERVALS, _GRAIL = range(3)


class Scarab(NamedTuple):
    component: Ints
    tree_end: Ints
    last: Ints
    levels: Graph  # the condensation and each backbone, numbered one after another
    in_backbone: Flags  # whether a node is also in the next level
    access_starts: Longs  # [side, node]
    access: Ints  # nodes of the next level
    epsilon: int
    level_count: int
    top_start: int
    top: int  # an index into TOPS; the tables that it does not use are empty
    grail: Ints
    labels: Labels
    intervals: Intervals


@step
def _enqueue(scratch: Scratch, side: int, tail: int, nodes: Ints) -> int:
    for node in nodes:
        if not has_bit(scratch.seen[side], node):
            set_bit(scratch.seen[side], node)
            scratch.queue[side, tail] = node
            tail += 1
    return tail


@step
def _climb(scarab: Scarab, side: int, start: int, stop: int, scratch: Scratch) -> tuple[int, int]:
    """Queue what is local to the nodes queued at `start` to `stop`, then their access sets."""
    queue, head, tail = scratch.queue[side], start, stop
    for _ in range((scarab.epsilon + 1 - side) // 2):
        for slot in range(head, tail):
            head = slot + 1
            if not scarab.in_backbone[queue[slot]]:
                tail = _enqueue(scratch, side, tail, adjacent(scarab.levels, side, queue[slot]))
    local_end, starts = tail, scarab.access_starts[side]
    for node in queue[start:stop]:
        tail = _enqueue(scratch, side, tail, scarab.access[starts[node] : starts[node + 1]])
    return local_end, tail


@step
def _join(scarab: Scarab, entries: Ints, exits: Ints, scratch: Scratch) -> int:
    for entry in entries:
        if not spend(scratch, 4 * len(exits)):
            return UNDECIDED
        for exit_ in exits:
            source, target = entry - scarab.top_start, exit_ - scarab.top_start
            if not may_reach(scarab.grail, source, target):
                continue
            if scarab.top == _LABELS:
                if labels_reach(scarab.labels, source, target):
                    return YES
            elif intervals_reach(scarab.intervals, source, target):
                return YES
    return NO


@step
def _search(scarab: Scarab, head: int, tail: int, exits: Ints, scratch: Scratch) -> tuple[int, int]:
    while head < tail:
        node = scratch.queue[FORWARD, head]
        head += 1
        if has_bit(scratch.seen[BACKWARD], node):
            return YES, tail
        if not spend(scratch, 4 * len(exits) + degree(scarab.levels, FORWARD, node)):
            return UNDECIDED, tail
        for exit_ in exits:
            if may_reach(scarab.grail, node - scarab.top_start, exit_ - scarab.top_start):
                tail = _enqueue(scratch, FORWARD, tail, adjacent(scarab.levels, FORWARD, node))
                break
    return NO, tail


@step
def _reaches(scarab: Scarab, source: int, target: int, scratch: Scratch) -> int:
    seen, queue = scratch.seen, scratch.queue
    queue[FORWARD, 0], queue[BACKWARD, 0] = source, target
    set_bit(seen[FORWARD], source)
    set_bit(seen[BACKWARD], target)
    entries = exits = wide(0)
    ahead = behind = wide(1)
    answer = NO
    for _ in range(scarab.level_count):
        first = entries
        entries, ahead = _climb(scarab, FORWARD, entries, ahead, scratch)
        exits, behind = _climb(scarab, BACKWARD, exits, behind, scratch)
        for node in queue[FORWARD, first:ahead]:
            if has_bit(seen[BACKWARD], node):
                answer = YES
        if answer == YES:
            break
    if answer == NO and scarab.top == _GRAIL:
        answer, ahead = _search(scarab, entries, ahead, queue[BACKWARD, exits:behind], scratch)
    elif answer == NO:
        answer = _join(
            scarab, queue[FORWARD, entries:ahead], queue[BACKWARD, exits:behind], scratch
        )
    clear_words(seen[FORWARD], queue[FORWARD], 0, ahead)
    clear_words(seen[BACKWARD], queue[BACKWARD], 0, behind)
    return answer


@lean_kernel
def query_scarab(
    scarab: Scarab, sources: Numbers, targets: Numbers, answers: Bytes, scratch: Scratch
) -> None:
    for pair in range(len(sources)):
        source, target = scarab.component[sources[pair]], scarab.component[targets[pair]]
        if not source <= target <= scarab.last[source]:
            answers[pair] = NO
        elif target < scarab.tree_end[source]:
            answers[pair] = YES
        else:
            answers[pair] = _reaches(scarab, source, target, scratch)
