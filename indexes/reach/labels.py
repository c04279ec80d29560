"""Queries on pruned 2-hop labels: `s` reaches `t` when their labels share a component.

Each component has a 32-byte record for each side, which decides most pairs by itself:

- one bit for each of the 64 best-connected components, the hubs;
- a 128-bit hash of the rest of its label: disjoint hashes mean disjoint labels;
- where the label starts, and a bound: `tree_end` forward, the lowest ancestor backward.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD
from indexes.kernels.arrays import LOW_HALF, Bytes, Ints, Longs, Numbers
from indexes.kernels.compiling import kernel, step
from indexes.kernels.machine import prefetch
from indexes.kernels.scratch import Scratch
from indexes.kernels.sorted_lists import share_value
from indexes.reach.blocks import BLOCK, order_block

HUBS, HASH_LOW, HASH_HIGH, PLACE = range(4)
HUB_COUNT = 64
_AHEAD = 16


class Labels(NamedTuple):
    component: Ints
    records: Longs  # [side, component, word], and a last record that only ends the last label
    entries: Ints  # every label, as ascending ranks


@step
def _share_entry(labels: Labels, source: int, target: int) -> bool:
    ahead, behind = labels.records[FORWARD], labels.records[BACKWARD]
    left, left_end = ahead[source, PLACE] >> 32, ahead[source + 1, PLACE] >> 32
    right, right_end = behind[target, PLACE] >> 32, behind[target + 1, PLACE] >> 32
    return share_value(labels.entries, left, left_end, right, right_end)


@step
def _read_records(labels: Labels, source: int, target: int) -> tuple[bool, bool]:
    """For `source` < `target`: whether the records prove a path, and whether they allow one."""
    ahead = labels.records[FORWARD, np.uint64(source)]
    behind = labels.records[BACKWARD, np.uint64(target)]
    proven = (ahead[HUBS] & behind[HUBS] != 0) | (target < ahead[PLACE] & LOW_HALF)
    shared = ahead[HASH_LOW] & behind[HASH_LOW] | ahead[HASH_HIGH] & behind[HASH_HIGH]
    return proven, (shared != 0) & (source >= behind[PLACE] & LOW_HALF)


@step
def labels_reach(labels: Labels, source: int, target: int) -> bool:
    """Whether one component reaches another."""
    if source >= target:
        return source == target
    proven, possible = _read_records(labels, source, target)
    return proven or (possible and _share_entry(labels, source, target))


@step
def _prefetch_label(labels: Labels, side: int, component: int) -> None:
    start = labels.records[side, np.uint64(component), PLACE] >> 32
    prefetch(labels.records[side], 4 * component + 4)
    for line in range(4):
        prefetch(labels.entries, start + 16 * line)


@kernel
def query_labels(
    labels: Labels, sources: Numbers, targets: Numbers, answers: Bytes, scratch: Scratch
) -> None:
    # Each pass over a block drops the pairs it decides, without branching, and prefetches ahead.
    pending = np.empty((BLOCK, 3), np.int64)
    for start in range(0, len(sources), BLOCK):
        count = order_block(labels.component, sources, targets, start, answers, pending)
        left = 0
        for slot in range(count):
            coming = min(slot + _AHEAD, count - 1)
            prefetch(labels.records[FORWARD], 4 * pending[coming, 1])
            prefetch(labels.records[BACKWARD], 4 * pending[coming, 2])
            pair, source, target = pending[slot, 0], pending[slot, 1], pending[slot, 2]
            proven, possible = _read_records(labels, source, target)
            answers[np.uint64(pair)] = proven
            pending[left, 0], pending[left, 1], pending[left, 2] = pair, source, target
            left += possible > proven
        for slot in range(left):
            coming = min(slot + _AHEAD // 4, left - 1)
            _prefetch_label(labels, FORWARD, pending[coming, 1])
            _prefetch_label(labels, BACKWARD, pending[coming, 2])
            answers[pending[slot, 0]] = _share_entry(labels, pending[slot, 1], pending[slot, 2])
