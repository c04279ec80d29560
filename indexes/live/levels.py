"""A level for each node, such that no edge leads to a higher one, kept while the graph changes.

A source below its target cannot reach it, and a search need only look at the levels between the
two. Levels begin as the longest path to a sink. A removed edge needs no work. An added edge that
leads upward lifts its source, and what reaches that, just as far as it must; a new cycle thus ends
up on one level. Where changes keep to the graph's order, as new citations do, little is lifted.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent
from indexes.kernels.arrays import LOW_HALF, Ints, Longs, frozen, wide
from indexes.kernels.compiling import kernel, step
from indexes.live.patch import Patch, list_neighbours

NO_LEVELS = frozen(np.zeros(0, np.int32))


class Band(NamedTuple):
    """The levels that a path between two nodes can pass. With NO_LEVELS, it holds every node."""

    levels: Ints
    lowest: int
    highest: int


@step
def band_between(levels: Ints, source: int, target: int) -> Band:
    if max(source, target) >= len(levels):
        return Band(levels, wide(0), wide(LOW_HALF))
    return Band(levels, wide(levels[target]), wide(levels[source]))


@step
def is_in_band(band: Band, node: int) -> bool:
    return node >= len(band.levels) or band.lowest <= band.levels[node] <= band.highest


def stored_levels(graph: Graph, component: Ints) -> Ints:
    """Every edge leads to the same `component` or to a higher one."""
    return frozen(_heights(graph, component, np.argsort(component)))


def levels_with(graph: Graph, patch: Patch, levels: Ints, size: int, new: Longs) -> Ints:
    """For `size` nodes, from levels that are right for all but the `new` edges."""
    if len(levels) < size:
        levels = frozen(np.pad(levels, (0, size - len(levels))))
    upward = new[levels[new >> 32] < levels[new & LOW_HALF]]
    if not len(upward):
        return levels
    # The highest go first, so that a node is seldom lifted twice.
    lifted = levels.copy()
    _lift(graph, patch, upward[np.argsort(-levels[upward & LOW_HALF])], lifted)
    return frozen(lifted)


@kernel
def _heights(graph: Graph, component: Ints, order: Longs) -> Ints:
    heights = np.zeros(len(component), np.int32)  # by component
    for node in order[::-1]:
        own = component[node]
        for other in adjacent(graph, FORWARD, node):
            if component[other] != own:
                heights[own] = max(heights[own], heights[component[other]] + 1)
    return heights[component]


@kernel
def _lift(graph: Graph, patch: Patch, edges: Longs, levels: Ints) -> None:
    queue, parents = np.empty(len(levels), np.int32), np.empty(len(levels), np.int32)
    for key in edges:
        source, level = key >> 32, levels[key & LOW_HALF]
        if levels[source] >= level:
            continue
        levels[source], queue[0] = level, source
        head, tail = 0, 1
        while head < tail:
            for slot in range(list_neighbours(graph, patch, BACKWARD, wide(queue[head]), parents)):
                if levels[parents[slot]] < level:
                    levels[parents[slot]], queue[tail] = level, parents[slot]
                    tail += 1
            head += 1
