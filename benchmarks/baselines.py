"""Compiled searches with no index, to compare with and to check against."""

import numpy as np

from indexes.graph import Graph
from indexes.kernels.arrays import Flags, Ints
from indexes.kernels.compiling import kernel

# These deliberately share no code with the indexes.


@kernel
def bidirectional_search(graph: Graph, sources: Ints, targets: Ints, k: int) -> Flags:
    """Stamps instead of clearing, the smaller front first, and nothing queued on the last hop."""
    count = graph.offsets.shape[1] - 1
    offsets, neighbours = graph.offsets, graph.neighbours
    stamp, queue = np.zeros(count, np.int32), np.empty((2, count), np.int32)
    head, tail = np.empty(2, np.int64), np.empty(2, np.int64)
    answers = np.zeros(len(sources), np.bool_)
    for pair in range(len(sources)):
        queue[0, 0], queue[1, 0] = sources[pair], targets[pair]
        stamp[sources[pair]], stamp[targets[pair]] = 2 * pair + 2, 2 * pair + 3
        head[0] = head[1] = 0
        tail[0] = tail[1] = 1
        found, hops = sources[pair] == targets[pair], 0
        while not found and hops < k and head[0] < tail[0] and head[1] < tail[1]:
            hops += 1
            side = np.int64(tail[1] - head[1] < tail[0] - head[0])
            own, end = 2 * pair + 2 + side, tail[side]
            for slot in range(head[side], tail[side]):
                node = np.uint32(queue[side, slot])
                for edge in range(offsets[side, node], offsets[side, node + 1]):
                    other = np.uint32(neighbours[side, np.uint32(edge)])
                    if stamp[other] == own ^ 1:
                        found = True
                        break
                    if hops < k and stamp[other] != own:
                        stamp[other], queue[side, end] = own, other
                        end += 1
                if found:
                    break
            head[side], tail[side] = tail[side], end
        answers[pair] = found
    return answers


@kernel
def search_from(graph: Graph, roots: Ints, may_enter: Flags) -> Flags:
    """A plain breadth-first search."""
    offsets, neighbours = graph.offsets[0], graph.neighbours[0]
    seen, queue = np.zeros(len(may_enter), np.bool_), np.empty(len(may_enter), np.int32)
    head = tail = 0
    for root in roots:
        if not seen[root]:
            seen[root], queue[tail] = True, root
            tail += 1
    while head < tail:
        for edge in range(offsets[queue[head]], offsets[queue[head] + 1]):
            other = neighbours[edge]
            if may_enter[other] and not seen[other]:
                seen[other], queue[tail] = True, other
                tail += 1
        head += 1
    return seen


@kernel
def reachable_pairs(graph: Graph, wanted: int) -> Ints:
    """From random sources to their descendants, a few more from a source that has many."""
    np.random.seed(0)
    offsets, neighbours = graph.offsets[0], graph.neighbours[0]
    stamp, queue = np.zeros(len(offsets), np.int64), np.empty(len(offsets), np.int32)
    pairs, found, turn = np.empty((2, wanted), np.int32), 0, 0
    while found < wanted:
        turn += 1
        queue[0] = np.random.randint(len(offsets) - 1)
        stamp[queue[0]], head, tail = turn, 0, 1
        while head < tail:
            for other in neighbours[offsets[queue[head]] : offsets[queue[head] + 1]]:
                if stamp[other] != turn:
                    stamp[other], queue[tail] = turn, other
                    tail += 1
            head += 1
        for _ in range(min((tail + 98) // 100, wanted - found)):
            pairs[0, found], pairs[1, found] = queue[0], queue[np.random.randint(1, tail)]
            found += 1
    return pairs
