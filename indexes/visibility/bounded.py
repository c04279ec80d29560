"""The bounded search of "Indexing Public-Private Graphs".

It finds what lies within r hops of a root or of a certified seed, where a seed is certified by
being found. The paper searches from all seeds at once and then discards the uncertified ones;
starting a seed only once it is certified gives the same set.
"""

import numpy as np

from indexes.graph import FORWARD, Graph, size_of
from indexes.kernels.arrays import Bits, Ints, clear_words, has_bit
from indexes.kernels.compiling import kernel
from indexes.live.patch import Patch, follow


@kernel
def bounded_search(
    graph: Graph, patch: Patch, seeds: Bits, barred: Bits, roots: Ints, radius: int, node_count: int
) -> tuple[Ints, bool]:
    """Each node's hops from its nearest start plus 1, or 0; and whether nothing was left out.

    A barred node is never found, so nothing is found through it. No root is barred.
    """
    level = np.zeros(node_count, np.int32)
    starts, queue = np.empty(node_count, np.int32), np.empty(node_count, np.int32)
    listed, others = np.zeros(node_count // 64 + 1, np.int64), np.empty(node_count, np.int32)
    started = start_count = 0
    for root in roots:
        if not level[root]:
            level[root], starts[start_count] = 1, root
            start_count += 1
    while started < start_count:
        head, tail = 0, start_count - started
        for slot in range(tail):
            queue[slot] = starts[started + slot]
        started = start_count
        while head < tail and level[queue[head]] <= radius:
            node = queue[head]
            head += 1
            count = follow(graph, patch, FORWARD, node, listed, others, 0)
            clear_words(listed, others, 0, count)
            for other in others[:count]:
                if has_bit(barred, other) or 0 < level[other] <= level[node] + 1:
                    continue
                if other < size_of(graph) and has_bit(seeds, other):
                    level[other], starts[start_count] = 1, other
                    start_count += 1
                else:
                    level[other], queue[tail] = level[node] + 1, other
                    tail += 1
    for node in range(node_count):
        if level[node] > radius:
            for other in others[: follow(graph, patch, FORWARD, node, listed, others, 0)]:
                if not level[other] and not has_bit(barred, other):
                    return level, False
    return level, True
