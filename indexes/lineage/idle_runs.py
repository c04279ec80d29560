"""Calls, with little to do, the kernels that build and read a filter's own index."""

import numpy as np

from indexes.graph import Graph
from indexes.kernels.arrays import frozen
from indexes.kernels.scratch import UNLIMITED, Scratch
from indexes.lineage.kept import build_filtered
from indexes.lineage.lens import EVERY_LABEL, Lens
from indexes.live.labels import build_label_masks
from indexes.live.patch import Patch


def run_idle() -> None:
    # A cycle, and edges out of order, take the builders down every path.
    graph = Graph.from_keys(np.array([1 << 32, 1, 2], np.int64), 3)
    lens = Lens(graph, build_label_masks(graph, {}).masks, EVERY_LABEL, Patch.empty(graph))
    nodes = frozen(np.zeros(1, np.int32))
    # With room for each kind of index, and then for hardly more than the graph.
    for room in 2**20, 200:
        if kept := build_filtered(lens, room):
            kept.links.answer(nodes, nodes, UNLIMITED, Scratch.for_nodes(graph.node_count))
