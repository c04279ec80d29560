"""An h-hop vertex cover: nodes that every path of h edges touches. h = 1 covers every edge.

Nodes are offered by falling degree, as in "K-Reach: Who is in Your Small World", and one joins if
it lies on a path that is still uncovered. Taking that node alone, not the whole path, gives smaller
covers than the paper's and no approximation bound.
"""

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, size_of
from indexes.kernels.arrays import Flags, Ints
from indexes.kernels.compiling import kernel, step


def hop_cover(graph: Graph, h: int) -> Flags:
    # 16 bits make it a radix sort, in half the memory.
    rarity = ~np.minimum(graph.degrees(FORWARD) + graph.degrees(BACKWARD), 65535).astype(np.uint16)
    return _cover(graph, np.argsort(rarity, kind="stable").astype(np.int32), h)


@kernel
def _cover(graph: Graph, order: Ints, h: int) -> Flags:
    covered = np.zeros(size_of(graph), np.bool_)
    stack = np.empty((h + 1, 2), np.int32)
    for node in order:
        ahead = _longest_uncovered(graph, FORWARD, node, h, covered, stack)
        behind = _longest_uncovered(graph, BACKWARD, node, h - ahead, covered, stack)
        covered[node] = ahead + behind >= h
    return covered


@step
def _longest_uncovered(
    graph: Graph, side: int, start: int, enough: int, covered: Flags, stack: Ints
) -> int:
    """The most edges, up to `enough`, that a walk can take without meeting the cover."""
    offsets = graph.offsets[side]
    stack[0, 0], stack[0, 1] = start, offsets[start]
    depth = longest = 0
    while depth >= 0 and longest < enough:
        node, edge = stack[depth, 0], stack[depth, 1]
        if edge == offsets[node + 1]:
            depth -= 1
            continue
        stack[depth, 1] += 1
        other = graph.neighbours[side, edge]
        if other != node and other != start and not covered[other]:
            depth += 1
            longest = max(longest, depth)
            stack[depth, 0], stack[depth, 1] = other, offsets[other]
    return longest
