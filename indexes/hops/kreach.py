"""Distances among the nodes of a vertex cover, from "K-Reach: Who is in Your Small World".

A path enters an h-hop cover within h edges of its start and leaves it within h of its end, so a
query walks that far from both ends and looks the middle up. For one k, only distances from k - 2h
to k need telling apart, which is 2 bits for h = 1. The general form keeps distances, in 8 bits.
A row is a sorted list, or packed weights for the whole cover where that is smaller, as for hubs.

Beyond the paper's Algorithms 2 and 3: a node is 0 hops from itself, k may be below 2h, a short
path may miss the cover altogether, and what the weights cannot settle is left to a search.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree, size_of
from indexes.hops.cover import hop_cover
from indexes.kernels.arrays import (
    Bytes,
    Flags,
    Ints,
    Longs,
    Numbers,
    clear_words,
    frozen,
    has_bit,
    lower_bound,
    set_bit,
    wide,
)
from indexes.kernels.budget import OverBudgetError, over_budget, require
from indexes.kernels.compiling import kernel, step
from indexes.kernels.machine import prefetch
from indexes.kernels.scratch import NO, UNDECIDED, UNLIMITED, YES, Scratch, spend
from indexes.walks import FAR, empty_ball, fill_ball, new_ball

MOST_H = 4
_GENERAL_HORIZON = 254
_SAMPLES = 32
_WHAT = "the K-Reach index"


class KReach(NamedTuple):
    slot: Ints  # a node's number within the cover, or -1
    starts: Longs
    rows: Ints
    h: int
    floor: int  # weight w stands for distance floor + w - 1; weight 1 also for anything less
    horizon: int  # longer distances are not stored
    complete: int  # 1 if there are none
    bits: int
    packed_length: int  # a row of exactly this length is packed, a shorter one a list


def build_kreach(graph: Graph, h: int, k: int | None, budget: int, work: int = UNLIMITED) -> KReach:
    """For one `k`, or for all if it is None."""
    covered = hop_cover(graph, h)
    cover = np.flatnonzero(covered).astype(np.int32)
    horizon = _GENERAL_HORIZON if k is None else min(k, graph.node_count)
    floor = 0 if k is None else max(horizon - 2 * h, 0)
    bits = 8 if k is None else 2 if h == 1 else 4
    if len(cover) >= 1 << (31 - bits):
        raise over_budget(_WHAT, budget)
    packed_length = len(cover) * bits // 32 + 1
    fixed = 4 * graph.node_count + 8 * len(cover)
    require(_WHAT, fixed, budget)
    length, effort = _sample_rows(graph, cover, covered, horizon, packed_length, work)
    require(_WHAT, fixed + 4 * length, budget)
    if effort > work:
        raise OverBudgetError(f"{_WHAT} would take too long to build")
    slot = np.full(graph.node_count, -1, np.int32)
    slot[cover] = np.arange(len(cover), dtype=np.int32)
    rows = np.zeros(min((budget - fixed) // 4, len(cover) * packed_length), np.int32)
    starts, complete = _fill_rows(graph, cover, slot, floor, horizon, bits, packed_length, rows)
    if starts[-1] < 0:
        raise over_budget(_WHAT, budget)
    rows.resize(starts[-1], refcheck=False)
    arrays = frozen(slot), frozen(starts), frozen(rows)
    return KReach(*arrays, h, floor, horizon, int(complete), bits, packed_length)


@kernel
def _sample_rows(
    graph: Graph, cover: Ints, covered: Flags, horizon: int, packed_length: int, most_work: int
) -> tuple[int, int]:
    """The expected total length of the rows, and the work of finding them, up to `most_work`."""
    ball, nothing = new_ball(size_of(graph)), np.zeros(0, np.bool_)
    samples = min(_SAMPLES, len(cover))
    length = effort = 0
    for sample in range(samples):
        centre = wide(cover[(2 * sample + 1) * len(cover) // (2 * samples)])
        count, work = fill_ball(graph, FORWARD, centre, horizon, nothing, ball)
        entries = 0
        for node in ball[0, 1:count]:
            entries += covered[node]
        empty_ball(ball, count)
        length += min(entries, packed_length)
        effort += work
        if effort * len(cover) // samples > most_work:
            break
    return length * len(cover) // max(samples, 1), effort * len(cover) // max(samples, 1)


@kernel
def _fill_rows(
    graph: Graph,
    cover: Ints,
    slot: Ints,
    floor: int,
    horizon: int,
    bits: int,
    packed_length: int,
    rows: Ints,
) -> tuple[Longs, bool]:
    ball, nothing = new_ball(size_of(graph)), np.zeros(0, np.bool_)
    starts = np.zeros(len(cover) + 1, np.int64)
    entries = np.empty(len(cover), np.int32)
    complete = True
    for row in range(len(cover)):
        count, _ = fill_ball(graph, FORWARD, wide(cover[row]), horizon, nothing, ball)
        complete &= ball[1, ball[0, count - 1]] < horizon
        length = 0
        for node in ball[0, 1:count]:
            if slot[node] >= 0:
                entries[length] = slot[node] << bits | max(ball[1, node] - floor, 0) + 1
                length += 1
        empty_ball(ball, count)
        start = starts[row]
        starts[row + 1] = start + min(length, packed_length)
        if starts[row + 1] > len(rows):
            starts[-1] = -1
            break
        if length < packed_length:
            entries[:length].sort()
        for index in range(length):
            if length < packed_length:
                rows[start + index] = entries[index]
            else:
                bit = (entries[index] >> bits) * bits
                rows[start + (bit >> 5)] |= (entries[index] & (1 << bits) - 1) << (bit & 31)
    return starts, complete


@step
def _weight(index: KReach, row: int, column: int) -> int:
    start, stop, mask = index.starts[row], index.starts[row + 1], (1 << index.bits) - 1
    if stop - start == index.packed_length:
        bit = column * index.bits
        return index.rows[start + (bit >> 5)] >> (bit & 31) & mask
    place = lower_bound(index.rows, start, stop, column << index.bits)
    if place < stop and index.rows[place] >> index.bits == column:
        return index.rows[place] & mask
    return 0


@step
def _walk_to_cover(
    index: KReach, graph: Graph, side: int, start: int, scratch: Scratch, ends: Longs
) -> None:
    """Queue what is within h of `start`, stopping at the cover. `ends[d]` closes depth d."""
    queue, seen = scratch.queue[side], scratch.seen[side]
    queue[0] = start
    set_bit(seen, start)
    head, tail = 0, 1
    ends[0] = 1
    for depth in range(1, index.h + 1):
        for node in queue[head:tail]:
            head += 1
            if index.slot[node] < 0 and spend(scratch, degree(graph, side, node)):
                for other in adjacent(graph, side, node):
                    if not has_bit(seen, other):
                        set_bit(seen, other)
                        queue[tail] = other
                        tail += 1
        ends[depth] = tail


@step
def _join(index: KReach, target: int, k: int, scratch: Scratch, ends: Longs) -> int:
    answer, before = NO, 0
    for ahead in range(ends[FORWARD, index.h]):
        before += ahead == ends[FORWARD, before]
        entry = scratch.queue[FORWARD, ahead]
        if entry == target and before <= k:
            return YES
        if index.slot[entry] < 0:
            continue
        if not spend(scratch, ends[BACKWARD, index.h]):
            return UNDECIDED
        after = 0
        for behind in range(ends[BACKWARD, index.h]):
            after += behind == ends[BACKWARD, after]
            exit_, left = scratch.queue[BACKWARD, behind], k - before - after
            if left < 0 or index.slot[exit_] < 0:
                continue
            weight = _weight(index, index.slot[entry], index.slot[exit_])
            if entry == exit_ or (weight and index.floor + weight - 1 <= left):
                return YES
            if weight == 1 or (weight == 0 and left > index.horizon and not index.complete):
                answer = UNDECIDED
    return answer


@kernel
def query_kreach(
    index: KReach,
    graph: Graph,
    sources: Numbers,
    targets: Numbers,
    k: int,
    answers: Bytes,
    scratch: Scratch,
) -> int:
    ends = np.empty((2, MOST_H + 1), np.int64)
    undecided = 0
    for pair in range(len(sources)):
        source, target = wide(sources[pair]), wide(targets[pair])
        for side in range(2):
            coming = (targets if side else sources)[min(pair + 8, len(sources) - 1)]
            prefetch(index.slot, coming)
            prefetch(graph.offsets[side], coming)
        for side in range(2):
            _walk_to_cover(index, graph, side, target if side else source, scratch, ends[side])
        answer = _join(index, target, min(k, FAR), scratch, ends)
        answers[pair] = answer if scratch.allowance[0] >= 0 else UNDECIDED
        undecided += answers[pair] == UNDECIDED
        for side in range(2):
            clear_words(scratch.seen[side], scratch.queue[side], 0, ends[side, index.h])
    return undecided
