"""Lays the documents out so that what a seed covers is one stretch of positions.

The links that pass visibility on are spanned by breadth-first trees, numbered in preorder. A seed
covers its subtree, which also holds the seeds that it certifies and their covers. Trees are
shallow, so a removed link puts only a small subtree in doubt. A large strongly connected region
gets a tree of its own, whose head is a seed that any document of the region certifies.
"""

from typing import NamedTuple

import numpy as np

from indexes.condensation import find_components
from indexes.graph import FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import Bits, Flags, Ints, frozen, to_bits, word_count
from indexes.kernels.compiling import kernel

_SMALLEST_REGION = 16
# A document with this many below it and no seed between becomes one, as in a wide, flat wiki.
_HEAVY = 256


class Covers(NamedTuple):
    end: Ints  # of each position's subtree
    head: Ints  # of its region, or -1
    seeds: Bits
    link_span: Ints  # [word]: the lowest and highest position that its 64 link to


def lay_out(graph: Graph, is_seed: Flags) -> tuple[Ints, Ints, Ints, Flags]:
    """Each node's position; then by position, `end`, `head` and the seeds with those it adds."""
    component, _ = find_components(graph)
    best = np.empty(int(component.max(initial=-1)) + 1, np.int32)
    worst_first = graph.by_degree_product()[::-1]
    best[component[worst_first]] = worst_first
    is_region = np.bincount(component, minlength=len(best)) >= _SMALLEST_REGION
    # Regions go from the sinks up, so that none is split by a tree that enters it from above.
    tree_roots = np.concatenate((best[is_region][::-1], best))
    is_seed = is_seed.copy()
    is_seed[best[is_region]] = True
    position, size = _number_trees(graph, tree_roots, is_seed)
    node_at = np.empty_like(position)
    node_at[position] = np.arange(len(position))
    head = np.where(is_region, position[best], -1)[component[node_at]].astype(np.int32)
    return position, (position + size)[node_at], head, is_seed[node_at]


def build_covers(graph: Graph, end: Ints, head: Ints, is_seed: Flags) -> Covers:
    """`graph` is numbered by position, and may go on with nodes that are in no tree."""
    rest = np.arange(len(end), graph.node_count, dtype=np.int32)
    return Covers(
        frozen(np.concatenate((end, rest + 1))),
        frozen(np.concatenate((head, np.full_like(rest, -1)))),
        frozen(to_bits(np.concatenate((is_seed, np.zeros(len(rest), np.bool_))))),
        frozen(_link_spans(graph, word_count(graph.node_count))),
    )


@kernel
def _number_trees(graph: Graph, tree_roots: Ints, is_seed: Flags) -> tuple[Ints, Ints]:
    count = size_of(graph)
    order, parent = np.empty(count, np.int32), np.full(count, -1, np.int32)
    head = tail = 0
    for root in tree_roots:
        if parent[root] < 0:
            parent[root] = order[tail] = root
            tail += 1
        while head < tail:
            for other in adjacent(graph, FORWARD, order[head]):
                if parent[other] < 0:
                    parent[other], order[tail] = order[head], other
                    tail += 1
            head += 1
    size, unseeded = np.ones(count, np.int32), np.ones(count, np.int32)
    for index in range(count - 1, -1, -1):
        node = order[index]
        is_seed[node] |= unseeded[node] >= _HEAVY
        if parent[node] != node:
            size[parent[node]] += size[node]
            unseeded[parent[node]] += 0 if is_seed[node] else unseeded[node]
    position, next_child = np.empty(count, np.int32), unseeded
    next_tree = 0
    for node in order:
        if parent[node] == node:
            position[node] = next_tree
            next_tree += size[node]
        else:
            position[node] = next_child[parent[node]]
            next_child[parent[node]] += size[node]
        next_child[node] = position[node] + 1
    return position, size


@kernel
def _link_spans(graph: Graph, words: int) -> Ints:
    spans = np.empty((words, 2), np.int32)
    for word in range(words):
        lowest, highest = size_of(graph), -1
        for node in range(64 * word, min(64 * word + 64, size_of(graph))):
            for other in adjacent(graph, FORWARD, node):
                lowest, highest = min(lowest, other), max(highest, other)
        spans[word, 0], spans[word, 1] = lowest, highest
    return spans
