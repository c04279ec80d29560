"""Builds pruned distance labels one distance at a time, for as far as the limits allow.

A node's hubs at distance d are among its neighbours' hubs at d - 1. One is kept if it outranks the
node, and neither a landmark nor a hub that both already hold joins the two within d. After each
round the labels are exact up to that distance, so the build can stop after any of them.

The labels are those of pruned landmark labeling. Building them by distance, not by hub, means that
a pruning test reads the label of the hub, which is short and shared by many tests.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, Graph, adjacent, size_of
from indexes.hops.entries import DISTANCE, DISTANCE_BITS, MOST_NODES, label_of
from indexes.hops.labels import DistanceLabels
from indexes.hops.landmarks import DEEPEST, Landmarks, passes_landmark
from indexes.hops.nearest import MOST_BYTES_PER_NODE, NO_NEAREST, build_nearest
from indexes.hops.ordered import NUMBER, in_order
from indexes.kernels.arrays import Bytes, Flags, Ints, frozen, wide
from indexes.kernels.budget import over_budget
from indexes.kernels.compiling import kernel, step
from indexes.kernels.machine import prefetch
from indexes.kernels.packing import size_in_bytes
from indexes.kernels.scratch import UNLIMITED

_UNKNOWN = 64
_SAMPLE_STRIDE = 61


class _Round(NamedTuple):
    """The labels up to one distance."""

    starts: Ints  # [side, number]
    entries: Ints
    grew: Flags  # [side, number]: whether the label has hubs at that distance


def entries_within(graph: Graph, landmarks: Landmarks, budget: int) -> int:
    """How many entries fit, counting the two copies that a round needs."""
    records = size_in_bytes(landmarks) + MOST_BYTES_PER_NODE * graph.node_count * (
        not len(landmarks.chosen)
    )
    fixed = records + size_in_bytes(graph) + 24 * graph.node_count + 128
    return min((budget - fixed) // 8, 2**31 - 1) if graph.node_count < MOST_NODES else 0


def build_distance_labels(
    graph: Graph, by_rank: Ints, landmarks: Landmarks, budget: int, most_entries: int, work: int
) -> DistanceLabels:
    """`work` counts the entries read. The landmarks, if any, are the first of `by_rank`."""
    count, room = graph.node_count, entries_within(graph, landmarks, budget)
    if room < 2 * count:
        raise over_budget("the distance labels", budget)
    room = max(min(room, most_entries, 2 * count * count), 2 * count)
    ordered = in_order(graph, landmarks.chosen)
    hubs = np.stack((by_rank, ordered.places[by_rank, NUMBER]), axis=1)
    # Pages count only once written, so reserving the whole room costs nothing.
    done, draft = (_empty_round(count, room) for _ in range(2))
    done.starts[:] = np.arange(count + 1, dtype=np.int32)
    done.starts[BACKWARD] += count
    done.entries[hubs[:, 1]] = np.arange(count, dtype=np.int32) << DISTANCE_BITS
    done.entries[count : 2 * count] = done.entries[:count]
    horizon, lengths = 0, np.ones(DEEPEST + 1, np.int32)
    while horizon < DEEPEST:
        extend = partial(_extend, ordered.graph, landmarks, hubs, horizon + 1, done, draft)
        # A round that overflows is wasted, so a sample of it goes first.
        added, effort = extend(_SAMPLE_STRIDE, work)
        if added * _SAMPLE_STRIDE > room - done.starts[-1, -1] or effort * _SAMPLE_STRIDE > work:
            break
        added, effort = extend(1, work)
        if effort > work:
            break
        done, draft, work = draft, done, work - effort
        lengths[horizon + 1 :] = done.starts[-1, -1] // max(2 * count, 1)
        horizon = horizon + 1 if added else UNLIMITED
    done.entries.resize(done.starts[-1, -1], refcheck=False)
    starts, entries, nearest = frozen(done.starts), frozen(done.entries), NO_NEAREST
    del draft, extend
    if not len(landmarks.chosen):
        nearest = build_nearest(ordered.places[:, NUMBER], starts, entries)
    return DistanceLabels(
        landmarks, nearest, ordered, starts, entries, frozen(lengths), horizon, -1
    )


def _empty_round(count: int, room: int) -> _Round:
    starts = np.empty((2, count + 1), np.int32)
    return _Round(starts, np.empty(room, np.int32), np.ones((2, count), np.bool_))


@step
def _gather(
    graph: Graph, side: int, number: int, depth: int, done: _Round, known: Bytes, found: Ints
) -> tuple[int, int]:
    """List the neighbours' newest hubs that outrank a node and are new to it. Also the work."""
    own = done.entries[done.starts[side, number]]
    count = work = 0
    for other in adjacent(graph, side, number):
        if done.grew[side, np.uint64(other)]:
            label = label_of(done.starts, done.entries, side, other)
            slot = len(label) - 1
            while slot >= 0 and label[np.uint64(slot)] & DISTANCE == depth - 1:
                entry = label[np.uint64(slot)]
                hub = np.uint64(entry >> DISTANCE_BITS)
                is_new = (entry < own) & (known[hub] == _UNKNOWN)
                found[np.uint64(count)] = hub
                known[hub] = depth if is_new else known[hub]
                count += is_new
                slot -= 1
            work += len(label) - slot
    return count, work


@step
def _is_joined(label: Ints, known: Bytes, depth: int) -> bool:
    for entry in label[1:]:
        if known[np.uint64(entry >> DISTANCE_BITS)] + (entry & DISTANCE) <= depth:
            return True
    return False


@step
def _prune(
    landmarks: Landmarks,
    hubs: Ints,
    side: int,
    node: int,
    depth: int,
    done: _Round,
    known: Bytes,
    found: Ints,
) -> tuple[int, int]:
    """Move the hubs that are needed to the front of `found`. Their count, and the work."""
    records, far_side = landmarks.records, 1 - side
    for hub in found:
        prefetch(records[far_side], 8 * hubs[hub, 0])
        prefetch(done.starts[far_side], hubs[hub, 1])
    for hub in found:
        prefetch(done.entries, done.starts[far_side, hubs[hub, 1]])
    kept = work = 0
    for slot, hub in enumerate(found):
        source, target = (wide(hubs[hub, 0]), node) if side else (node, wide(hubs[hub, 0]))
        work += 16
        if len(landmarks.chosen) and passes_landmark(landmarks, source, target, depth):
            continue
        label = label_of(done.starts, done.entries, far_side, hubs[hub, 1])
        work += len(label)
        if not _is_joined(label, known, depth):
            found[slot], found[kept] = found[kept], hub
            kept += 1
    return kept, work


@kernel
def _extend(
    graph: Graph,
    landmarks: Landmarks,
    hubs: Ints,
    depth: int,
    done: _Round,
    draft: _Round,
    stride: int,
    most_work: int,
) -> tuple[int, int]:
    """Write every `stride`th label up to `depth` into `draft`.

    Returns the entries added and the work, which is beyond `most_work` if it had to stop.
    """
    count, used, added, work = size_of(graph), 0, 0, 0
    known, found = np.full(count, _UNKNOWN, np.uint8), np.empty(count + 1, np.int32)
    for side in range(2):
        for number in range(stride - 1, count, stride):
            for other in adjacent(graph, side, min(number + 8, count - 1)):
                prefetch(done.starts[side], other + 1)
            is_offered = False
            for other in adjacent(graph, side, min(number + 4, count - 1)):
                prefetch(done.entries, done.starts[side, np.uint64(other + 1)] - 1)
            for other in adjacent(graph, side, number):
                is_offered |= done.grew[side, np.uint64(other)]
            label, kept = label_of(done.starts, done.entries, side, number), 0
            if is_offered:
                for entry in label:
                    known[np.uint64(entry >> DISTANCE_BITS)] = entry & DISTANCE
                offered, read = _gather(graph, side, number, depth, done, known, found)
                node = wide(hubs[label[0] >> DISTANCE_BITS, 0])
                kept, tested = _prune(
                    landmarks, hubs, side, node, depth, done, known, found[:offered]
                )
                work += read + tested + len(label)
                for entry in label:
                    known[np.uint64(entry >> DISTANCE_BITS)] = _UNKNOWN
                for slot in range(offered):
                    known[np.uint64(found[slot])] = _UNKNOWN
            if work > most_work or used + len(label) + kept > len(draft.entries):
                return added, most_work + 1
            draft.starts[side, number], draft.grew[side, number] = used, kept > 0
            for slot in range(len(label)):
                draft.entries[np.uint64(used + slot)] = label[slot]
            used += len(label)
            for slot in range(kept):
                draft.entries[np.uint64(used + slot)] = found[slot] << DISTANCE_BITS | depth
            used, added = used + kept, added + kept
        draft.starts[side, count] = used
    return added, work
