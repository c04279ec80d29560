"""Quick proofs that something is reached in every state. Where one fails, that proves nothing."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.impact.scene import Scene
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Flags,
    Ints,
    Longs,
    frozen,
    has_bit,
    set_bit,
    wide,
)
from indexes.kernels.compiling import kernel
from indexes.kernels.scratch import Scratch, charge
from indexes.live.hub import Hub, joins_hub
from indexes.live.patch import Patch, is_removed
from indexes.visibility.deciding.access import Access
from indexes.visibility.positions import Ranges, is_principal


class Ways(NamedTuple):
    """By the edges that every state has, and no document that may be barred."""

    graph: Graph
    patch: Patch
    hub: Hub
    ranges: Ranges
    guarded: Bits

    @classmethod
    def of(cls, states: tuple[Access, ...], scene: Scene) -> "Ways | None":
        """None if there is no hub."""
        if not (hub := states[0].live.hub).nearer.size:
            return None
        lasting = scene.graph.without(scene.graph.differing[FORWARD])
        words = max(state.words for state in states)
        barring = [state.bars.guarded(words) for state in states if state.has_bars]
        guarded = reduce(np.bitwise_or, barring, np.zeros(words, np.int64))
        return cls(*lasting, hub, scene.ranges, frozen(guarded))


def are_bypassed(
    ways: Ways | None, states: tuple[Access, ...], scene: Scene, scratch: Scratch
) -> Flags:
    """For each differing edge of the graph, true only if it can make no difference.

    That is so if whoever reaches its tail goes on to the hub, and in each state from there to its
    head. In a web of links, most edges are like that.
    """
    edges = scene.graph.differing[FORWARD]
    if ways is None or not edges.size:
        return np.zeros(len(edges), np.bool_)
    heads = frozen(edges & LOW_HALF)
    found = join_hub(ways, FORWARD, frozen(edges >> 32), scratch)
    for state in states:
        found &= join_hub(ways._replace(patch=state.live.patch), BACKWARD, heads, scratch)
    charge(scratch)
    return found


@kernel
def join_hub(ways: Ways, side: int, nodes: Longs, scratch: Scratch) -> Flags:
    graph, patch, hub, _, guarded = ways
    found = np.zeros(len(nodes), np.bool_)
    for index in range(len(nodes)):
        found[index] = joins_hub(graph, patch, hub, guarded, side, nodes[index], scratch)
    return found


@kernel
def reach_hub(ways: Ways, users: Ints, scratch: Scratch) -> Flags:
    """As `join_hub`, but it asks about each group only once."""
    graph, patch, hub, ranges, guarded = ways
    if joins_hub(graph, patch, hub, guarded, FORWARD, ranges.everyone, scratch):
        return np.ones(len(users), np.bool_)
    found = np.zeros(len(users), np.bool_)
    is_tried, leads = np.zeros(len(guarded), np.int64), np.zeros(len(guarded), np.int64)
    for index in range(len(users)):
        user = wide(users[index])
        held = adjacent(graph, FORWARD, min(user, size_of(graph) - 1))
        # Its list is sorted, so its groups come last.
        place = len(held) - 1 if user < size_of(graph) else -1
        while place >= 0 and is_principal(ranges, held[place]) and not found[index]:
            group = wide(held[place])
            if not has_bit(is_tried, group):
                set_bit(is_tried, group)
                if joins_hub(graph, patch, hub, guarded, FORWARD, group, scratch):
                    set_bit(leads, group)
            found[index] = has_bit(leads, group) and not is_removed(patch, FORWARD, user, group)
            place -= 1
        if not found[index]:
            found[index] = joins_hub(graph, patch, hub, guarded, FORWARD, user, scratch)
    return found
