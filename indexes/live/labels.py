"""The labels on a graph's edges, as stored and as changed since."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, size_of
from indexes.kernels.arrays import Ints, Longs, frozen, lower_bound, pair_keys
from indexes.kernels.compiling import lean_kernel

Labels = frozenset[str]
ONLY_PLAIN: Labels = frozenset({""})


class LabelMasks(NamedTuple):
    """Bit i stands for the i-th label. It is empty where every edge has only the empty label."""

    masks: Longs  # [side, edge], beside the graph's `neighbours`


def build_label_masks(graph: Graph, by_label: Mapping[str, tuple[Ints, Ints]]) -> LabelMasks:
    masks = np.zeros((2, graph.edge_count if by_label else 0), np.int64)
    if by_label:
        sources, targets = graph.edges()
        keys = pair_keys(sources, targets)
        for bit, edges in enumerate(by_label.values()):
            masks[FORWARD, np.searchsorted(keys, pair_keys(*edges))] |= np.int64(1) << bit
        masks[BACKWARD] = masks[FORWARD, np.argsort(targets, kind="stable")]
    return LabelMasks(frozen(masks))


@dataclass(frozen=True)
class EdgeLabels:
    """At one revision. It says nothing of whether an edge exists: the patch does."""

    graph: Graph
    stored: LabelMasks
    names: tuple[str, ...]  # of the stored bits
    # By source << 32 | target. An edge that is in neither here nor `stored` is plain, if it exists.
    changed: Mapping[int, Labels]
    counts: Mapping[str, int]  # of the edges that carry each label but the empty one; none is 0
    without_plain: int  # edges that lack the empty label

    @classmethod
    def unchanged(cls, graph: Graph, stored: LabelMasks, counts: Mapping[str, int]) -> "EdgeLabels":
        """`counts` has each stored label's edges, in the order of their bits."""
        named = {label: count for label, count in counts.items() if label}
        without_plain = graph.edge_count - counts.get("", 0) if counts else 0
        return cls(graph, stored, tuple(counts), {}, named, without_plain)

    def in_use(self, edge_count: int) -> set[str]:
        return {*self.counts, *(ONLY_PLAIN if edge_count > self.without_plain else ())}

    @property
    def all_plain(self) -> bool:
        return not self.counts

    def of(self, source: int, target: int) -> Labels:
        """Of an edge that exists."""
        changed = self.changed.get(source << 32 | target)
        return self.as_stored(source, target) if changed is None else changed

    def as_stored(self, source: int, target: int) -> Labels:
        if not self.names:
            return ONLY_PLAIN
        mask = _stored_mask(self.graph, self.stored.masks, source, target)
        return self.named_by(mask)

    def named_by(self, mask: int) -> Labels:
        found = frozenset(name for bit, name in enumerate(self.names) if mask >> bit & 1)
        return found or ONLY_PLAIN

    def mask_of(self, labels: Labels) -> int:
        """Of the stored ones, as a signed word. With none stored, bit 0 is the empty label."""
        names = self.names or tuple(ONLY_PLAIN)
        mask = sum(1 << bit for bit, name in enumerate(names) if name in labels)
        return mask - (mask >> 63 << 64)


def run_idle(labels: EdgeLabels) -> None:
    """Load the kernel."""
    _stored_mask(labels.graph, labels.stored.masks, labels.graph.node_count, 0)


@lean_kernel
def _stored_mask(graph: Graph, masks: Longs, source: int, target: int) -> int:
    if source >= size_of(graph):
        return 0
    start, stop = graph.offsets[FORWARD, source], graph.offsets[FORWARD, source + 1]
    edge = lower_bound(graph.neighbours[FORWARD], start, stop, target)
    return masks[FORWARD, edge] if edge < stop and graph.neighbours[FORWARD, edge] == target else 0
