"""What reaches a few chosen nodes, and what they reach, kept exact while the graph changes.

A few thousand changes put nearly every indexed answer in doubt. A *beacon* settles a pair without
the index: yes if the source reaches it and it reaches the target; no if it reaches the source but
not the target, or if the target reaches it and the source does not. ("DBL: Efficient Reachability
Queries on Dynamic Graphs" keeps such landmark bits under insertions.)

Each beacon holds a search tree on both sides. A removed edge matters only if it is in a tree, and
then only to the subtree below it.
"""

from typing import NamedTuple

from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import LOW_HALF, Bits, Bytes, Ints, Longs, has_bit, set_bit, wide
from indexes.kernels.bit_sets import clear_bit
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.scratch import NO, UNDECIDED, YES
from indexes.live.patch import Patch, list_neighbours
from indexes.live.prefetching import look_ahead


class Changes(NamedTuple):
    """Edges, as source << 32 | target."""

    gone: Longs
    new: Longs


@lean_kernel
def judge(reached: Bits, sources: Ints, targets: Ints, may_say_yes: bool, answers: Bytes) -> None:
    for beacon in range(len(reached)):
        below, above = reached[beacon, FORWARD], reached[beacon, BACKWARD]
        for pair in range(len(sources)):
            source, target = sources[pair], targets[pair]
            if answers[pair] != UNDECIDED or max(source, target) >= 64 * len(below):
                continue
            if has_bit(above, source) and has_bit(below, target):
                answers[pair] = YES if may_say_yes else UNDECIDED
            elif (has_bit(below, source) and not has_bit(below, target)) or (
                has_bit(above, target) and not has_bit(above, source)
            ):
                answers[pair] = NO


@step
def _attach(node: int, parent: int, tree: Ints, reached: Bits, queue: Ints, tail: int) -> int:
    if has_bit(reached, node):
        return tail
    set_bit(reached, node)
    tree[node], queue[tail] = parent, node
    return tail + 1


@step
def _spread(
    graph: Graph, patch: Patch, side: int, tree: Ints, reached: Bits, tail: int, queues: Ints
) -> None:
    """Attach all that the queued nodes lead to."""
    queue, others, head = queues[0], queues[1], 0
    while head < tail:
        look_ahead(graph, side, queue, head, tail, tree)
        node = wide(queue[head])
        head += 1
        for slot in range(list_neighbours(graph, patch, side, node, others)):
            tail = _attach(others[slot], node, tree, reached, queue, tail)


@lean_kernel
def grow_from(
    graph: Graph, patch: Patch, node: int, tree: Ints, reached: Bits, queues: Ints
) -> None:
    for side in range(2):
        tail = _attach(node, node, tree[side], reached[side], queues[0], 0)
        _spread(graph, patch, side, tree[side], reached[side], tail, queues)


@step
def _ends(key: int, side: int) -> tuple[int, int]:
    """The end of an edge that is nearer the beacon on this side, and the farther one."""
    return (key & LOW_HALF, key >> 32) if side else (key >> 32, key & LOW_HALF)


@step
def _detach(
    graph: Graph, patch: Patch, side: int, gone: Longs, tree: Ints, reached: Bits, queues: Ints
) -> int:
    """Take out and queue the subtrees below the edges that are gone."""
    queue, others, head, tail = queues[0], queues[1], 0, 0
    for key in gone:
        near, far = _ends(key, side)
        if near != far and has_bit(reached, far) and tree[far] == near:
            clear_bit(reached, far)
            queue[tail] = far
            tail += 1
    while head < tail:
        look_ahead(graph, side, queue, head, tail, tree)
        node = wide(queue[head])
        head += 1
        for slot in range(list_neighbours(graph, patch, side, node, others)):
            if has_bit(reached, others[slot]) and tree[others[slot]] == node:
                clear_bit(reached, others[slot])
                queue[tail] = others[slot]
                tail += 1
    return tail


@lean_kernel
def mend(
    graph: Graph, patch: Patch, changes: Changes, trees: Ints, all_reached: Bits, queues: Ints
) -> None:
    queue, others = queues[0], queues[1]
    for side in range(2):
        tree, reached, tail = trees[side], all_reached[side], 0
        # Those that find a new parent move to the front of the same queue.
        for place in range(_detach(graph, patch, side, changes.gone, tree, reached, queues)):
            node = wide(queue[place])
            for slot in range(list_neighbours(graph, patch, 1 - side, node, others)):
                if has_bit(reached, others[slot]):
                    tail = _attach(node, others[slot], tree, reached, queue, tail)
                    break
        for key in changes.new:
            near, far = _ends(key, side)
            if has_bit(reached, near):
                tail = _attach(far, near, tree, reached, queue, tail)
        _spread(graph, patch, side, tree, reached, tail, queues)
