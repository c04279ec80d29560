"""Bounds on distance from one cache line for each node and side. Linear in size on every graph.

- Its distances to or from 16 landmarks prove that a short path exists.
- Hashes of what lies within 1, 2 and 3 hops prove that none does: a path of a + b edges has a node
  within a of its start and within b of its end.

What neither settles is left to the reach index and to a search.
"""

from typing import NamedTuple

import numpy as np

from indexes.arrays import Bytes, Ints, Longs, Numbers, aligned_zeros, frozen, scramble
from indexes.budget import require
from indexes.compiling import kernel, lean_kernel, step
from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.machine import byte_sum_within, prefetch, trailing_zeros
from indexes.scratch import UNDECIDED, Scratch

_LANDMARKS = 16
_DEEPEST = 12
_UNKNOWN = 127  # two of these still fit a byte
# The words of a record that hash the ball of radius r are _BALLS[r - 1] to _BALLS[r].
_BALLS = (2, 3, 5, 8)
_AHEAD = 16


class Landmarks(NamedTuple):
    records: Longs  # [side, node, word]


def build_landmarks(graph: Graph, budget: int) -> Landmarks:
    require("the landmark bounds", 128 * graph.node_count, budget)
    records = aligned_zeros((2, graph.node_count, 8), np.int64)
    distances = records.view(np.uint8)
    distances[:, :, :_LANDMARKS] = _UNKNOWN
    landmarks = graph.by_degree_product()[:_LANDMARKS]
    for side in FORWARD, BACKWARD:
        _measure(graph, 1 - side, landmarks, distances[side])
        for radius in 1, 2, 3:
            _hash_balls(graph, side, radius, _BALLS[radius - 1], _BALLS[radius], records[side])
    return Landmarks(frozen(records))


@kernel
def _measure(graph: Graph, side: int, landmarks: Ints, distances: Bytes) -> None:
    """Breadth-first from all landmarks at once, one bit each."""
    count = size_of(graph)
    seen, arrived, arriving = np.zeros((3, count), np.uint16)
    for lane in range(len(landmarks)):
        arriving[landmarks[lane]] = 1 << lane
    for depth in range(_DEEPEST + 1):
        arrived, arriving = arriving, arrived
        for node in range(count):
            lanes = rest = np.int64(arrived[node] & ~seen[node])
            arrived[node] = 0
            if lanes:
                seen[node] |= lanes
                for other in adjacent(graph, side, node):
                    arriving[other] |= lanes
            while rest:
                distances[node, trailing_zeros(rest)] = depth
                rest &= rest - 1


@kernel
def _hash_balls(graph: Graph, side: int, radius: int, first: int, end: int, records: Longs) -> None:
    count, width = size_of(graph), end - first
    inner, outer = np.zeros((2, count, width), np.int64)
    for node in range(count):
        bit = scramble(node) % (64 * width)
        outer[node, bit >> 6] = 1 << (bit & 63)
    neighbours = graph.neighbours[side]
    for _ in range(radius):
        inner, outer = outer, inner
        for node in range(count):
            for word in range(width):
                outer[node, word] = inner[node, word]
            for edge in range(graph.offsets[side, node], graph.offsets[side, node + 1]):
                prefetch(inner, width * neighbours[min(edge + _AHEAD, len(neighbours) - 1)])
                for word in range(width):
                    outer[node, word] |= inner[neighbours[edge], word]
    for node in range(count):
        for word in range(width):
            records[node, first + word] = outer[node, word]


@step
def _balls_may_meet(ahead: Longs, behind: Longs, k: int) -> bool:
    one = ahead[2] & behind[2]
    two = ahead[3] & behind[3] | ahead[4] & behind[4]
    three = ahead[5] & behind[5] | ahead[6] & behind[6] | ahead[7] & behind[7]
    return ((one != 0) | (k > 2)) & ((two != 0) | (k > 4)) & ((three != 0) | (k > 6))


@lean_kernel
def query_landmarks(
    landmarks: Landmarks, graph: Graph, sources: Numbers, targets: Numbers, k: int, answers: Bytes,
    scratch: Scratch,
) -> int:  # fmt: skip
    records, backward = landmarks.records, 8 * size_of(graph)
    limit, undecided = min(k, _UNKNOWN - 1), 0
    for pair in range(len(sources)):
        coming = min(pair + _AHEAD, len(sources) - 1)
        prefetch(records, 8 * sources[coming])
        prefetch(records, backward + 8 * targets[coming])
        source, target = sources[pair], targets[pair]
        proven = byte_sum_within(records, 8 * source, backward + 8 * target, limit)
        proven |= source == target
        ahead, behind = records[FORWARD, np.uint64(source)], records[BACKWARD, np.uint64(target)]
        is_open = _balls_may_meet(ahead, behind, k) > proven
        answers[pair] = proven + UNDECIDED * is_open
        undecided += is_open
    return undecided
