"""GRAIL intervals: if `s` reaches `t`, each interval of `t` lies inside the same one of `s`.

Each comes from a depth-first walk in another order. Section 4.1 of the SCARAB paper states the
test the wrong way round once.
"""

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree, size_of
from indexes.kernels.arrays import Ints, scramble
from indexes.kernels.compiling import kernel, step

TRAVERSALS = 4


@kernel
def grail_intervals(dag: Graph) -> Ints:
    """[node, traversal]: the lowest finishing number below the node, and its own."""
    count = size_of(dag)
    intervals = np.zeros((count, TRAVERSALS, 2), np.int32)
    stack = np.empty((count, 2), np.int32)
    for walk in range(TRAVERSALS):
        finished = 0
        for turn in range(count):
            root = _shuffled(turn, count, walk, count)
            if degree(dag, BACKWARD, root):
                continue
            stack[0, 0], stack[0, 1] = root, 0
            depth = 0
            while depth >= 0:
                node, taken = stack[depth, 0], stack[depth, 1]
                children = adjacent(dag, FORWARD, node)
                if taken < len(children):
                    stack[depth, 1] += 1
                    child = children[_shuffled(taken, len(children), walk, node)]
                    if not intervals[child, walk, 1]:
                        depth += 1
                        stack[depth, 0], stack[depth, 1] = child, 0
                    continue
                finished += 1
                lowest = finished
                for child in children:
                    lowest = min(lowest, intervals[child, walk, 0])
                intervals[node, walk, 0], intervals[node, walk, 1] = lowest, finished
                depth -= 1
    return intervals


@step
def _shuffled(turn: int, count: int, walk: int, salt: int) -> int:
    """A random rotation; every second walk runs the previous one backwards."""
    place = count - 1 - turn if walk & 1 else turn
    return (place + scramble(salt * TRAVERSALS + walk // 2)) % count


@step
def may_reach(intervals: Ints, source: int, target: int) -> bool:
    inside = True
    for walk in range(TRAVERSALS):
        inside &= intervals[source, walk, 0] <= intervals[target, walk, 0]
        inside &= intervals[target, walk, 1] <= intervals[source, walk, 1]
    return inside
