"""Landmark bits in front of Bloom-filter labels. Linear in size and build time on every graph.

Each component has a bit for every landmark that it reaches, and one for every landmark that
reaches it. A shared bit proves a path, which is what Bloom filters cannot do: on a deep DAG they
leave nearly every reachable pair to the search. The landmarks are spread evenly over the
topological order, so that only pairs that lie close together have none between them.
"""

from typing import NamedTuple

import numpy as np

from indexes.bloom import Bloom, build_bloom, judge
from indexes.condensation import Condensation
from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree, size_of
from indexes.kernels.arrays import Bytes, Longs, Numbers, aligned_zeros, frozen, set_bit, wide
from indexes.kernels.budget import require
from indexes.kernels.compiling import kernel, lean_kernel
from indexes.kernels.machine import prefetch
from indexes.kernels.scratch import UNDECIDED, Scratch
from indexes.reach.blocks import BLOCK, order_block
from indexes.reach.closing_search import close_in, new_summaries

WORDS = 4
_AHEAD = 16


class LandmarkBits(NamedTuple):
    bloom: Bloom
    bits: Longs  # [side, component, word]


def build_landmark_bits(condensed: Condensation, budget: int) -> LandmarkBits:
    count = condensed.dag.node_count
    # The Bloom filters take as much as the bits.
    require("the landmark bits", 2 * 16 * WORDS * count, budget)
    bits = landmark_bits(condensed.dag)
    return LandmarkBits(build_bloom(condensed, budget), frozen(bits))


def landmark_bits(dag: Graph) -> Longs:
    bits: Longs = aligned_zeros((2, dag.node_count, WORDS), np.int64)
    _choose_landmarks(dag, bits)
    _spread_bits(dag, bits)
    return bits


@lean_kernel
def _choose_landmarks(dag: Graph, bits: Longs) -> None:
    """The best connected component in each stretch of the order. Stretches share edges evenly."""
    node = 0
    for landmark in range(64 * WORDS):
        ends = 2 * dag.neighbours.shape[1] * (landmark + 1) // (64 * WORDS)
        best, most_paths = 0, 0
        while wide(dag.offsets[FORWARD, node]) + dag.offsets[BACKWARD, node] < ends:
            paths = degree(dag, FORWARD, node) * degree(dag, BACKWARD, node)
            if paths > most_paths:
                best, most_paths = node, paths
            node += 1
        if most_paths:
            set_bit(bits[FORWARD, best], landmark)
            set_bit(bits[BACKWARD, best], landmark)


@lean_kernel
def _spread_bits(dag: Graph, bits: Longs) -> None:
    count = size_of(dag)
    for side in range(2):
        for turn in range(count):
            node = count - 1 - turn if side == FORWARD else turn
            for other in adjacent(dag, side, node):
                for word in range(WORDS):
                    bits[side, node, word] |= bits[side, other, word]


@kernel
def query_landmark_bits(
    index: LandmarkBits, sources: Numbers, targets: Numbers, answers: Bytes, scratch: Scratch
) -> None:
    pending, bloom = np.empty((BLOCK, 3), np.int64), index.bloom
    ahead, behind, width = index.bits[FORWARD], index.bits[BACKWARD], 2 * bloom.filters.shape[2]
    summaries = new_summaries(size_of(bloom.condensed.dag))
    for start in range(0, len(sources), BLOCK):
        count = order_block(bloom.condensed.component, sources, targets, start, answers, pending)
        left = 0
        for slot in range(count):
            coming = min(slot + _AHEAD, count - 1)
            prefetch(ahead, WORDS * pending[coming, 1])
            prefetch(behind, WORDS * pending[coming, 2])
            pair, source, target = pending[slot, 0], pending[slot, 1], pending[slot, 2]
            shared = 0
            for word in range(WORDS):
                shared |= ahead[np.uint64(source), word] & behind[np.uint64(target), word]
            answers[np.uint64(pair)] = shared != 0
            pending[left, 0], pending[left, 1], pending[left, 2] = pair, source, target
            left += shared == 0
        for slot in range(left):
            coming = min(slot + _AHEAD // 2, left - 1)
            prefetch(bloom.filters, width * pending[coming, 1])
            prefetch(bloom.filters, width * pending[coming, 2])
            answer = judge(bloom, pending[slot, 1], pending[slot, 2])
            if answer == UNDECIDED:
                answer = close_in(bloom, pending[slot, 1], pending[slot, 2], summaries, scratch)
            answers[pending[slot, 0]] = answer
