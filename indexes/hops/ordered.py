"""A copy of the graph, renumbered in topological order of its components.

A path from `s` to `t` then stays between the first number of `s`'s component and the last of
`t`'s, so a search can drop a neighbour by its number alone. The order is depth-first, which also
puts linked nodes near each other in memory.
"""

from typing import NamedTuple

import numpy as np

from indexes.condensation import Condensation, condense
from indexes.graph import FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import Bits, Ints, Longs, aligned_zeros, frozen, has_bit, wide
from indexes.kernels.compiling import kernel

# A node's new number; the first and last of its component; the last that it reaches.
NUMBER, FIRST, LAST, FARTHEST = range(4)


class Ordered(NamedTuple):
    places: Ints  # [node as given, field]
    graph: Graph


def in_order(graph: Graph, left_out: Bits) -> Ordered:
    """The copy has no self-loops, and no edges of the nodes `left_out`, which may be empty."""
    places = aligned_zeros((graph.node_count, 4), np.int32)
    _place(condense(graph), places)
    keys = _renumbered_edges(graph, places, left_out)
    return Ordered(frozen(places), Graph.from_keys(keys, graph.node_count))


@kernel
def _place(condensed: Condensation, places: Ints) -> None:
    firsts = np.zeros(len(condensed.last) + 1, np.int32)
    for node, component in enumerate(condensed.component):
        places[node, NUMBER] = firsts[component + 1]
        firsts[component + 1] += 1
    for component in range(len(condensed.last)):
        firsts[component + 1] += firsts[component]
    for node, component in enumerate(condensed.component):
        places[node, NUMBER] += firsts[component]
        places[node, FIRST], places[node, LAST] = firsts[component], firsts[component + 1] - 1
        places[node, FARTHEST] = firsts[condensed.last[component] + 1] - 1


@kernel
def _renumbered_edges(graph: Graph, places: Ints, left_out: Bits) -> Longs:
    keys, count = np.empty(graph.neighbours.shape[1], np.int64), 0
    for node in range(size_of(graph)):
        if not (len(left_out) and has_bit(left_out, node)):
            for other in adjacent(graph, FORWARD, node):
                keys[count] = wide(places[node, NUMBER]) << 32 | places[other, NUMBER]
                count += other != node and not (len(left_out) and has_bit(left_out, other))
    return keys[:count]
