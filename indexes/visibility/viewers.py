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
from indexes.kernels.arrays import Bits, Flags, Ints, clear_words, frozen, has_bit, set_bit, wide
from indexes.kernels.bit_sets import bits_of
from indexes.kernels.compiling import kernel
from indexes.kernels.scratch import Scratch, charge, spend
from indexes.live.patch import Patch, follow, stored_degree, visit
from indexes.visibility.access import Access
from indexes.visibility.positions import Ranges, is_principal

# Edge visits that take about as long as one check.
CHECK_COST = 10_000


class _Found(NamedTuple):
    users: Flags  # of those asked about
    is_finished: bool  # otherwise it gave up, because asking about the rest had become cheaper
    held_up_at: Ints  # nearest first
    work: int


class _Party(NamedTuple):
    """Users who may all pass the `opened` documents, and are all barred from the `shut` ones."""

    users: Ints
    opened: frozenset[int]
    shut: frozenset[int]


def viewers_among(access: Access, users: Ints, document: int, scratch: Scratch) -> Ints:
    """In no order."""
    start = np.array([document], np.int32)
    candidates = _walk(access, start, users, access.nothing, CHECK_COST, scratch)
    sure, unsure = [users[candidates.users]], [users[:0]]
    if not candidates.is_finished:
        unsure.append(users[~candidates.users])
    if access.bars.exist:
        sure, also_unsure = _past_bars(access, start, sure[0], scratch)
        unsure += also_unsure
    asked = np.concatenate(unsure)
    charge(scratch, CHECK_COST * len(asked))
    allowed = [access.allows((user,), document, scratch) for user in asked.tolist()]
    return np.concatenate([*sure, asked[np.array(allowed, np.bool_)]])


def _past_bars(
    access: Access, start: Ints, candidates: Ints, scratch: Scratch
) -> tuple[list[Ints], list[Ints]]:
    """Those who surely see it, and those who must be asked one by one."""
    sure, unsure = [], []
    guarded, work_left = access.bars.guarded(access.words), CHECK_COST * len(candidates)
    parties = [_Party(candidates, frozenset(), frozenset())]
    while parties:
        users, opened, shut = parties.pop()
        if work_left <= 0 or not len(users):
            unsure.append(users)
            continue
        closed = guarded & ~bits_of(np.fromiter(opened, np.int32), access.words)
        found = _walk(access, start, users, closed, CHECK_COST, scratch)
        work_left -= found.work + CHECK_COST
        sure.append(users[found.users])
        rest = users[~found.users]
        gate = next((node for node in found.held_up_at.tolist() if node not in shut), None)
        if not found.is_finished:
            unsure.append(rest)
        elif gate is not None:
            barred = _barred_from(access, gate, rest, scratch)
            parties.append(_Party(rest[barred], opened, shut | {gate}))
            parties.append(_Party(rest[~barred], opened | {gate}, shut))
    return sure, unsure


def _barred_from(access: Access, document: int, users: Ints, scratch: Scratch) -> Flags:
    denied, listed = (np.array(rules.principals(document)) for rules in access.bars)
    barred = _walk(access, denied, users, access.nothing, 0, scratch).users
    if len(listed):
        barred |= ~_walk(access, listed, users, access.nothing, 0, scratch).users
    return barred


def _walk(
    access: Access, starts: Ints, users: Ints, closed: Bits, check_cost: int, scratch: Scratch
) -> _Found:
    live, ranges = access.live, access.positions.ranges
    found = _walk_back(
        live.graph, live.patch, ranges, starts, frozen(users), frozen(closed), check_cost, scratch
    )
    charge(scratch)
    return _Found(*found)


@kernel
def _walk_back(
    graph: Graph,
    patch: Patch,
    ranges: Ranges,
    starts: Ints,
    users: Ints,
    closed: Bits,
    check_cost: int,
    scratch: Scratch,
) -> tuple[Flags, bool, Ints, int]:
    """Never gives up if `check_cost` is 0. Members are found at once, so that it can end early."""
    met, documents, principals = scratch.seen[BACKWARD], scratch.queue[0], scratch.queue[1]
    is_wanted, held_up_at = scratch.seen[1 - BACKWARD], [np.int32(0)][:0]
    for user in users:
        set_bit(is_wanted, user)
    missing, work, is_public, is_finished = len(users), 0, False, True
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
    found = np.empty(len(users), np.bool_)
    for index in range(len(users)):
        found[index] = is_public or has_bit(met, users[index])
    clear_words(is_wanted, users, 0, len(users))
    clear_words(met, documents, 0, tail)
    clear_words(met, principals, 0, principal_tail)
    return found, is_finished, np.array(held_up_at, np.int32), work
