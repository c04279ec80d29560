"""The users who see a document, by walking back from it to grants, and from groups to members.

A walk that ignores bars gives the candidates. Bars differ from user to user, so a second walk
passes no *guarded* document, and whoever it finds is a viewer. At the nearest guarded document that
held it up, the other candidates split into those who may pass and those who may not, and each half
walks again. Once that has cost as much as asking about each of them would, they are asked one by
one.
"""

from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, Graph
from indexes.kernels.arrays import Bits, Flags, Ints, clear_words, frozen, has_bit, have_bits, wide
from indexes.kernels.bit_sets import bits_of
from indexes.kernels.compiling import kernel
from indexes.kernels.scratch import Scratch, charge, spend
from indexes.live.patch import Patch, follow, stored_degree, visit
from indexes.visibility.access import Access
from indexes.visibility.positions import Ranges, is_principal

# Edge visits that take about as long as one check.
CHECK_COST = 10_000


class Users(NamedTuple):
    """Some users, as a list and as a bit set, so that a walk costs only what it meets."""

    positions: Ints
    bits: Bits

    @classmethod
    def of(cls, positions: Ints, access: Access) -> "Users":
        return cls(positions, frozen(bits_of(positions, access.words)))


class _Found(NamedTuple):
    users: Ints  # of those asked about
    is_finished: bool  # otherwise it gave up, because asking about the rest had become cheaper
    held_up_at: Ints  # nearest first
    work: int


class _Party(NamedTuple):
    """Users who may all pass the `opened` documents, and are all barred from the `shut` ones."""

    users: Ints
    opened: frozenset[int]
    shut: frozenset[int]


def viewers_among(access: Access, users: Users, document: int, scratch: Scratch) -> Ints:
    """In no order."""
    start = np.array([document], np.int32)
    candidates = _walk(access, start, users, access.nothing, CHECK_COST, scratch)
    sure, unsure = [candidates.users], list[Ints]()
    if access.bars.exist:
        sure, unsure = _past_bars(access, start, candidates.users, scratch)
    if not candidates.is_finished:
        unsure.append(users.positions[~_are_among(access, users.positions, candidates.users)])
    for asked in unsure:
        charge(scratch, CHECK_COST * len(asked))
        allowed = [access.allows((user,), document, scratch) for user in asked.tolist()]
        sure.append(asked[np.array(allowed, np.bool_)])
    return np.concatenate(sure)


def _past_bars(
    access: Access, start: Ints, candidates: Ints, scratch: Scratch
) -> tuple[list[Ints], list[Ints]]:
    """Those who surely see it, and those who must be asked one by one."""
    sure, unsure = [candidates[:0]], []
    guarded, work_left = access.bars.guarded(access.words), CHECK_COST * len(candidates)
    parties = [_Party(candidates, frozenset(), frozenset())]
    while parties:
        users, opened, shut = parties.pop()
        if work_left <= 0 or not len(users):
            unsure.append(users)
            continue
        closed = guarded & ~bits_of(np.fromiter(opened, np.int32), access.words)
        found = _walk(access, start, Users.of(users, access), closed, CHECK_COST, scratch)
        work_left -= found.work + CHECK_COST
        sure.append(found.users)
        rest = users[~_are_among(access, users, found.users)]
        gate = next((node for node in found.held_up_at.tolist() if node not in shut), None)
        if not found.is_finished:
            unsure.append(rest)
        elif gate is not None:
            barred = _barred_from(access, gate, Users.of(rest, access), scratch)
            parties.append(_Party(rest[barred], opened, shut | {gate}))
            parties.append(_Party(rest[~barred], opened | {gate}, shut))
    return sure, unsure


def _barred_from(access: Access, document: int, users: Users, scratch: Scratch) -> Flags:
    def hold_any(principals: Ints) -> Flags:
        holders = _walk(access, principals, users, access.nothing, 0, scratch).users
        return _are_among(access, users.positions, holders)

    denied, listed = (np.array(rules.principals(document)) for rules in access.bars)
    return hold_any(denied) | ~hold_any(listed) if len(listed) else hold_any(denied)


def _are_among(access: Access, users: Ints, others: Ints) -> Flags:
    return have_bits(Users.of(others, access).bits, users)


def _walk(
    access: Access, starts: Ints, users: Users, closed: Bits, check_cost: int, scratch: Scratch
) -> _Found:
    live, ranges = access.live, access.positions.ranges
    wanted = users.bits, len(users.positions)
    met, is_public, is_finished, held_up_at, work = _walk_back(
        live.graph, live.patch, ranges, starts, *wanted, frozen(closed), check_cost, scratch
    )
    charge(scratch)
    return _Found(users.positions if is_public else met, is_finished, held_up_at, work)


@kernel
def _walk_back(
    graph: Graph,
    patch: Patch,
    ranges: Ranges,
    starts: Ints,
    is_wanted: Bits,
    missing: int,
    closed: Bits,
    check_cost: int,
    scratch: Scratch,
) -> tuple[Ints, bool, bool, Ints, int]:
    """The wanted users that it met, whether it met `everyone`, and the rest of a `_Found`.

    Never gives up if `check_cost` is 0. Members are found at once, so that it can end early.
    """
    met, documents, principals = scratch.seen[BACKWARD], scratch.queue[0], scratch.queue[1]
    held_up_at, work, is_public, is_finished = [np.int32(0)][:0], 0, False, True
    head = tail = principal_head = principal_tail = 0
    for start in starts:
        tail = visit(start, met, documents, tail)
    while head < tail and missing and not is_public:
        if check_cost and missing * check_cost < work:
            is_finished = False
            break
        node, before = wide(documents[head]), work
        head += 1
        if is_principal(ranges, node):
            principals[principal_tail] = node
            principal_tail += 1
        elif has_bit(closed, node):
            held_up_at.append(np.int32(node))
        else:
            work += 1 + stored_degree(graph, BACKWARD, node)
            tail = follow(graph, patch, BACKWARD, node, met, documents, tail)
        while principal_head < principal_tail and missing:
            holder = wide(principals[principal_head])
            principal_head += 1
            is_public |= holder == ranges.everyone
            missing -= has_bit(is_wanted, holder)
            work += 1 + stored_degree(graph, BACKWARD, holder)
            principal_tail = follow(graph, patch, BACKWARD, holder, met, principals, principal_tail)
        if not spend(scratch, work - before):
            break
    # A user who was met is a viewer, even if the walk ended before that user's turn.
    found, count = np.empty(principal_tail + tail - head, np.int32), 0
    for queue in principals[:principal_tail], documents[head:tail]:
        for position in queue:
            found[count] = position
            count += has_bit(is_wanted, position)
    clear_words(met, documents, 0, tail)
    clear_words(met, principals, 0, principal_tail)
    return found[:count], is_public, is_finished, np.array(held_up_at, np.int32), work
