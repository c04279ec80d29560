"""Calls, with nothing to do, the serving kernels that no small query is sure to reach."""

import numpy as np

from indexes.hops.search import NOTHING_AVOIDED, search_pairs
from indexes.kernels.arrays import frozen, list_bits, no_bits
from indexes.kernels.scratch import Scratch
from indexes.live import guides, labels
from indexes.live.doubt import doubts_both, no_doubts, retract_doubtful, spread_doubt
from indexes.live.labels import EdgeLabels
from indexes.live.live_graph import LiveGraph
from indexes.live.patch import Patch
from indexes.visibility.access import Access
from indexes.visibility.bounded import bounded_search
from indexes.visibility.holdings import add_linked
from indexes.visibility.repair import repair


def run_idle(links: LiveGraph, edge_labels: EdgeLabels, access: Access, scratch: Scratch) -> None:
    nodes, answers = frozen(np.zeros(0, np.int32)), np.zeros(0, np.uint8)
    for index in links.reach, access.live.reach:
        index.answer(nodes, nodes, answers, scratch)
    if links.hops is not None:
        links.hops.answer(nodes, nodes, 0, answers, scratch)
    search_pairs(links.graph, NOTHING_AVOIDED, nodes, nodes, 0, answers, scratch)
    keys = links.patch.added[0]
    spread_doubt(links.graph, links.hub, no_doubts(links.graph), keys, keys)
    doubts_both(links.doubts, 0, nodes, nodes)
    retract_doubtful(links.doubts, 0, nodes, nodes, answers)
    guides.run_idle()
    labels.run_idle(edge_labels)

    graph, seeds = access.tables.graph, access.tables.covers.seeds
    patch, bits = Patch.empty(graph), no_bits(0)
    bounded_search(graph, patch, seeds, frozen(bits), nodes, 0, 0)
    repair(graph, patch, 0, frozen(bits), bits, frozen(bits), bits, scratch)
    add_linked(graph, patch, frozen(bits), list_bits(frozen(bits)), bits, scratch.queue[0])
