"""Stored paths to and from one node of the largest component.

Inside a giant component, every removed edge puts every indexed answer in doubt. If the paths from
the source to the hub and from the hub to the target are both whole, they prove the answer again.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import Bits, Ints, clear_words, frozen, has_bit, to_bits, wide
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.scratch import Scratch, spend
from indexes.live.patch import Patch, follow, is_removed, stored_degree, visit
from indexes.walks import FAR, breadth_first

_LONGEST_PATH = 512
DETOURS = 64


class Hub(NamedTuple):
    """Both arrays are empty for a graph without cycles."""

    nearer: Ints  # [side, node]: its parent in the hub's search tree on that side, or -1
    reached: Bits  # [side]: the nodes in that tree


def build_hub(graph: Graph, component: Ints) -> Hub:
    sizes = np.bincount(component, minlength=1)
    if sizes.max() < 2:
        return Hub(frozen(np.zeros((2, 0), np.int32)), frozen(np.zeros((2, 0), np.int64)))
    members = np.flatnonzero(component == sizes.argmax())
    links = graph.degrees(FORWARD)[members].astype(np.int64) * graph.degrees(BACKWARD)[members]
    hub = frozen(members[[links.argmax()]].astype(np.int32))
    nearer = np.stack([breadth_first(graph, side, hub, FAR)[2] for side in (FORWARD, BACKWARD)])
    return Hub(frozen(nearer), frozen(np.stack([to_bits(row >= 0) for row in nearer])))


@step
def path_is_whole(
    patch: Patch, hub: Hub, avoided: Bits, side: int, node: int, scratch: Scratch
) -> bool:
    """Whether the stored path between `node` and the hub has all its edges and no avoided node."""
    nearer = hub.nearer[1 - side]
    if node >= len(nearer):
        return False
    for _ in range(_LONGEST_PATH):
        if len(avoided) and has_bit(avoided, node):
            return False
        following = wide(nearer[node])
        if following == node:
            return True
        if following < 0 or is_removed(patch, side, node, following) or not spend(scratch, 1):
            return False
        node = following
    return False


@lean_kernel
def joins_hub(
    graph: Graph, patch: Patch, hub: Hub, avoided: Bits, side: int, start: int, scratch: Scratch
) -> bool:
    """True only if `start` still reaches the hub on `side`, by no avoided node.

    False proves nothing. `avoided` may be empty.
    """
    seen, queue = scratch.seen[side], scratch.queue[side]
    head, tail, joined = 0, visit(start, seen, queue, 0), False
    while head < min(tail, DETOURS) and not joined:
        node = wide(queue[head])
        head += 1
        if len(avoided) and has_bit(avoided, node):
            continue
        joined = path_is_whole(patch, hub, avoided, side, node, scratch)
        if not joined and stored_degree(graph, side, node) <= _LONGEST_PATH:
            tail = follow(graph, patch, side, node, seen, queue, tail)
    clear_words(seen, queue, 0, tail)
    return joined
