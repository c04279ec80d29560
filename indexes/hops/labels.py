"""Queries on pruned distance labels that reach out to a horizon.

A label lists hubs with their distances, nearest first. Two nodes that are d <= `horizon` apart
share a hub whose two distances add up to d, unless a shortest path between them meets a landmark,
which the landmark bounds have already answered for. For a larger k, a search from both ends takes
the first k - `horizon` hops, and the labels of its two fronts are joined for the rest.

A join marks one side's hubs in a small hash table and looks the other side's up. A hit is checked
against the labels themselves, so collisions cost time and never change an answer.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.hops.entries import DISTANCE, DISTANCE_BITS, LONGEST_JOIN, label_of
from indexes.hops.landmarks import DEEPEST, Landmarks, query_landmarks
from indexes.hops.nearest import query_nearest
from indexes.hops.ordered import FARTHEST, FIRST, LAST, NUMBER, Ordered
from indexes.hops.search import search_within
from indexes.kernels.arrays import Bytes, Ints, Longs, Numbers, wide
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import borrow, prefetch
from indexes.kernels.scratch import NO, UNDECIDED, YES, Scratch, spend

# A mark is a stamp plus the hops that are left, so that the table seldom needs clearing.
_STAMP, _LAST_STAMP = 32, 2**16 - 32
_MOST_MARKS = 2**16
_BLOCK, _AHEAD = 1024, 16
_MOST_LINES = 12
# Beyond this length of label, the edges themselves are the shorter lists for k = 2.
_LONG_FOR_TWO_HOPS = 24


class DistanceLabels(NamedTuple):
    landmarks: Landmarks  # empty where the labels are short without them
    nearest: Ints  # empty where there are landmarks
    ordered: Ordered
    starts: Ints  # [side, number]
    entries: Ints
    lengths: Ints  # [distance]: how many entries of a label are within it, on average
    horizon: int  # UNLIMITED if the labels hold every distance
    joining: int  # bit k: a search for that k is cheaper if it ends in a join; -1 for every k


def labels_suit(labels: DistanceLabels, k: int) -> bool:
    if k == 2 and (labels.horizon < 2 or labels.lengths[2] > _LONG_FOR_TWO_HOPS):
        return False
    # The labels leave out paths through landmarks, whose bounds end at DEEPEST.
    return k <= DEEPEST or not len(labels.landmarks.chosen)


def query_distance_labels(
    labels: DistanceLabels,
    graph: Graph,
    sources: Numbers,
    targets: Numbers,
    k: int,
    answers: Bytes,
    scratch: Scratch,
) -> int:
    if len(labels.landmarks.chosen):
        left = query_landmarks(labels.landmarks, graph, sources, targets, k, answers, scratch)
    else:
        left = query_nearest(labels.nearest, sources, targets, k, k <= labels.horizon, answers)
    if k <= labels.horizon and labels_suit(labels, k):
        return settle_pairs(labels, sources, targets, k, answers, scratch)
    return left


@step
def _prefetch_label(labels: DistanceLabels, side: int, number: int, k: int) -> None:
    start, stop = labels.starts[side, np.uint64(number)], labels.starts[side, np.uint64(number + 1)]
    for line in range(min(labels.lengths[min(k, DEEPEST)] // 16 + 2, _MOST_LINES)):
        prefetch(labels.entries, min(start + 16 * line, stop - 1))


@step
def _holds(labels: DistanceLabels, front: Ints, hub: int, within: int, scratch: Scratch) -> int:
    """Whether a hub is that near a forward front."""
    for number in front:
        label = label_of(labels.starts, labels.entries, FORWARD, number)
        if not spend(scratch, len(label) >> 3):
            return UNDECIDED
        found = False
        for slot in range(len(label)):
            found |= (label[slot] >> DISTANCE_BITS == hub) & (label[slot] & DISTANCE <= within)
        if found:
            return YES
    return NO


@step
def _join(
    labels: DistanceLabels,
    ahead: Ints,
    behind: Ints,
    k: int,
    depths: tuple[int, int],
    marks: Numbers,
    stamp: int,
    scratch: Scratch,
) -> int:
    """Whether the labels, each side's read to its depth, put the two fronts within k."""
    mask = len(marks) - 1
    for number in ahead:
        for entry in label_of(labels.starts, labels.entries, FORWARD, number):
            if entry & DISTANCE > depths[FORWARD]:
                break
            slot = np.uint64(entry >> DISTANCE_BITS & mask)
            marks[slot] = max(wide(marks[slot]), stamp + k - (entry & DISTANCE))
    for number in behind:
        for entry in label_of(labels.starts, labels.entries, BACKWARD, number):
            hub, distance = entry >> DISTANCE_BITS, entry & DISTANCE
            if distance > depths[BACKWARD]:
                break
            if marks[np.uint64(hub & mask)] >= stamp + distance:
                answer = _holds(labels, ahead, hub, k - distance, scratch)
                if answer != NO:
                    return answer
    return NO


@step
def _join_ends(
    labels: DistanceLabels, ends: Ints, k: int, marks: Numbers, stamp: int, scratch: Scratch
) -> int:
    # A hub that is k from one end must be the other end, and only the higher of the two is a hub.
    source = label_of(labels.starts, labels.entries, FORWARD, ends[FORWARD])[0]
    target = label_of(labels.starts, labels.entries, BACKWARD, ends[BACKWARD])[0]
    depths = k - (source < target), k - (target < source)
    return _join(labels, borrow(ends, 0, 1), borrow(ends, 1, 2), k, depths, marks, stamp, scratch)


@lean_kernel
def _search_then_join(
    labels: DistanceLabels,
    task: Longs,
    k: int,
    joined: int,
    marks: Numbers,
    stamp: int,
    scratch: Scratch,
) -> int:
    """The labels answer for the last `joined` hops."""
    graph, nothing = labels.ordered.graph, borrow(labels.landmarks.chosen, 0, 0)
    answer, ahead_start, ahead_end, behind_start, behind_end = search_within(
        graph, nothing, (task[3], task[4]), task[1], task[2], k - joined, joined > 0, scratch
    )
    ahead = borrow(scratch.queue[FORWARD], ahead_start, ahead_end)
    behind = borrow(scratch.queue[BACKWARD], behind_start, behind_end)
    if answer != NO or not (joined and len(ahead) and len(behind)):
        return answer
    entries = 0
    for side in range(2):
        for number in behind if side else ahead:
            prefetch(labels.starts[side], number)
    for side in range(2):
        for number in behind if side else ahead:
            _prefetch_label(labels, side, number, joined)
            entries += len(label_of(labels.starts, labels.entries, side, number))
    if not spend(scratch, len(ahead) + len(behind) + entries):
        return UNDECIDED
    return _join(labels, ahead, behind, joined, (joined, joined), marks, stamp, scratch)


@step
def _list_tasks(
    places: Ints, sources: Numbers, targets: Numbers, start: int, answers: Bytes, tasks: Longs
) -> int:
    """Settle what the order can. A task is a pair, its two numbers, and the range between."""
    count = left = 0
    for pair in range(start, min(start + _BLOCK, len(sources))):
        tasks[np.uint64(count), 0] = pair
        count += answers[np.uint64(pair)] == UNDECIDED
    for slot in range(count):
        coming = np.uint64(tasks[np.uint64(min(slot + 2 * _AHEAD, count - 1)), 0])
        prefetch(places, 4 * sources[coming])
        prefetch(places, 4 * targets[coming])
        pair = tasks[slot, 0]
        source, target = places[np.uint64(sources[pair])], places[np.uint64(targets[pair])]
        task, is_same = tasks[np.uint64(left)], source[NUMBER] == target[NUMBER]
        task[0], task[1], task[2] = pair, source[NUMBER], target[NUMBER]
        task[3], task[4] = source[FIRST], target[LAST]
        answers[pair] = is_same
        left += (source[FIRST] <= target[NUMBER]) & (target[NUMBER] <= source[FARTHEST]) > is_same
    return left


@kernel
def settle_pairs(
    labels: DistanceLabels,
    sources: Numbers,
    targets: Numbers,
    k: int,
    answers: Bytes,
    scratch: Scratch,
) -> int:
    """Answer the UNDECIDED pairs. Returns how many still are, for want of allowance."""
    tasks = np.empty((_BLOCK, 5), np.int64)
    joined = labels.horizon if labels.joining >> min(k, 63) & 1 else 0
    marks = np.zeros(_MOST_MARKS >> (2 if k <= labels.horizon else 0), np.uint16)
    ends, graph = np.empty(2, np.int32), labels.ordered.graph
    stamp = undecided = 0
    for start in range(0, len(sources), _BLOCK):
        count = _list_tasks(labels.ordered.places, sources, targets, start, answers, tasks)
        for slot in range(count):
            far, near = min(slot + _AHEAD, count - 1), min(slot + _AHEAD // 2, count - 1)
            if stamp == _LAST_STAMP:
                marks[:], stamp = 0, 0
            if k > labels.horizon:
                for side in range(2):
                    prefetch(graph.offsets[side], tasks[far, 1 + side])
                    prefetch(graph.neighbours[side], graph.offsets[side, tasks[near, 1 + side]])
                stamp += _STAMP
                answer = _search_then_join(labels, tasks[slot], k, joined, marks, stamp, scratch)
            else:
                for side in range(2):
                    prefetch(labels.starts[side], tasks[far, 1 + side])
                    _prefetch_label(labels, side, tasks[near, 1 + side], k)
                    ends[side] = tasks[slot, 1 + side]
                stamp += _STAMP
                answer = _join_ends(labels, ends, min(k, LONGEST_JOIN), marks, stamp, scratch)
            answers[tasks[slot, 0]] = answer
            undecided += answer == UNDECIDED
    return undecided
