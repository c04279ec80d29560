"""Prefetching for breadth-first walks over a graph with its patch."""

from indexes.graph import Graph, adjacent, size_of
from indexes.kernels.arrays import Ints
from indexes.kernels.compiling import step
from indexes.kernels.machine import prefetch


@step
def look_ahead(graph: Graph, side: int, queue: Ints, head: int, tail: int, marks: Ints) -> None:
    """As that of `indexes.walks`, for a queue that may hold nodes beyond the graph."""
    if head + 24 < tail and max(queue[head + 16], queue[head + 8]) < size_of(graph):
        prefetch(graph.offsets[side], queue[head + 24])
        prefetch(graph.neighbours[side], graph.offsets[side, queue[head + 16]])
        coming = adjacent(graph, side, queue[head + 8])
        for index in range(min(len(coming), 8)):
            prefetch(marks, coming[index])
