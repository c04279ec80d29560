"""The edges of one revision that carry one of some labels, read in place from the stored graph."""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, size_of
from indexes.kernels.arrays import LOW_HALF, Bits, Flags, Ints, Longs, frozen, has_bit, wide
from indexes.kernels.compiling import lean_kernel, step
from indexes.live.labels import ONLY_PLAIN, EdgeLabels, Labels
from indexes.live.patch import Patch, edit_patch, keys_from, visit

EVERY_LABEL = -1


class Lens(NamedTuple):
    graph: Graph
    masks: Longs  # as in `LabelMasks`
    wanted: int  # the bits of the asked labels; without masks, bit 0 is the empty label
    # It removes every stored edge that changed in any way, and adds each changed edge that matches.
    patch: Patch


class ChangedEdges(NamedTuple):
    """Each pair whose presence or labels changed since the snapshot. It serves every filter."""

    hidden: Patch  # without all of them
    keys: Longs  # [side]: sorted node << 32 | neighbour
    kinds: Longs  # [side]: each one's place in `label_sets`
    label_sets: list[Labels]  # the first is empty, for the pairs that are gone

    @classmethod
    def of(cls, patch: Patch, labels: EdgeLabels) -> "ChangedEdges":
        places = {frozenset[str](): 0, ONLY_PLAIN: 1}
        relabelled = np.fromiter(labels.changed, np.int64)
        new_kinds = [places.setdefault(now, len(places)) for now in labels.changed.values()]
        added, removed = patch.added[FORWARD], patch.removed[FORWARD]
        keys = np.sort(np.concatenate((relabelled, added, removed)))
        keys = keys[np.diff(keys, prepend=-1) != 0]
        graph, absent = labels.graph, np.zeros(len(keys), np.bool_)
        hidden, stored, _ = edit_patch(graph, Patch.empty(graph), keys, absent)
        kinds, exists = np.ones(len(keys), np.int64), absent.copy()
        kinds[np.searchsorted(keys, relabelled)] = new_kinds
        for some, present in (stored, True), (added, True), (removed, False):
            exists[np.searchsorted(keys, some)] = present
        kinds *= exists
        turned = (keys & LOW_HALF) << 32 | keys >> 32
        order = np.argsort(turned)
        both = np.stack((keys, turned[order])), np.stack((kinds, kinds[order]))
        return cls(hidden, *both, list(places))

    def matching(self, asked: Labels | None) -> Flags:
        """Beside `keys`: which exist, with an asked label."""
        fits = [bool(now if asked is None else now & asked) for now in self.label_sets]
        return np.array(fits)[self.kinds]

    def patch_for(self, asked: Labels | None) -> Patch:
        added = self.keys[self.matching(asked)].reshape(BACKWARD + 1, -1)
        return self.hidden._replace(added=frozen(added))


@step
def mask_at(lens: Lens, side: int, edge: int) -> int:
    """The asked labels of a stored edge."""
    return lens.wanted & (lens.masks[side, np.uint64(edge)] if lens.masks.shape[1] else 1)


@step
def stored_stretch(graph: Graph, side: int, node: int) -> tuple[int, int]:
    if node >= size_of(graph):
        return 0, 0
    offsets = graph.offsets[side]
    return wide(offsets[np.uint64(node)]), wide(offsets[np.uint64(node + 1)])


@step
def is_changed(lens: Lens, side: int, node: int) -> bool:
    return node >= size_of(lens.graph) or has_bit(lens.patch.touched[side], node)


@step
def follow_matching(lens: Lens, side: int, node: int, seen: Bits, queue: Ints, tail: int) -> int:
    """Visit the neighbours along matching edges. Returns the new tail."""
    if is_changed(lens, side, node):
        return _follow_changed(lens, side, node, seen, queue, tail)
    start, stop = stored_stretch(lens.graph, side, node)
    for edge in range(start, stop):
        if lens.wanted == EVERY_LABEL or mask_at(lens, side, edge):
            tail = visit(lens.graph.neighbours[side, np.uint64(edge)], seen, queue, tail)
    return tail


@lean_kernel
def _follow_changed(lens: Lens, side: int, node: int, seen: Bits, queue: Ints, tail: int) -> int:
    removed, added = lens.patch.removed[side], lens.patch.added[side]
    place, end = keys_from(removed, node)
    start, stop = stored_stretch(lens.graph, side, node)
    for edge in range(start, stop):
        other = lens.graph.neighbours[side, edge]
        if place < end and removed[place] & LOW_HALF == other:
            place += 1
        elif mask_at(lens, side, edge):
            tail = visit(other, seen, queue, tail)
    start, stop = keys_from(added, node)
    for place in range(start, stop):
        tail = visit(added[place] & LOW_HALF, seen, queue, tail)
    return tail
