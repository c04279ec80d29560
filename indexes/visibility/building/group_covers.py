"""Stores what the grants of each large group lead to. A group is a seed that membership certifies.

Where grants carry the weight, a user has up to millions of roots, but nearly all belong to groups
that users share. Each such group gets two bit sets: its roots, and what lies beyond them.

A cover reaches a *stop* but never passes it. The stops are the restricted documents, and those on a
cycle. What is left is acyclic, so one sweep in topological order fills 64 covers at once, and a
cover is easy to repair after a change (`deciding/repair.py`). The walk goes on from the stops.

Members of a nested group also hold the group above it, so a cover leaves out what the largest such
*base* covers. It is then taken only by a user who holds the base too.
"""

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent
from indexes.kernels.arrays import (
    Bits,
    Flags,
    Ints,
    Longs,
    count_bits,
    frozen,
    lower_bound,
    no_bits,
    pair_keys,
    set_bit,
    to_bits,
    word_count,
)
from indexes.kernels.compiling import kernel, lean_kernel
from indexes.kernels.machine import prefetch
from indexes.visibility.positions import Ranges
from indexes.visibility.tables import NO_COVER, GroupCovers, PackedSets
from indexes.walks import FAR, breadth_first

# A smaller cover is walked about as quickly as it is read.
SMALLEST_COVER = 256
_BATCH = 64
# Each sweep reads the whole graph, so their number is bounded to keep the build linear.
_MOST_SWEEPS = 64
_WORKING_BYTES_PER_DOCUMENT = 24
# With more than one word in this many filled, reading them all in order is the quicker.
_DENSE = 4


def build_group_covers(
    graph: Graph, ranges: Ranges, group_count: int, is_stop: Flags, order: Ints, budget: int
) -> GroupCovers:
    """`order` has the documents with links that are no stops, each before those it links to."""
    documents = ranges.first_principal
    groups = np.append(np.arange(group_count) + documents, ranges.everyone).astype(np.int32)
    at_most = _size_bounds(graph, documents, order, groups)
    ranked = np.lexsort((-graph.degrees(FORWARD)[groups], -at_most))
    candidates = groups[ranked[at_most[ranked] >= SMALLEST_COVER]][: _MOST_SWEEPS * _BATCH]
    if _WORKING_BYTES_PER_DOCUMENT * documents > budget:
        candidates = candidates[:0]

    store, words = _Store(ranges), word_count(documents) if len(candidates) else 0
    reached_by, covers = np.empty(64 * words, np.int64), np.empty((64, words), np.int64)
    for start in range(0, len(candidates), _BATCH):
        batch = candidates[start : start + _BATCH]
        _sweep(graph, documents, order, batch, reached_by, covers)
        if not all(
            store.add(group, _roots(graph, documents, group), cover, budget)
            for group, cover in zip(batch.tolist(), covers, strict=False)
        ):
            break
        if start == 0 and len(candidates) > _BATCH:
            store.choose_bases(graph, batch, covers)
            covers = np.empty_like(covers)  # The store keeps those.
    return GroupCovers(
        frozen(store.cover_of),
        frozen(np.array(store.bases, np.int32)),
        frozen(np.array(store.sizes, np.int32)),
        store.packer.first(2 * len(store.sizes)),
        frozen(to_bits(is_stop)),
    )


class _Packer:
    def __init__(self) -> None:
        self._words = [np.zeros(0, np.int64)]
        self._places = [np.zeros(0, np.int32)]
        self.bytes = 0

    def add(self, bits: Bits) -> None:
        is_dense = _DENSE * np.count_nonzero(bits) > len(bits)
        places = self._places[0] if is_dense else np.flatnonzero(bits).astype(np.int32)
        self._places.append(places)
        self._words.append(bits.copy() if is_dense else bits[places])
        self.bytes += places.nbytes + self._words[-1].nbytes

    def first(self, count: int) -> PackedSets:
        def joined(parts: list[Longs] | list[Ints]) -> tuple[Longs, Longs]:
            kept = parts[: count + 1]
            return frozen(np.cumsum([len(part) for part in kept])), frozen(np.concatenate(kept))

        return PackedSets(*joined(self._words), *joined(self._places))  # type: ignore[arg-type]


class _Store:
    def __init__(self, ranges: Ranges) -> None:
        self._ranges = ranges
        self.packer = _Packer()
        self.cover_of = np.full(ranges.everyone + 1 - ranges.first_principal, NO_COVER, np.int32)
        self.bases: list[int] = []
        self.sizes: list[int] = []
        self._base_of = self.cover_of.copy()
        self._base_bits: dict[int, Bits] = {}

    def add(self, group: int, roots: Bits, cover: Bits, budget: int) -> bool:
        """False once the budget is spent."""
        principal, size = group - self._ranges.first_principal, count_bits(frozen(cover))
        if size < SMALLEST_COVER:
            return True
        base = int(self._base_of[principal])
        self.packer.add(roots)
        self.packer.add(cover & ~(roots if base == NO_COVER else roots | self._base_bits[base]))
        if self.packer.bytes > budget:
            return False
        self.cover_of[principal] = len(self.sizes)
        self.bases.append(len(self.sizes) if base == NO_COVER else base)
        self.sizes.append(size)
        return True

    def choose_bases(self, graph: Graph, groups: Ints, covers: Bits) -> None:
        """Among the first covers, give each later group the largest that its members hold."""
        first, everyone, _ = self._ranges
        members = _to_members(graph, first)
        stored = [(int(self.cover_of[g - first]), g, bits) for g, bits in zip(groups, covers)]  # noqa: B905
        stored = [entry for entry in stored if entry[0] != NO_COVER]
        for number, group, bits in sorted(stored, key=lambda entry: self.sizes[entry[0]]):
            self._base_bits[number] = bits
            if group == everyone:
                self._base_of[:] = number
            else:
                start = frozen(np.array([group - first], np.int32))
                self._base_of[breadth_first(members, FORWARD, start, FAR)[0]] = number


def _to_members(graph: Graph, first: int) -> Graph:
    """Of the principals alone, since a search takes memory for every node."""
    starts = graph.offsets[BACKWARD, first:]
    groups = np.arange(len(starts) - 1, dtype=np.int32).repeat(np.diff(starts))
    members = graph.neighbours[BACKWARD, starts[0] :] - np.int32(first)
    return Graph.from_keys(pair_keys(groups, members), len(starts) - 1)


@kernel
def _size_bounds(graph: Graph, documents: int, order: Ints, groups: Ints) -> Longs:
    """Counts paths, which are at least as many as the documents that they lead to."""
    below, bounds = np.ones(documents, np.int64), np.zeros(len(groups), np.int64)
    for node in order[::-1]:
        for other in adjacent(graph, FORWARD, node):
            below[node] = min(below[node] + below[other] * (other != node), documents)
    for index, group in enumerate(groups):
        for other in adjacent(graph, FORWARD, group):
            if other < documents:
                bounds[index] = min(bounds[index] + below[other], documents)
    return bounds


def _roots(graph: Graph, documents: int, group: int) -> Bits:
    roots = no_bits(documents)
    _mark_roots(graph, documents, group, roots)
    return roots


@lean_kernel
def _mark_roots(graph: Graph, documents: int, group: int, roots: Bits) -> None:
    held = adjacent(graph, FORWARD, group)
    for index in range(lower_bound(held, 0, len(held), documents)):
        set_bit(roots, held[index])


def _sweep(
    graph: Graph, documents: int, order: Ints, groups: Ints, reached_by: Longs, covers: Bits
) -> None:
    """The covers of up to 64 groups, as rows. Clearing memory is far quicker than getting new."""
    reached_by[:], covers[:] = 0, 0
    _pass_down(graph, documents, order, groups, reached_by)
    _transpose(reached_by, covers)


@lean_kernel
def _pass_down(graph: Graph, documents: int, order: Ints, groups: Ints, reached_by: Longs) -> None:
    for bit in range(len(groups)):
        for other in adjacent(graph, FORWARD, groups[bit]):
            if other < documents:
                reached_by[other] |= 1 << bit
    offsets = graph.offsets[FORWARD]
    for index in range(len(order)):
        prefetch(offsets, order[min(index + 16, len(order) - 1)])
        prefetch(reached_by, order[min(index + 16, len(order) - 1)])
        prefetch(graph.neighbours, offsets[order[min(index + 8, len(order) - 1)]])
        mask = reached_by[order[index]]
        if mask:
            for other in adjacent(graph, FORWARD, order[index]):
                reached_by[np.uint32(other)] |= mask


@lean_kernel
def _transpose(reached_by: Longs, covers: Bits) -> None:
    """Each block of 64 by 64 bits, by swapping its quarters, then their quarters, and so on."""
    for word in range(covers.shape[1]):
        block, filled = reached_by[64 * word : 64 * word + 64], 0
        for row in range(64):
            filled |= block[row]
        if not filled:
            continue
        width, low_parts = 32, 0xFFFFFFFF
        while width:
            for first in range(0, 64, 2 * width):
                for row in range(first, first + width):
                    swapped = ((block[row] >> width) ^ block[row + width]) & low_parts
                    block[row] ^= swapped << width
                    block[row + width] ^= swapped
            width >>= 1
            low_parts ^= low_parts << width
        for row in range(64):
            covers[row, word] = block[row]
