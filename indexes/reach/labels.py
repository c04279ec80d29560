"""Queries on pruned 2-hop labels: `s` reaches `t` when their labels share a component.

Each component has a 32-byte record for each side, which decides most pairs by itself:

- one bit for each of the 64 best-connected components, the hubs;
- a 128-bit hash of the rest of its label: disjoint hashes mean disjoint labels;
- where the label starts, and a bound: `tree_end` forward, the lowest ancestor backward.
"""

from typing import NamedTuple

import numpy as np

from indexes.arrays import LOW_HALF, Bytes, Ints, Longs, Numbers, lower_bound
from indexes.compiling import kernel, step
from indexes.graph import BACKWARD, FORWARD
from indexes.machine import LANES, blocks_meet, mask_if, prefetch
from indexes.reach.blocks import BLOCK, order_block
from indexes.scratch import Scratch

HUBS, HASH_LOW, HASH_HIGH, PLACE = range(4)
HUB_COUNT = 64
# Beyond this ratio of lengths, binary searches in the longer label beat reading it.
LOPSIDED = 48
_AHEAD = 16


class Labels(NamedTuple):
    component: Ints
    records: Longs  # [side, component, word], and a last record that only ends the last label
    entries: Ints  # every label, as ascending ranks


@step
def any_among(entries: Ints, few: int, few_end: int, many: int, many_end: int) -> bool:
    """Whether a short label shares an entry with a far longer one."""
    for index in range(few, few_end):
        many = lower_bound(entries, many, many_end, entries[index])
        if many < many_end and entries[many] == entries[index]:
            return True
    return False


@step
def _share_entry(labels: Labels, source: int, target: int) -> bool:
    records, entries = labels.records, labels.entries
    left, left_end = (
        records[FORWARD, source, PLACE] >> 32,
        records[FORWARD, source + 1, PLACE] >> 32,
    )
    right = records[BACKWARD, target, PLACE] >> 32
    right_end = records[BACKWARD, target + 1, PLACE] >> 32
    if (left_end - left) * LOPSIDED < right_end - right:
        return any_among(entries, left, left_end, right, right_end)
    if (right_end - right) * LOPSIDED < left_end - left:
        return any_among(entries, right, right_end, left, left_end)
    while left < left_end and right < right_end:
        if blocks_meet(entries, left, left_end, right, right_end):
            return True
        left_top = entries[np.uint64(min(left + LANES, left_end) - 1)]
        right_top = entries[np.uint64(min(right + LANES, right_end) - 1)]
        left_is_behind = mask_if(left_top < right_top)
        left += LANES & left_is_behind
        right += LANES & ~left_is_behind
    return False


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
