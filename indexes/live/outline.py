"""A changed graph with each of its stored components as one node, and a search over that.

A web has components of every size, and to learn that no path exists a plain search has to walk
through them. Here each is one step. The outline keeps every path of the graph, so its no is exact.
An edge between two single nodes is removed from it too. Any other removal only marks the larger
components at its ends as *damaged*, and a yes counts unless the search has met one of those.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, size_of
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Bytes,
    Ints,
    Longs,
    clear_words,
    frozen,
    has_bit,
    have_bits,
    no_bits,
    pair_keys,
    to_bits,
    wide,
)
from indexes.kernels.compiling import kernel, step
from indexes.kernels.heap import heap_pop, heap_push
from indexes.kernels.machine import prefetch
from indexes.kernels.scratch import NO, UNDECIDED, YES, Scratch, spend
from indexes.live.beacons import Changes
from indexes.live.levels import Levels, component_of, heights_with, longest_paths
from indexes.live.patch import Patch, edit_patch, follow, stored_degree, visit


class Outline(NamedTuple):
    """For one revision. All share `damaged`, which only grows, so that older ones stay right."""

    dag: Graph
    patch: Patch
    levels: Levels
    member: Ints  # one node of each component
    large: Bits  # the components of several nodes
    damaged: Bits

    @classmethod
    def unchanged(cls, dag: Graph, component: Ints) -> "Outline":
        levels = Levels(component, len(component) - dag.node_count, frozen(longest_paths(dag)))
        member, nodes = (
            np.empty(dag.node_count, np.int32),
            np.arange(len(component), dtype=np.int32),
        )
        member[component] = nodes
        is_large = np.zeros(dag.node_count, np.bool_)
        if levels.merged:
            is_large[component[member.take(component) != nodes]] = True
        large, damaged = frozen(to_bits(is_large)), no_bits(dag.node_count)
        return cls(dag, Patch.empty(dag), levels, frozen(member), large, damaged)

    def after(self, changes: Changes, size: int) -> "Outline":
        """For `size` nodes of the graph."""
        gone, new = self.ends_of(changes.gone), self.ends_of(changes.new)
        is_large = have_bits(self.large, np.minimum(gone, self.dag.node_count))
        np.bitwise_or.at(self.damaged, gone[is_large] >> 6, 1 << (gone[is_large] & 63))
        removed, added = _crossing(gone[:, ~is_large.any(axis=0)]), np.unique(_crossing(new))
        keys = np.concatenate((removed, added))
        patch = edit_patch(self.dag, self.patch, keys, np.arange(len(keys)) >= len(removed))[0]
        levels = self.levels
        heights = heights_with(self.dag, patch, levels.heights, size - levels.merged, added)
        return self._replace(patch=patch, levels=levels._replace(heights=heights))

    def ends_of(self, keys: Longs) -> Longs:
        """[source or target, edge]: the components of some edges of the graph."""
        nodes = np.stack((keys >> 32, keys & LOW_HALF))
        is_stored, ends = nodes < len(self.levels.component), nodes - self.levels.merged
        ends[is_stored] = self.levels.component[nodes[is_stored]]
        return ends


def _crossing(ends: Longs) -> Longs:
    return (ends[0] << 32 | ends[1])[ends[0] != ends[1]]


def dag_of(graph: Graph, component: Ints) -> Graph:
    sources, targets = np.repeat(component, graph.degrees(FORWARD)), graph.neighbours[FORWARD]
    crosses = sources != (targets := component.take(targets))
    keys = pair_keys(sources[crosses], targets[crosses])
    return Graph.from_keys(keys, int(component.max(initial=-1)) + 1)


@step
def is_damaged(outline: Outline, component: int) -> bool:
    return component < size_of(outline.dag) and has_bit(outline.damaged, component)


@step
def _close_in(
    outline: Outline, source: int, target: int, heaps: Longs, scratch: Scratch
) -> tuple[int, int, int]:
    """From both ends, level by level, until the two fronts meet or pass each other.

    Returns the answer, where they met, and the work that was done between different levels.
    """
    dag, heights, seen, queue = outline.dag, outline.levels.heights, scratch.seen, scratch.queue
    top, bottom = wide(heights[source]), wide(heights[target])
    # A heap's key is how many levels a node is from its own end, and then its slot in the queue.
    heaps[FORWARD, 0] = heaps[BACKWARD, 0] = 0
    side, waiting, tail = FORWARD, 1, visit(source, seen[FORWARD], queue[FORWARD], 0)
    idle_waiting, idle_tail = 1, visit(target, seen[BACKWARD], queue[BACKWARD], 0)
    node, idle_node, meeting, sloping = source, target, -1, 0
    answer, is_sound = NO, True
    while answer == NO and (heaps[FORWARD, 0] >> 32) + (heaps[BACKWARD, 0] >> 32) <= top - bottom:
        cost, idle_cost = stored_degree(dag, side, node), stored_degree(dag, 1 - side, idle_node)
        if idle_waiting + idle_cost < waiting + cost:
            side, node, idle_node, cost = 1 - side, idle_node, node, idle_cost
            waiting, idle_waiting, tail, idle_tail = idle_waiting, waiting, idle_tail, tail
        if not spend(scratch, 1 + cost):
            answer = UNDECIDED
            break
        farthest = top - bottom - (heaps[1 - side, 0] >> 32)
        sloping += (1 + cost) * (heap_pop(heaps[side], waiting) >> 32 < farthest)
        waiting -= 1
        is_sound &= not is_damaged(outline, node)
        first, tail = tail, follow(dag, outline.patch, side, node, seen[side], queue[side], tail)
        for slot in range(first, tail):
            prefetch(heights, queue[side, slot])
            prefetch(dag.offsets[side], queue[side, slot])
        for slot in range(first, tail):
            other = wide(queue[side, slot])
            away = heights[other] - bottom if side else top - heights[other]
            if has_bit(seen[1 - side], other):
                answer, meeting = YES, other
            # Beyond the other front, everything that matters has been seen from there.
            elif away <= farthest:
                heap_push(heaps[side], waiting, away << 32 | slot)
                waiting += 1
                prefetch(dag.neighbours[side], dag.offsets[side, min(other, size_of(dag))])
        if not waiting:
            break
        node = wide(queue[side, heaps[side, 0] & LOW_HALF])
    clear_words(seen[side], queue[side], 0, tail)
    clear_words(seen[1 - side], queue[1 - side], 0, idle_tail)
    if answer == YES and (not is_sound or is_damaged(outline, meeting)):
        answer = UNDECIDED
    return answer, meeting, sloping


@kernel
def settle_on_outline(
    outline: Outline,
    sources: Ints,
    targets: Ints,
    answers: Bytes,
    scratch: Scratch,
) -> tuple[int, int, int]:
    """Search the UNDECIDED pairs. Check the allowance afterwards.

    Returns the work that was done between different levels, the part of it that found paths, and a
    node at which the search with the most other work met, or -1.
    """
    count = len(outline.levels.heights)
    heaps = np.empty((2, count + 1), np.int64)
    all_sloping, proving, most_work, waypoint = 0, 0, 0, -1
    for pair in range(len(sources)):
        if answers[pair] != UNDECIDED:
            continue
        source = component_of(outline.levels, wide(sources[pair]))
        target = component_of(outline.levels, wide(targets[pair]))
        if source == target:
            answer = UNDECIDED if is_damaged(outline, source) else YES
        elif max(source, target) >= count:
            answer = NO
        else:
            before = scratch.allowance[0]
            answer, meeting, sloping = _close_in(outline, source, target, heaps, scratch)
            all_sloping += sloping
            proving += sloping * (answer == YES)
            work = before - scratch.allowance[0] - sloping
            if 0 <= meeting < len(outline.member) and work > most_work:
                most_work, waypoint = work, wide(outline.member[meeting])
        answers[pair] = answer
    return all_sloping, proving, waypoint
