"""Lays the documents out so that what a seed covers is one stretch of positions.

The links that pass access on are spanned by breadth-first trees, numbered in preorder. A seed
covers its subtree, which also holds the seeds that it certifies and their covers. Trees are
shallow, so a removed link puts only a small subtree in doubt. A large strongly connected region
gets a tree of its own, and each of its documents stores the next step of a path to the top of that
tree.

A restricted document is always the top of a tree, since most users cannot pass it. Its tree lies
near the one that links to it, so that what one user sees is close together.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import Flags, Ints, frozen, to_bits
from indexes.kernels.compiling import kernel
from indexes.visibility.tables import Covers, Links
from indexes.walks import look_ahead

_SMALLEST_REGION = 16
# A document with this many below it and no seed between becomes one, as in a wide, flat wiki.
_HEAVY = 256


class Forest(NamedTuple):
    """Every array is by node."""

    position: Ints
    size: Ints  # of its subtree
    upward: Ints
    is_seed: Flags


def lay_out(graph: Graph, component: Ints, is_seed: Flags) -> Forest:
    """`graph` has no link into a restricted document. The forest has more seeds than were given."""
    best = np.empty(int(component.max(initial=-1)) + 1, np.int32)
    worst_first = graph.by_degree_product()[::-1]
    best[component[worst_first]] = worst_first
    region_tops = best[np.bincount(component, minlength=len(best)) >= _SMALLEST_REGION]
    is_seed = is_seed.copy()
    is_seed[region_tops] = True
    # Regions go from the sinks up, so that none is split by a tree that enters it from above.
    position, size = _number_trees(graph, np.concatenate((region_tops[::-1], best)), is_seed)
    return Forest(position, size, _paths_to(graph, component, region_tops), is_seed)


def draw_together(forest: Forest, graph: Graph, restricted: Flags) -> Forest:
    """Put the trees in the order that one walk of `graph`, with every link, meets their tops."""
    node_at = _nodes_by_position(forest)
    is_top = _tops(np.maximum.accumulate((forest.position + forest.size)[node_at]))
    tops = node_at[is_top]
    open_first = tops[np.argsort(restricted[tops], kind="stable")]
    met_at, _ = _number_trees(graph, open_first, np.zeros(len(node_at), np.bool_))
    order, sizes = np.argsort(met_at[tops]), forest.size[tops]
    starts = np.empty_like(tops)
    starts[order] = np.cumsum(sizes[order]) - sizes[order]
    moves = np.repeat(starts - forest.position[tops], sizes)
    return forest._replace(position=forest.position + moves[forest.position])


def build_covers(graph: Graph, forest: Forest) -> Covers:
    """`graph` is numbered by position, has every link, and goes on with nodes in no tree."""
    node_at = _nodes_by_position(forest)
    end = frozen((forest.position + forest.size)[node_at])
    upward = np.where(forest.upward < 0, -1, forest.position[forest.upward])[node_at]
    tree_end = frozen(np.maximum.accumulate(end))
    side_links = Links(*map(frozen, _links_beyond(graph, end, False)))
    exits = Links(*map(frozen, _links_beyond(graph, tree_end, True)))
    is_joined = np.zeros(len(end), np.bool_)
    is_joined[side_links.targets] = True
    rest = np.zeros(graph.node_count - len(end), np.bool_)
    return Covers(
        end,
        frozen((upward if (upward >= 0).any() else upward[:0]).astype(np.int32)),
        frozen(to_bits(np.concatenate((forest.is_seed[node_at], rest)))),
        frozen(to_bits(_tops(tree_end))),
        frozen(to_bits(is_joined)),
        side_links,
        exits,
        frozen(np.append(exits.starts[::64], exits.starts[-1])),
        frozen(np.resize(np.arange(64, dtype=np.uint8), len(end)).repeat(np.diff(exits.starts))),
    )


def _nodes_by_position(forest: Forest) -> Ints:
    node_at = np.empty_like(forest.position)
    node_at[forest.position] = np.arange(len(node_at))
    return node_at


def _tops(tree_end: Ints) -> Flags:
    return np.diff(tree_end, prepend=0) > 0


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
            look_ahead(graph, FORWARD, order, head, tail, parent)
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
def _paths_to(graph: Graph, component: Ints, tops: Ints) -> Ints:
    upward, queue = np.full(size_of(graph), -1, np.int32), np.empty(size_of(graph), np.int32)
    for top in tops:
        upward[top] = queue[0] = top
        head, tail = 0, 1
        while head < tail:
            look_ahead(graph, BACKWARD, queue, head, tail, upward)
            for other in adjacent(graph, BACKWARD, queue[head]):
                if upward[other] < 0 and component[other] == component[top]:
                    upward[other], queue[tail] = queue[head], other
                    tail += 1
            head += 1
    return upward


@kernel
def _links_beyond(graph: Graph, end: Ints, whole_trees: bool) -> tuple[Ints, Ints]:
    """The links that leave their source's subtree, or else its whole tree, which ends at `end`."""
    starts = np.zeros(len(end) + 1, np.int32)
    targets = np.empty(graph.offsets[FORWARD, len(end)], np.int32)
    count = first = 0
    for node in range(len(end)):
        if not whole_trees or node == end[first]:
            first = node
        for other in adjacent(graph, FORWARD, node):
            if not first <= other < end[node]:
                targets[count] = other
                count += 1
        starts[node + 1] = count
    return starts, targets[:count].copy()
