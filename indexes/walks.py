"""Breadth-first walks that the builders share."""

import numpy as np

from indexes.graph import Graph, adjacent, degree, size_of
from indexes.kernels.arrays import Flags, Ints
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import prefetch

FAR = 2**31 - 1


@step
def look_ahead(graph: Graph, side: int, queue: Ints, head: int, tail: int, marks: Ints) -> None:
    """Prefetch for the nodes next in a queue: where their lists are, the lists, and their marks."""
    if head + 24 < tail:
        prefetch(graph.offsets[side], queue[head + 24])
        prefetch(graph.neighbours[side], graph.offsets[side, queue[head + 16]])
        coming = adjacent(graph, side, queue[head + 8])
        for index in range(min(len(coming), 8)):
            prefetch(marks, coming[index])


@kernel
def breadth_first(graph: Graph, side: int, starts: Ints, radius: int) -> tuple[Ints, Ints, Ints]:
    """The nodes within `radius` in the order found, every node's depth or FAR, and its parent."""
    order = np.empty(size_of(graph), np.int32)
    depth = np.full(size_of(graph), FAR, np.int32)
    parent = np.full(size_of(graph), -1, np.int32)
    head = tail = 0
    for node in starts:
        if depth[node] == FAR:
            depth[node], parent[node], order[tail] = 0, node, node
            tail += 1
    while head < tail and depth[order[head]] < radius:
        look_ahead(graph, side, order, head, tail, depth)
        node = order[head]
        head += 1
        for other in adjacent(graph, side, node):
            if depth[other] == FAR:
                depth[other], parent[other], order[tail] = depth[node] + 1, node, other
                tail += 1
    return order[:tail], depth, parent


@kernel
def new_ball(node_count: int) -> Ints:
    """Room for `fill_ball`: row 0 lists the nodes found, row 1 holds each node's depth or FAR."""
    ball = np.empty((2, node_count), np.int32)
    ball[1, :] = FAR
    return ball


@lean_kernel
def fill_ball(
    graph: Graph, side: int, centre: int, radius: int, stops: Flags, ball: Ints
) -> tuple[int, int]:
    """Find the nodes within `radius`, nearest first, without passing through `stops`.

    `stops` may be empty, and never stops the centre. Returns the count and the edges visited.
    Call `empty_ball` before the next use.
    """
    found, depth = ball[0], ball[1]
    found[0], depth[centre] = centre, 0
    head, tail, work = 0, 1, 1
    while head < tail and depth[found[head]] < radius:
        node = found[head]
        head += 1
        if head > 1 and len(stops) and stops[node]:
            continue
        work += degree(graph, side, node)
        for other in adjacent(graph, side, node):
            if depth[other] == FAR:
                depth[other], found[tail] = depth[node] + 1, other
                tail += 1
    return tail, work


@step
def empty_ball(ball: Ints, count: int) -> None:
    for slot in range(count):
        ball[1, ball[0, slot]] = FAR
