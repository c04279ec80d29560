"""Chooses a reachability backbone: a few nodes that every long path can be routed through.

Both algorithms are from "SCARAB: Scaling Reachability Computation on Large Graphs".

- Set cover meets the local meeting criterion: every pair at distance epsilon + 1 has a backbone
  node within epsilon of both ends. It is the smaller, and lists all those pairs.
- FastCover meets the one-side condition, the same for pairs at distance epsilon, with one local
  walk for each node. The paper's Algorithm 1 inverts its test and lacks the depth limit.
"""

from typing import get_args

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree, size_of
from indexes.kernels.arrays import LOW_HALF, Flags, Ints, Longs
from indexes.kernels.budget import over_budget
from indexes.kernels.compiling import kernel, step
from indexes.kernels.heap import heap_pop, heap_push
from indexes.methods import BackboneMethod
from indexes.walks import FAR, empty_ball, fill_ball, new_ball

BACKBONES = get_args(BackboneMethod)


def choose_backbone(
    dag: Graph, algorithm: str, epsilon: int, budget: int, hub_degree: int = FAR
) -> Flags:
    ahead, behind = dag.degrees(FORWARD), dag.degrees(BACKWARD)
    # Local walks stop at the backbone, so with the hubs in it they stay small.
    hubs = np.maximum(ahead, behind) >= hub_degree
    if algorithm == "fastcover":
        # Ties go from the sinks up. From the top down, a chain would be chosen whole.
        order = np.argsort(ahead.astype(np.int64) * behind, kind="stable")[::-1].astype(np.int32)
        return _fast_cover(dag, order, epsilon, hubs)
    starts = _count_far_pairs(dag, epsilon, budget // 4)
    if starts[-1] < 0:
        raise over_budget("the pairs for the set-cover backbone", budget)
    return _set_cover(dag, epsilon, starts) | hubs


@kernel
def _fast_cover(dag: Graph, order: Ints, epsilon: int, hubs: Flags) -> Flags:
    chosen = hubs.copy()
    ball = new_ball(size_of(dag))
    near = np.zeros(size_of(dag), np.bool_)
    queue = np.empty(size_of(dag), np.int32)
    for node in order:
        if chosen[node]:
            continue
        # Any uncovered pair also has a shortest path that avoids the backbone.
        count, _ = fill_ball(dag, FORWARD, node, epsilon, chosen, ball)
        exposed = False
        for other in ball[0, :count]:
            exposed |= ball[1, other] == epsilon and not chosen[other]
        if exposed:
            chosen[node] = not _is_covered(dag, epsilon, chosen, ball, count, near, queue)
        empty_ball(ball, count)
    return chosen


@step
def _is_covered(
    dag: Graph, epsilon: int, chosen: Flags, ball: Ints, count: int, near: Flags, queue: Ints
) -> bool:
    """Whether the rim of a ball is within epsilon of the backbone nodes inside it."""
    tail = 0
    for node in ball[0, :count]:
        if chosen[node]:
            near[node], queue[tail] = True, node
            tail += 1
    head = 0
    for _ in range(epsilon):
        for slot in range(head, tail):
            head = slot + 1
            # Opening a hub for each of its many ancestors would be quadratic.
            if degree(dag, FORWARD, queue[slot]) > 64 * count:
                continue
            for other in adjacent(dag, FORWARD, queue[slot]):
                if not near[other]:
                    near[other], queue[tail] = True, other
                    tail += 1
    covered = True
    for node in ball[0, :count]:
        covered &= ball[1, node] < epsilon or near[node]
    for node in queue[:tail]:
        near[node] = False
    return covered


@kernel
def _count_far_pairs(dag: Graph, epsilon: int, most: int) -> Longs:
    """Where each node's pairs at distance epsilon + 1 will start; ends in -1 beyond `most`."""
    starts = np.zeros(size_of(dag) + 1, np.int64)
    ball, nothing = new_ball(size_of(dag)), np.zeros(0, np.bool_)
    for node in range(size_of(dag)):
        count, _ = fill_ball(dag, FORWARD, node, epsilon + 1, nothing, ball)
        starts[node + 1] = starts[node]
        for other in ball[0, :count]:
            starts[node + 1] += ball[1, other] > epsilon
        empty_ball(ball, count)
        if starts[node + 1] > most:
            starts[-1] = -1
            break
    return starts


@kernel
def _set_cover(dag: Graph, epsilon: int, starts: Longs) -> Flags:
    """Greedy, with lazily refreshed gains, so that no candidate's set of pairs is ever stored."""
    count = size_of(dag)
    ahead, behind, nothing = new_ball(count), new_ball(count), np.zeros(0, np.bool_)
    uncovered, ends = np.empty(starts[-1], np.int32), starts[:-1].copy()
    heap = np.empty(count + 1, np.int64)
    for node in range(count):
        found, _ = fill_ball(dag, FORWARD, node, epsilon + 1, nothing, ahead)
        for other in ahead[0, :found]:
            if ahead[1, other] > epsilon:
                uncovered[ends[node]] = other
                ends[node] += 1
        empty_ball(ahead, found)
        heap[node] = -FAR << 32 | node
    chosen = np.zeros(count, np.bool_)
    size, left = count, starts[-1]
    while left:
        node = heap_pop(heap, size) & LOW_HALF
        size -= 1
        below, _ = fill_ball(dag, FORWARD, node, epsilon, nothing, ahead)
        above, _ = fill_ball(dag, BACKWARD, node, epsilon, nothing, behind)
        gain = 0
        for source in behind[0, :above]:
            for target in uncovered[starts[source] : ends[source]]:
                gain += ahead[1, target] != FAR
        if gain and size and min(gain, FAR) < -(heap[0] >> 32):
            heap_push(heap, size, -gain << 32 | node)
            size += 1
        elif gain:
            chosen[node] = True
            left -= gain
            for source in behind[0, :above]:
                kept = starts[source]
                for target in uncovered[starts[source] : ends[source]]:
                    uncovered[kept] = target
                    kept += ahead[1, target] == FAR
                ends[source] = kept
        empty_ball(ahead, below)
        empty_ball(behind, above)
    return chosen
