"""Calls, with little to do, the kernels that build and read a filter's own index."""

import numpy as np

from indexes.condensation import condense
from indexes.graph import Graph
from indexes.kernels.arrays import frozen
from indexes.kernels.scratch import Scratch
from indexes.lineage.kept import linear_methods
from indexes.live.hub import build_hub
from indexes.reach.index import ReachIndex
from indexes.reach.label_order import best_order


def run_idle(unfiltered: str) -> None:
    """For a graph whose reach index has this method."""
    # A cycle, and edges out of order, take the builders down every path.
    graph = Graph.from_keys(np.array([1 << 32, 1, 2], np.int64), 3)
    condensed, nodes = condense(graph), frozen(np.zeros(0, np.int32))
    build_hub(graph, condensed.component)
    if unfiltered == "labels":
        best_order(condensed.dag, condensed.dag.by_degree_product())
    for method, build in linear_methods(condensed, unfiltered, 2**20):
        reach = ReachIndex(build(), {"method": method, "nodes": graph.node_count})
        reach.answer(nodes, nodes, np.zeros(0, np.uint8), Scratch.for_nodes(0))
