"""Calls, with little to do, the kernels that build and read a filter's own index."""

import numpy as np

from indexes.condensation import condense
from indexes.graph import Graph
from indexes.kernels.arrays import frozen
from indexes.kernels.scratch import Scratch
from indexes.lineage.kept import linear_methods
from indexes.live.hub import build_hub
from indexes.reach.index import ReachIndex


def run_idle() -> None:
    # A cycle, and edges out of order, take the builders down every path.
    graph = Graph.from_keys(np.array([1 << 32, 1, 2], np.int64), 3)
    condensed, nodes = condense(graph), frozen(np.zeros(0, np.int32))
    build_hub(graph, condensed.component)
    for method, build in linear_methods(condensed, 2**20):
        reach = ReachIndex(build(), {"method": method, "nodes": graph.node_count})
        reach.answer(nodes, nodes, np.zeros(0, np.uint8), Scratch.for_nodes(0))
