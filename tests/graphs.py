"""Seeded random graphs, and plain-Python answers about them."""

import random
from collections import deque
from functools import cache

import numpy as np

from indexes import Graph
from indexes.kernels.arrays import frozen

UNREACHABLE = 10**9


def random_edges(seed, most_nodes=40):
    """Node count and edges: cyclic, acyclic, long or hub-heavy, with loops and repeats."""
    rng = random.Random(seed)
    count = rng.randint(1, most_nodes)
    shape = seed % 5
    edges = [
        (rng.randrange(count), rng.randrange(count))
        for _ in range(int(count * rng.choice([0, 0.7, 1.2, 2, 4])))
    ]
    if shape in (1, 2):
        edges = [(min(edge), max(edge)) for edge in edges]
    elif shape == 3:
        edges = [(a, min(a + rng.randint(1, 4), count - 1)) for a, _ in edges]
        edges += [(a, a + 1) for a in range(count - 1) if rng.random() < 0.9]
    elif shape == 4:
        edges = [(a % 3, b) if rng.random() < 0.5 else (a, b) for a, b in edges]
    names = rng.sample(range(count), count)
    return count, [(names[a], names[b]) for a, b in edges + edges[:2]]


def graph_of(count, edges):
    return Graph.from_edges([a for a, _ in edges], [b for _, b in edges], count)


def edge_list(graph):
    return list(zip(*(side.tolist() for side in graph.edges()), strict=True))


def distances_from(edges, starts):
    links = {}
    for a, b in edges:
        links.setdefault(a, []).append(b)
    found = dict.fromkeys(starts, 0)
    queue = deque(found)
    while queue:
        node = queue.popleft()
        for other in links.get(node, ()):
            if other not in found:
                found[other] = found[node] + 1
                queue.append(other)
    return found


def distance_table(count, edges):
    table = np.full((count, count), UNREACHABLE)
    for source in range(count):
        for target, distance in distances_from(edges, [source]).items():
            table[source, target] = distance
    return table


@cache
def sampled_distances(shape, count, source_count=12):
    """A generated graph, the pairs from a few sources to every node, and their distances."""
    made = shape(count)
    edges = list(zip(made.sources.tolist(), made.targets.tolist(), strict=True))
    sources = random.Random(count).sample([a for a, _ in edges], source_count)
    table = np.full((source_count, made.node_count), UNREACHABLE)
    for row, source in zip(table, sources, strict=True):
        found = distances_from(edges, [source])
        row[list(found)] = list(found.values())
    pairs = np.repeat(sources, made.node_count), np.tile(range(made.node_count), source_count)
    return made.graph(), [frozen(ends.astype(np.int32)) for ends in pairs], table.ravel()


def some_pairs(count):
    return np.random.default_rng(count).integers(0, count, (8, 2)).tolist() if count else []


def all_pairs(count):
    return np.divmod(np.arange(count * count), max(count, 1))
