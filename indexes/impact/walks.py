"""Walks over the edges of every state at once, to find the part of the graph that matters."""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.impact.scene import Scene
from indexes.impact.versions import Versions
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Bytes,
    Ints,
    Longs,
    clear_words,
    frozen,
    has_bit,
    lower_bound,
    wide,
)
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.machine import prefetch
from indexes.kernels.scratch import UNLIMITED, Scratch, charge, spend
from indexes.live.patch import Patch, is_removed, keys_from, list_neighbours, visit
from indexes.visibility.positions import Ranges, is_principal

_NO_BITS = frozen(np.zeros(0, np.int64))
_GROWTH = 8


class Bounds(NamedTuple):
    """What is known beforehand about some users. An empty array says nothing."""

    floor: Bits = _NO_BITS  # each of them holds or reaches these, in every state
    ceiling: Bits = _NO_BITS  # none of them holds or reaches any other, in any state


NO_BOUNDS = Bounds()


class Course(NamedTuple):
    side: int
    through_rules: bool
    among_principals: bool


DOWN = Course(FORWARD, True, False)
# These two end at the first principals that they meet.
UP, UP_TO_GRANTS = Course(BACKWARD, True, False), Course(BACKWARD, False, False)
# These two begin at principals.
TO_GROUPS, TO_MEMBERS = Course(FORWARD, False, True), Course(BACKWARD, False, True)


def walk(
    scene: Scene,
    course: Course,
    starts: Ints,
    scratch: Scratch,
    bounds: Bounds = NO_BOUNDS,
    most: int = UNLIMITED,
) -> Ints | None:
    """The starts and all that they lead to, up to the floor and within the ceiling.

    None if that takes more than `most` visits.
    """
    count = _walk(scene[:3], scene.ranges, course, frozen(starts), bounds, most, scratch)
    charge(scratch)
    return scratch.queue[0, :count].copy() if count >= 0 else None


@lean_kernel
def _walk(
    graphs: tuple[Versions, Versions, Versions],
    ranges: Ranges,
    course: Course,
    starts: Ints,
    bounds: Bounds,
    most: int,
    scratch: Scratch,
) -> int:
    """How many it has put in the first queue, or -1."""
    seen, queue, others = scratch.seen[0], scratch.queue[0], scratch.queue[1]
    side, stored = course.side, graphs[0].graph
    has_rules = course.through_rules and (_has_edges(graphs[1]) or _has_edges(graphs[2]))
    only_groups = side == FORWARD and course.among_principals
    ends_at_principals = side == BACKWARD and not course.among_principals
    head = tail = 0
    for start in starts:
        tail = _enter(bounds, start, seen, queue, tail)
    while head < tail and most >= 0:
        _load_early(stored, side, queue, head, tail)
        node, work = wide(queue[head]), 1
        head += 1
        is_end = _is_in(bounds.floor, node) or (ends_at_principals and is_principal(ranges, node))
        for which in range(0 if is_end else 3 if has_rules else 1):
            graph, patch, differing, _ = graphs[which]
            if only_groups:
                count = list_groups(graph, patch, ranges, node, others)
            else:
                count = list_neighbours(graph, patch, side, node, others)
            first, stop = keys_from(differing[side], node)
            work += count + stop - first
            if work > most:
                break
            for slot in range(count):
                tail = _enter(bounds, others[slot], seen, queue, tail)
            for place in range(first, stop):
                other = differing[side, place] & LOW_HALF
                if not only_groups or is_principal(ranges, other):
                    tail = _enter(bounds, other, seen, queue, tail)
        most -= work
        if not spend(scratch, work):
            break
    clear_words(seen, queue, 0, tail)
    return tail if most >= 0 else -1


@lean_kernel
def list_groups(graph: Graph, patch: Patch, ranges: Ranges, member: int, into: Ints) -> int:
    """As `list_neighbours`, but without the member's documents, which may be millions."""
    count = 0
    if member < size_of(graph):
        held = adjacent(graph, FORWARD, member)
        for place in range(len(held) - 1, -1, -1):
            if held[place] < ranges.first_principal:
                break  # Its list is sorted, so its groups come last.
            if not is_removed(patch, FORWARD, member, held[place]):
                into[count] = held[place]
                count += 1
    first, stop = keys_from(patch.added[FORWARD], member)
    for place in range(first, stop):
        if is_principal(ranges, patch.added[FORWARD, place] & LOW_HALF):
            into[count] = patch.added[FORWARD, place] & LOW_HALF
            count += 1
    return count


@step
def _has_edges(versions: Versions) -> bool:
    graph, patch, differing, _ = versions
    return graph.neighbours.shape[1] + patch.added.shape[1] + differing.shape[1] > 0


@step
def _load_early(graph: Graph, side: int, nodes: Ints, index: int, count: int) -> None:
    offsets, last = graph.offsets[side], size_of(graph)
    prefetch(offsets, min(nodes[min(index + 12, count - 1)], last))
    prefetch(graph.neighbours[side], offsets[min(nodes[min(index + 6, count - 1)], last)])


@step
def _enter(bounds: Bounds, node: int, seen: Bits, queue: Ints, tail: int) -> int:
    if len(bounds.ceiling) and not has_bit(bounds.ceiling, node):
        return tail
    return visit(node, seen, queue, tail)


@step
def _is_in(bits: Bits, node: int) -> bool:
    return len(bits) > 0 and has_bit(bits, node)


class Locals(NamedTuple):
    """Some nodes, with numbers of their own."""

    bits: Bits
    numbers: Ints  # by position


def edges_at(
    scene: Scene, versions: Versions, nodes: Ints, local: Locals, scratch: Scratch
) -> tuple[Longs, Bytes]:
    """The edges into each document, and the memberships of each principal, in any state.

    They are those among the local nodes, by local numbers, with the states that have each.
    """
    # Only the pages that are written take memory. The guess grows until they fit.
    room, count = 1024 + _GROWTH * len(nodes), -1
    while count < 0:
        found = np.empty(room, np.int64), np.empty(room, np.uint8)
        count = _edges_at(
            versions, scene.all_states, scene.ranges, frozen(nodes), local, found, scratch
        )
        charge(scratch)
        room *= _GROWTH
    return found[0][:count], found[1][:count]


@lean_kernel
def _edges_at(
    versions: Versions,
    all_states: int,
    ranges: Ranges,
    nodes: Ints,
    local: Locals,
    into: tuple[Longs, Bytes],
    scratch: Scratch,
) -> int:
    """How many there are, or -1 if they may not fit."""
    graph, patch, differing, held_in = versions
    keys, states = into
    others, found = scratch.queue[0], 0
    for index in range(len(nodes)):
        node = wide(nodes[index])
        side = FORWARD if is_principal(ranges, node) else BACKWARD
        _load_early(graph, side, nodes, index, len(nodes))
        if side == FORWARD:
            count = list_groups(graph, patch, ranges, node, others)
        else:
            count = list_neighbours(graph, patch, side, node, others)
        first, stop = keys_from(differing[side], node)
        if not spend(scratch, 1 + count) or found + count + stop - first > len(keys):
            return -1
        for slot in range(count):
            key = node << 32 | others[slot]
            place = lower_bound(differing[side], first, stop, key)
            is_in_all = place == stop or differing[side, place] != key
            if is_in_all and has_bit(local.bits, others[slot]):
                keys[found], states[found] = _key(local, side, node, others[slot]), all_states
                found += 1
        for place in range(first, stop):
            other = differing[side, place] & LOW_HALF
            if has_bit(local.bits, other) and (side == BACKWARD or is_principal(ranges, other)):
                keys[found], states[found] = _key(local, side, node, other), held_in[side, place]
                found += 1
    return found


@step
def _key(local: Locals, side: int, node: int, other: int) -> int:
    ours, theirs = wide(local.numbers[node]), wide(local.numbers[other])
    return ours << 32 | theirs if side == FORWARD else theirs << 32 | ours
