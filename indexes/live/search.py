"""Searches on a graph with its patch, confined if need be to what one user sees."""

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import Bytes, Ints, clear_words, has_bit, wide
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.scratch import NO, UNDECIDED, UNLIMITED, YES, Scratch, spend
from indexes.live.hub import Hub, joins_hub
from indexes.live.levels import Band, Levels, band_between, is_in_band
from indexes.live.patch import Patch, follow, stored_degree, visit
from indexes.live.sight import Sight, sees


@step
def _advance(
    graph: Graph,
    patch: Patch,
    sight: Sight,
    band: Band,
    side: int,
    head: int,
    tail: int,
    parents: Ints,
    scratch: Scratch,
) -> tuple[int, int, int]:
    """One hop on one side: the node where the sides met or -1, the tail, the next hop's cost."""
    queue, end, cost = scratch.queue[side], tail, 0
    for slot in range(head, tail):
        if not sees(sight, queue[slot]) or not is_in_band(band, queue[slot]):
            continue
        first = end
        end = follow(graph, patch, side, queue[slot], scratch.seen[side], queue, end)
        for found in range(first, end):
            node = queue[found]
            if parents.shape[1]:
                parents[side, found] = slot
            if sees(sight, node) and is_in_band(band, node):
                if has_bit(scratch.seen[1 - side], node):
                    return node, end, cost
                cost += 1 + stored_degree(graph, side, node)
    return -1, end, cost


@lean_kernel
def _meet(
    graph: Graph,
    patch: Patch,
    sight: Sight,
    levels: Levels,
    source: int,
    target: int,
    k: int,
    patience: int,
    parents: Ints,
    scratch: Scratch,
) -> tuple[int, int]:
    """Breadth-first from both ends, which must be seen. The answer, and where the sides met."""
    seen, queue, band = scratch.seen, scratch.queue, band_between(levels, source, target)
    if band.lowest > band.highest:
        return NO, -1
    ahead = visit(source, seen[FORWARD], queue[FORWARD], 0)
    behind = visit(target, seen[BACKWARD], queue[BACKWARD], 0)
    ahead_head = behind_head = hops = 0
    ahead_cost = 1 + stored_degree(graph, FORWARD, source)
    behind_cost = 1 + stored_degree(graph, BACKWARD, target)
    meeting, answer = source if source == target else -1, NO
    while meeting < 0 and hops < k and ahead_cost and behind_cost:
        hops += 1
        patience -= min(ahead_cost, behind_cost)
        if patience < 0 or not spend(scratch, min(ahead_cost, behind_cost)):
            answer = UNDECIDED
            break
        side = FORWARD if ahead_cost <= behind_cost else BACKWARD
        head, tail = (behind_head, behind) if side else (ahead_head, ahead)
        meeting, end, cost = _advance(graph, patch, sight, band, side, head, tail, parents, scratch)
        if side == FORWARD:
            ahead_head, ahead, ahead_cost = tail, end, cost
        else:
            behind_head, behind, behind_cost = tail, end, cost
    clear_words(seen[FORWARD], queue[FORWARD], 0, ahead)
    clear_words(seen[BACKWARD], queue[BACKWARD], 0, behind)
    return (YES if meeting >= 0 else answer), meeting


@kernel
def settle_pairs(
    graph: Graph,
    patch: Patch,
    hub: Hub,
    sight: Sight,
    levels: Levels,
    sources: Ints,
    targets: Ints,
    k: int,
    patience: int,
    answers: Bytes,
    scratch: Scratch,
) -> tuple[int, int]:
    """Search the UNDECIDED pairs, each for at most `patience` edges.

    Returns how many remain, and a node on the way of the costliest one.
    """
    no_parents = np.empty((2, 0), np.int32)
    hub_can_prove = k == UNLIMITED and hub.nearer.shape[1] > 0 and not len(sight.bits)
    remaining, most_work, waypoint = 0, -1, -1
    for pair in range(len(sources)):
        if answers[pair] != UNDECIDED:
            continue
        source, target, before = wide(sources[pair]), wide(targets[pair]), scratch.allowance[0]
        proven = hub_can_prove
        for side in range(2):
            proven = proven and joins_hub(
                graph, patch, hub, sight.bits, side, target if side else source, scratch
            )
        if proven:
            answers[pair] = YES
            continue
        answer, meeting = _meet(
            graph, patch, sight, levels, source, target, k, patience, no_parents, scratch
        )
        answers[pair] = answer
        remaining += answer == UNDECIDED
        if before - scratch.allowance[0] > most_work:
            most_work, waypoint = before - scratch.allowance[0], meeting if meeting >= 0 else target
    return remaining, waypoint


@kernel
def shortest_path(
    graph: Graph, patch: Patch, sight: Sight, source: int, target: int, k: int, scratch: Scratch
) -> Ints:
    """Its nodes; none if there is no path, or if the allowance ran out."""
    parents, nothing = np.empty(scratch.queue.shape, np.int32), graph.offsets[FORWARD, :0]
    no_levels = Levels(nothing, wide(0), nothing)
    _, meeting = _meet(
        graph, patch, sight, no_levels, source, target, k, wide(UNLIMITED), parents, scratch
    )
    path = np.empty(scratch.queue.shape[1] if meeting >= 0 else 0, np.int32)
    length = 0
    for side in range(2 if meeting >= 0 else 0):
        slot = 0
        while scratch.queue[side, slot] != meeting:
            slot += 1
        while slot:
            slot = parents[side, slot]
            path[length] = scratch.queue[side, slot]
            length += 1
        if side == FORWARD:
            for index in range(length // 2):
                path[index], path[length - 1 - index] = path[length - 1 - index], path[index]
            path[length] = meeting
            length += 1
    return path[:length]


@lean_kernel
def walk(
    graph: Graph, patch: Patch, sight: Sight, side: int, start: int, k: int, scratch: Scratch
) -> int:
    """Leave the nodes within `k` of `start` at the front of a queue, and return their count.

    Unseen ones are listed but not passed through. Check the allowance afterwards.
    """
    seen, queue = scratch.seen[side], scratch.queue[side]
    head, tail = 0, visit(start, seen, queue, 0)
    while head < tail and k > 0:
        k -= 1
        for slot in range(head, tail):
            head, node = slot + 1, queue[slot]
            if sees(sight, node) and spend(scratch, 1 + stored_degree(graph, side, node)):
                tail = follow(graph, patch, side, node, seen, queue, tail)
    clear_words(seen, queue, 0, tail)
    return tail
