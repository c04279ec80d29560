"""Bounds on distance from one cache line for each node and side. Linear in size on every graph.

- Its distances to or from the landmarks, 4 bits each, prove that a short path exists.
- Hashes of what lies within 1, 2 and 3 hops prove that none does: a path of a + b edges has a node
  within a of its start and within b of its end.

In a small world the wider balls would fill their hashes, so there the line holds 64 landmarks and
the first ball, and elsewhere 32 and all three. What stays open goes to a search, which can then
leave the landmarks out.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import (
    Bits,
    Bytes,
    Ints,
    Longs,
    Numbers,
    aligned_zeros,
    frozen,
    scramble,
    to_bits,
)
from indexes.kernels.budget import require
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import nibble_sum_within, prefetch
from indexes.kernels.scratch import UNDECIDED, Scratch

DEEPEST = 14  # 15 stands for anything further
WIDEST_BALLS = 6  # the hashes rule out no path for a larger k
# The distances fill the words before the first number. Ball r is between numbers r and r + 1.
_SMALL_WORLD, _SPARSE = (4, 8), (2, 3, 5, 8)
_CROWDED_TWO_HOPS = 100
_AHEAD = 16


class Landmarks(NamedTuple):
    records: Longs  # [side, node, word]
    chosen: Bits
    is_small_world: int


NO_LANDMARKS = Landmarks(frozen(np.zeros((2, 0, 8), np.int64)), frozen(np.zeros(0, np.int64)), 0)


def build_landmarks(graph: Graph, budget: int, is_small_world: bool = False) -> Landmarks:
    """`is_small_world` asks for that layout whatever the graph."""
    require("the landmark bounds", 128 * graph.node_count, budget)
    two_hop_paths = graph.degrees(FORWARD).astype(np.int64) @ graph.degrees(BACKWARD)
    is_small_world |= bool(two_hop_paths > _CROWDED_TWO_HOPS * graph.node_count)
    layout = _SMALL_WORLD if is_small_world else _SPARSE
    records = aligned_zeros((2, graph.node_count, 8), np.int64)
    records[:, :, : layout[0]] = -1
    landmarks = graph.by_degree_product()[: 16 * layout[0]]
    for side in FORWARD, BACKWARD:
        _measure(
            graph, 1 - side, landmarks, records[side], np.zeros((3, graph.node_count), np.int64)
        )
        for radius in range(1, len(layout)):
            balls = np.zeros((2, graph.node_count, layout[radius] - layout[radius - 1]), np.int64)
            _hash_balls(graph, side, radius, balls)
            records[side, :, layout[radius - 1] : layout[radius]] = balls[radius & 1]
            del balls  # before the next ones are allocated
    chosen = np.zeros(graph.node_count, np.bool_)
    chosen[landmarks] = True
    return Landmarks(frozen(records), frozen(to_bits(chosen)), int(is_small_world))


@kernel
def _measure(graph: Graph, side: int, landmarks: Ints, records: Longs, lanes: Longs) -> None:
    """Breadth-first from all landmarks at once, one bit each."""
    for lane in range(len(landmarks)):
        lanes[0, landmarks[lane]] = 1 << lane
    seen, front = lanes[2], np.empty(size_of(graph), np.int32)
    for depth in range(DEEPEST + 1):
        arrived, arriving = lanes[depth & 1], lanes[~depth & 1]
        # Listed first, so that the next loop knows what to prefetch.
        count = 0
        for node in range(size_of(graph)):
            fresh = arrived[node] = arrived[node] & ~seen[node]
            seen[node] |= fresh
            front[count] = node
            count += fresh != 0
        for slot in range(count):
            coming = front[min(slot + _AHEAD, count - 1)]
            prefetch(records, 8 * coming)
            for other in adjacent(graph, side, coming)[:_AHEAD]:
                prefetch(arriving, other)
            node = front[slot]
            fresh, arrived[node] = arrived[node], 0
            for word in range((len(landmarks) + 15) >> 4):
                records[node, word] ^= (15 ^ depth) * _nibbles(fresh >> 16 * word & 0xFFFF)
            if depth < DEEPEST:
                for other in adjacent(graph, side, node):
                    arriving[other] |= fresh
        if not count:
            break


@step
def _nibbles(bits: int) -> int:
    """Each of 16 bits, moved to the bottom of a nibble."""
    bits = (bits | bits << 24) & 0x000000FF000000FF
    bits = (bits | bits << 12) & 0x000F000F000F000F
    bits = (bits | bits << 6) & 0x0303030303030303
    return (bits | bits << 3) & 0x1111111111111111


@kernel
def _hash_balls(graph: Graph, side: int, radius: int, balls: Longs) -> None:
    """Leaves the result in `balls[radius & 1]`."""
    width, neighbours = balls.shape[2], graph.neighbours[side]
    for node in range(size_of(graph)):
        bit = scramble(node) * (64 * width) >> 32
        balls[0, node, bit >> 6] = 1 << (bit & 63)
    for hop in range(radius):
        inner, outer = balls[hop & 1], balls[~hop & 1]
        for node in range(size_of(graph)):
            for word in range(width):
                outer[node, word] = inner[node, word]
            for edge in range(graph.offsets[side, node], graph.offsets[side, node + 1]):
                prefetch(inner, width * neighbours[min(edge + _AHEAD, len(neighbours) - 1)])
                for word in range(width):
                    outer[node, word] |= inner[neighbours[edge], word]


@step
def _overlap(ahead: Longs, behind: Longs, first: int, end: int) -> bool:
    shared = 0
    for word in range(first, end):
        shared |= ahead[word] & behind[word]
    return shared != 0


@step
def passes_landmark(landmarks: Landmarks, source: int, target: int, k: int) -> bool:
    """Whether a path of at most `k` edges, up to DEEPEST, leads through a landmark."""
    records = landmarks.records
    left, right = 8 * source, 8 * (records.shape[1] + target)
    proven: bool = nibble_sum_within(records, left, right, k)
    if landmarks.is_small_world:
        proven |= nibble_sum_within(records, left + 2, right + 2, k)
    return proven


@lean_kernel
def query_landmarks(
    landmarks: Landmarks,
    graph: Graph,
    sources: Numbers,
    targets: Numbers,
    k: int,
    answers: Bytes,
    scratch: Scratch,
) -> int:
    records, backward = landmarks.records, 8 * size_of(graph)
    limit, undecided = min(k, DEEPEST), 0
    for pair in range(len(sources)):
        coming = min(pair + _AHEAD, len(sources) - 1)
        prefetch(records, 8 * sources[coming])
        prefetch(records, backward + 8 * targets[coming])
        source, target = sources[pair], targets[pair]
        ahead, behind = records[FORWARD, np.uint64(source)], records[BACKWARD, np.uint64(target)]
        proven = passes_landmark(landmarks, source, target, limit) | (source == target)
        if landmarks.is_small_world:
            possible = (k > 2) | _overlap(ahead, behind, 4, 8)
        else:
            possible = (k > 2) | _overlap(ahead, behind, 2, 3)
            possible &= (k > 4) | _overlap(ahead, behind, 3, 5)
            possible &= (k > WIDEST_BALLS) | _overlap(ahead, behind, 5, 8)
        answers[pair] = proven + UNDECIDED * (possible > proven)
        undecided += possible > proven
    return undecided
