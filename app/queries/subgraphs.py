"""A subgraph by ID: its nodes with their distances, and its labelled edges."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from app.queries.lineage import Lineage
from indexes.graph import BACKWARD, FORWARD
from indexes.kernels.arrays import Ints, pair_keys
from indexes.kernels.scratch import charge
from indexes.lineage.filtered import FilteredGraph
from indexes.lineage.subgraph import Edges, Region, around, between, edges_among, needed_among

DEFAULT_MAX_NODES, MAX_NODES = 10_000, 100_000
DISTANCES = {FORWARD: "from_source", BACKWARD: "to_target"}
# In edge visits, for one node or edge of the answer.
_ITEM_COST = 20
_EDGES_BETWEEN_CHARGES = 10_000


class TooManyNodesError(Exception):
    def __init__(self, count: int, most: int) -> None:
        super().__init__(f"the subgraph has {count} nodes, more than the limit of {most}")
        self.count = count


def subgraph(
    lineage: Lineage,
    sources: Sequence[str] | None,
    targets: Sequence[str] | None,
    k: int,
    reduce: bool = False,
    max_nodes: int = DEFAULT_MAX_NODES,
) -> dict[str, Any]:
    """`nodes` and `edges`. None leaves an end open, whereas an empty list leads nowhere."""
    view, scratch = lineage.view, lineage.scratch
    filtered = view.filters.filtered(lineage.labels, scratch)
    region = _region(lineage, filtered, sources, targets, k)
    if len(region.nodes) > max_nodes:
        raise TooManyNodesError(len(region.nodes), max_nodes)
    charge(scratch, _ITEM_COST * len(region.nodes))
    names = view.documents.names(region.nodes)
    # Python orders strings by code point, which is also the order of their UTF-8 bytes.
    by_id = np.array(sorted(range(len(names)), key=names.__getitem__), np.int32)
    names, numbers = [names[place] for place in by_id.tolist()], region.nodes[by_id]
    nodes: list[dict[str, Any]] = [{"id": name} for name in names]
    for side, distances in region.distances.items():
        for node, distance in zip(nodes, distances[by_id].tolist(), strict=True):
            node[DISTANCES[side]] = distance
    edges = edges_among(filtered.lens, region.nodes, scratch)
    charge(scratch, _ITEM_COST * len(edges.masks))
    edges = _renumbered(edges, numbers)
    if reduce:
        needed = needed_among(edges.sources, edges.targets, len(names), scratch)
        edges = Edges(*(column[needed] for column in edges))  # type: ignore[arg-type]
    return {"nodes": nodes, "edges": _named(lineage, edges, numbers.tolist(), names)}


def _region(
    lineage: Lineage,
    filtered: FilteredGraph,
    sources: Sequence[str] | None,
    targets: Sequence[str] | None,
    k: int,
) -> Region:
    lens, sight, scratch = filtered.lens, lineage.sight, lineage.scratch
    first, last = lineage.seen_among(sources or ()), lineage.seen_among(targets or ())
    if targets is None:
        return around(lens, sight, FORWARD, first, k, scratch)
    if sources is None:
        return around(lens, sight, BACKWARD, last, k, scratch)
    guide = filtered.own_index(scratch) or lineage.view.links
    return between(lens, guide, sight, first, last, k, scratch)


def _renumbered(edges: Edges, numbers: Ints) -> Edges:
    """With each node's place in `numbers` for its number, and sorted."""
    order = np.argsort(numbers).astype(np.int32)
    sources, targets = (order[np.searchsorted(numbers[order], ends)] for ends in edges[:2])
    by_ends = np.argsort(pair_keys(sources, targets))
    return Edges(sources[by_ends], targets[by_ends], edges.masks[by_ends])


def _named(
    lineage: Lineage, edges: Edges, numbers: list[int], names: list[str]
) -> list[tuple[str, str, str]]:
    """One for each asked label of each pair."""
    labels, asked = lineage.view.labels, lineage.labels

    @cache
    def stored(mask: int) -> list[str]:
        return sorted(labels.named_by(mask))

    def changed(source: int, target: int) -> list[str]:
        now = labels.of(numbers[source], numbers[target])
        return sorted(now if asked is None else now & asked)

    named: list[tuple[str, str, str]] = []
    for start in range(0, len(edges.masks), _EDGES_BETWEEN_CHARGES):
        charge(lineage.scratch)
        part = (column[start : start + _EDGES_BETWEEN_CHARGES].tolist() for column in edges)
        named += [
            (names[source], names[target], label)
            for source, target, mask in zip(*part, strict=True)
            for label in (stored(mask) if mask else changed(source, target))
        ]
    return named
