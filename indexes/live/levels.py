"""A level for each component, such that no edge leads to a higher one, kept under changes.

A source below its target cannot reach it, and a search need only look at the levels between the
two. Levels begin as the longest path to a sink. A removed edge needs no work. An added edge that
leads upward lifts its source, and what reaches that, just as far as it must; a new cycle thus ends
up on one level. Where changes keep to the graph's order, as new citations do, little is lifted.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import LOW_HALF, Ints, Longs, frozen, wide
from indexes.kernels.compiling import kernel, step
from indexes.live.patch import Patch, list_neighbours
from indexes.live.prefetching import look_ahead


class Levels(NamedTuple):
    component: Ints  # of each stored node
    merged: int  # a node beyond those is a component too, whose number is lower by this
    heights: Ints  # of each component, up to the last that has an edge at least


NO_LEVELS = Levels(frozen(np.zeros(0, np.int32)), 0, frozen(np.zeros(0, np.int32)))


class Band(NamedTuple):
    """The levels that a path between two nodes can pass. With NO_LEVELS, it holds every node."""

    levels: Levels
    lowest: int
    highest: int


@step
def component_of(levels: Levels, node: int) -> int:
    if node < len(levels.component):
        return wide(levels.component[node])
    return node - levels.merged


@step
def band_between(levels: Levels, source: int, target: int) -> Band:
    first, second = component_of(levels, source), component_of(levels, target)
    if max(first, second) >= len(levels.heights):
        return Band(levels, wide(0), wide(LOW_HALF))
    return Band(levels, wide(levels.heights[second]), wide(levels.heights[first]))


@step
def is_in_band(band: Band, node: int) -> bool:
    own, heights = component_of(band.levels, wide(node)), band.levels.heights
    return own >= len(heights) or band.lowest <= heights[own] <= band.highest


@kernel
def longest_paths(dag: Graph) -> Ints:
    """Every edge leads to a higher number."""
    heights = np.zeros(size_of(dag), np.int32)
    for node in range(size_of(dag) - 1, -1, -1):
        height = 0
        for other in adjacent(dag, FORWARD, node):
            height = max(height, heights[other] + 1)
        heights[node] = height
    return heights


def heights_with(graph: Graph, patch: Patch, heights: Ints, size: int, new: Longs) -> Ints:
    """For `size` components, from heights that are right for all but the `new` edges."""
    if len(heights) < size:
        heights = frozen(np.pad(heights, (0, size - len(heights))))
    upward = new[heights[new >> 32] < heights[new & LOW_HALF]]
    if not len(upward):
        return heights
    # The highest go first, so that a component is lifted only once.
    lifted = heights.copy()
    _lift(graph, patch, upward[np.argsort(-heights[upward & LOW_HALF])], lifted)
    return frozen(lifted)


@kernel
def _lift(graph: Graph, patch: Patch, edges: Longs, heights: Ints) -> None:
    queue, parents = np.empty(len(heights), np.int32), np.empty(len(heights), np.int32)
    for key in edges:
        source, level = key >> 32, heights[key & LOW_HALF]
        if heights[source] >= level:
            continue
        heights[source], queue[0] = level, source
        head, tail = 0, 1
        while head < tail:
            look_ahead(graph, BACKWARD, queue, head, tail, heights)
            for slot in range(list_neighbours(graph, patch, BACKWARD, wide(queue[head]), parents)):
                if heights[parents[slot]] < level:
                    heights[parents[slot]], queue[tail] = level, parents[slot]
                    tail += 1
            head += 1
