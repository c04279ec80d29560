"""Which of a few groups each of many users holds. Users who hold the same are of one *kind*.

A folder is shared with a handful of groups, so the thousands who see it are of a few dozen kinds,
and it is enough to count for one user of each.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.impact.scene import Scene
from indexes.impact.walks import list_groups
from indexes.kernels.arrays import (
    LOW_HALF,
    Ints,
    Longs,
    clear_words,
    frozen,
    has_bit,
    scramble,
    wide,
)
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import prefetch
from indexes.kernels.scratch import Scratch, charge, spend
from indexes.live.patch import Patch, keys_from, stored_degree, visit
from indexes.visibility.positions import Ranges

# Of a word of marks, the sign says that it is complete, and the next bit that its user is unique.
_SETTLED, _UNIQUE, _MOST_GROUPS = -(1 << 63), 1 << 62, 62


class Kinds(NamedTuple):
    examples: Ints  # a user of each
    of_users: Ints


class _People(NamedTuple):
    graph: Graph
    patch: Patch  # with `graph`, the memberships that every state has
    ranges: Ranges
    marks: Longs  # by `_slot`


def kinds_of(scene: Scene, users: Ints, principals: Ints, scratch: Scratch) -> Kinds:
    """In each state, users of one kind hold the same of these principals."""
    people, differing = _people(scene)
    # All who hold the member of a membership that differs hold the same by way of it.
    telling = np.concatenate((principals, differing >> 32), dtype=np.int32)
    if not _mark_apart(people, frozen(telling)):
        return Kinds(users, np.arange(len(users), dtype=np.int32))
    firsts, of_users = _numbered(_gathered(people, users, -1, False, scratch))
    return Kinds(users[firsts], of_users)


def marks_held(
    scene: Scene,
    users: Ints,
    principals: Ints,
    marks: Longs,
    scratch: Scratch,
    of_all: bool = False,
) -> Longs:
    """Each principal has some low bits. For each user, those held by lasting memberships.

    If only those `of_all` matter, a mark is no longer looked for once a user has lacked it.
    """
    people, _ = _people(scene)
    _mark(people, frozen(principals), frozen(marks))
    return _gathered(people, users, int(np.bitwise_or.reduce(marks)) | _SETTLED, of_all, scratch)


def _gathered(people: _People, users: Ints, wanted: int, of_all: bool, scratch: Scratch) -> Longs:
    """The marks of all that each user holds, or enough of those to have the `wanted` ones."""
    found = np.empty(len(users), np.int64)
    _gather(people, frozen(users), wanted, of_all, found, scratch)
    charge(scratch)
    return found


def _people(scene: Scene) -> tuple[_People, Longs]:
    """With no marks yet; and the memberships that differ."""
    edges = scene.graph.differing[FORWARD]
    differing = edges[scene.are_principals(edges & LOW_HALF)]
    marks = np.zeros(scene.principal_count, np.int64)
    return _People(*scene.graph.without(differing), scene.ranges, marks), differing


@step
def _slot(ranges: Ranges, principal: int) -> int:
    first, everyone, first_new = ranges
    if principal > everyone:
        return everyone + 1 - first + (principal - first_new) // 2
    return principal - first


@lean_kernel
def _mark(people: _People, principals: Ints, marks: Longs) -> None:
    for index in range(len(principals)):
        people.marks[_slot(people.ranges, wide(principals[index]))] |= marks[index]


@lean_kernel
def _mark_apart(people: _People, principals: Ints) -> bool:
    """A bit for each that has members. False if there are too many."""
    graph, patch, ranges, marks = people
    count = 0
    for principal in principals:
        slot = _slot(ranges, wide(principal))
        if principal == ranges.everyone or marks[slot]:
            continue
        first, stop = keys_from(patch.added[BACKWARD], principal)
        if first == stop and not stored_degree(graph, BACKWARD, wide(principal)):
            marks[slot] = _UNIQUE
        elif count == _MOST_GROUPS:
            return False
        else:
            marks[slot] = 1 << count
            count += 1
    return True


@lean_kernel
def _gather(
    people: _People, users: Ints, wanted: int, of_all: bool, found: Longs, scratch: Scratch
) -> None:
    graph, patch, ranges, marks = people
    offsets, of_everyone = graph.offsets[FORWARD], _settled(people, ranges.everyone, scratch)
    for index in range(len(users)):
        coming = min(users[min(index + 12, len(users) - 1)] + 1, size_of(graph))
        prefetch(graph.neighbours[FORWARD], offsets[coming] - 1)
        prefetch(graph.neighbours[FORWARD], offsets[coming] - 17)
        user, held = wide(users[index]), of_everyone
        if user >= size_of(graph) or has_bit(patch.touched[FORWARD], user):
            held |= _settled(people, user, scratch)
        else:  # The same, but several times as quick.
            held |= marks[user - ranges.first_principal]
            groups = adjacent(graph, FORWARD, user)
            place = len(groups) - 1
            while place >= 0 and wanted & ~held:
                group = wide(groups[np.uint64(place)])
                if group < ranges.first_principal:
                    break
                its = marks[np.uint64(group - ranges.first_principal)]
                held |= its if its < 0 else _settled(people, group, scratch)
                place -= 1
        found[index] = held & ~_SETTLED
        wanted &= held if of_all else wanted
        if index & 63 == 0 and not spend(scratch, 64):
            break


@lean_kernel
def _settled(people: _People, principal: int, scratch: Scratch) -> int:
    """Gives it the marks of all that it holds. The search passes no principal that has those."""
    graph, patch, ranges, marks = people
    seen, queue, groups = scratch.seen[0], scratch.queue[0], scratch.queue[1]
    head, tail, held = 0, visit(principal, seen, queue, 0), _SETTLED
    while head < tail and spend(scratch, 1):
        member = wide(queue[head])
        head += 1
        its = marks[_slot(ranges, member)]
        held |= its
        for slot in range(0 if its < 0 else list_groups(graph, patch, ranges, member, groups)):
            tail = visit(groups[slot], seen, queue, tail)
    clear_words(seen, queue, 0, tail)
    marks[_slot(ranges, principal)] = held
    return held


@kernel
def _numbered(marks: Longs) -> tuple[Ints, Ints]:
    """Where each kind first comes, and the kind of each."""
    firsts, kinds, count = np.empty(len(marks), np.int32), np.empty(len(marks), np.int32), 0
    size = 2
    while size < 2 * len(marks):
        size *= 2
    table = np.zeros(size, np.int32)  # a kind's number from 1
    for index in range(len(marks)):
        its, is_unique = marks[index], marks[index] & _UNIQUE != 0
        place = scramble(its) & (size - 1)
        while not is_unique and table[place] and marks[firsts[table[place] - 1]] != its:
            place = (place + 1) & (size - 1)
        if is_unique or not table[place]:
            firsts[count], kinds[index] = index, count
            count += 1
            table[place] = table[place] if is_unique else count
        else:
            kinds[index] = table[place] - 1
    return firsts[:count], kinds
