"""Strongly connected components, numbered so that every edge leads to a higher number.

Tarjan's algorithm with an explicit stack. The numbers are a reversed depth-first finishing order,
so the components first found from `c` are exactly `c` to `tree_end[c] - 1`.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree, size_of
from indexes.kernels.arrays import Ints, Longs, frozen, wide
from indexes.kernels.compiling import kernel
from indexes.kernels.machine import prefetch


class Condensation(NamedTuple):
    component: Ints  # of each node
    dag: Graph
    tree_end: Ints  # a component reaches all from itself up to here, exclusive
    last: Ints  # the highest component that it reaches


def condense(graph: Graph) -> Condensation:
    component, tree_end = find_components(graph)
    dag = Graph.from_keys(_crossing_keys(graph, component), len(tree_end))
    return Condensation(component, dag, tree_end, frozen(_last_reached(dag)))


def find_components(graph: Graph) -> tuple[Ints, Ints]:
    """Each node's component, and each component's `tree_end`."""
    # Unlike numba, NumPy asks for huge pages, and every query reads this array at random.
    component = np.zeros(graph.node_count, np.int32)
    tree_end = _tarjan(graph, component)
    return frozen(component), frozen(tree_end)


@kernel
def _tarjan(graph: Graph, state: Ints) -> Ints:
    count = size_of(graph)
    offsets, neighbours = graph.offsets[FORWARD], graph.neighbours[FORWARD]
    # A `state` is 0 if unseen, then the place on `waiting` from 1, then minus the finishing order.
    waiting = np.empty(count, np.int32)
    frames = np.empty((count, 4), np.int32)  # node, next edge, low link, finished at entry
    found_from = np.empty(count, np.int32)
    waiting_count = finished = 0
    # Starting from the nodes that nothing links to gives the widest subtrees.
    for attempt in range(2 * count):
        node = attempt if attempt < count else attempt - count
        if state[node] or (attempt < count and degree(graph, BACKWARD, node)):
            continue
        depth = -1
        while True:
            if node >= 0:
                waiting[waiting_count] = node
                waiting_count += 1
                state[node] = waiting_count
                depth += 1
                frames[depth, 0], frames[depth, 1] = node, offsets[node]
                frames[depth, 2], frames[depth, 3] = waiting_count, finished
                for other in adjacent(graph, FORWARD, node)[:8]:
                    prefetch(state, other)
                    prefetch(offsets, other)
            current, edge, low = frames[depth, 0], frames[depth, 1], frames[depth, 2]
            node = -1
            while edge < offsets[current + 1]:
                other = neighbours[edge]
                edge += 1
                if state[other] == 0:
                    node = other
                    break
                if 0 < state[other] < low:
                    low = state[other]
            if node >= 0:
                frames[depth, 1], frames[depth, 2] = edge, low
                continue
            if low == state[current]:
                found_from[finished] = frames[depth, 3]
                finished += 1
                while waiting_count >= low:
                    waiting_count -= 1
                    state[waiting[waiting_count]] = -finished
            depth -= 1
            if depth < 0:
                break
            frames[depth, 2] = min(frames[depth, 2], low)
    for node in range(count):
        state[node] += finished
    tree_end = np.empty(finished, np.int32)
    for component in range(finished):
        tree_end[component] = finished - found_from[finished - 1 - component]
    return tree_end


@kernel
def _crossing_keys(graph: Graph, component: Ints) -> Longs:
    keys = np.empty(graph.neighbours.shape[1], np.int64)
    found = 0
    for node in range(size_of(graph)):
        own = wide(component[node])
        for other in adjacent(graph, FORWARD, node):
            keys[found] = own << 32 | component[other]
            found += component[other] != own
    return keys[:found]


@kernel
def _last_reached(dag: Graph) -> Ints:
    last = np.empty(size_of(dag), np.int32)
    for node in range(len(last) - 1, -1, -1):
        highest = node
        for other in adjacent(dag, FORWARD, node):
            highest = max(highest, last[other])
        last[node] = highest
    return last
