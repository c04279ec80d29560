"""Splits users into parties, and finds what each is sure to reach, so that the walks can stop.

In a large web of links, nearly every document lies below any change and above it too. But nearly
every user then reaches the hub, or is in one top group, and so all that it leads to. For these
*insiders* only the little that is left can differ. The others mostly reach little at all.

None of this decides anything: a poor choice costs time, and the counts stay the same.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD
from indexes.impact.kinds import marks_held
from indexes.impact.scene import NO_POSITIONS, Scene
from indexes.impact.walks import Bounds
from indexes.impact.ways import Ways, reach_hub
from indexes.kernels.arrays import Bits, Flags, Ints, frozen
from indexes.kernels.bit_sets import bits_of, resized
from indexes.kernels.scratch import Scratch, charge
from indexes.live.hub import Hub
from indexes.visibility.deciding.access import Access
from indexes.visibility.deciding.sight import reach_from

_MOST_TAILS = 16
# Groups that a sample of the users share are likely to be shared by nearly all.
_SAMPLE, _MOST_GROUPS = 8, 3


class Party(NamedTuple):
    users: Ints
    held: Ints  # by each of them, in every state
    reached: Ints  # likewise, of documents
    are_outsiders: bool = False

    def bounds(self, states: tuple[Access, ...], scratch: Scratch) -> Bounds:
        words = max(state.words for state in states)
        floors = (self._floor(state, words, scratch) for state in states)
        floor = frozen(reduce(np.bitwise_and, floors))
        if not self.are_outsiders:
            return Bounds(floor)
        ceilings = (self._ceiling(state, words, scratch) for state in states)
        return Bounds(floor, frozen(reduce(np.bitwise_or, ceilings)))

    def _floor(self, state: Access, words: int, scratch: Scratch) -> Bits:
        """By no document that may be barred to one who holds these principals and others."""
        held = state.held(tuple(self.held.tolist()), scratch)
        barred = state.nothing
        if state.has_bars:
            barred = frozen(
                state.barred(held, scratch) | resized(state.bars.denies.documents, state.words)
            )
        return _with(held, reach_from(state, held, self.reached, barred, scratch), words)

    def _ceiling(self, state: Access, words: int, scratch: Scratch) -> Bits:
        """As if they were one user, who has no bars."""
        held = state.held(tuple(self.users.tolist()), scratch)
        return _with(held, reach_from(state, held, NO_POSITIONS, state.nothing, scratch), words)


def split(
    ways: Ways | None,
    states: tuple[Access, ...],
    scene: Scene,
    tails: Ints,
    users: Ints,
    scratch: Scratch,
) -> tuple[Party, list[Party]]:
    """All `users` as one party; and as insiders and outsiders, if that would raise the floor.

    They are those who reach a tail of the differences.
    """
    tails, common = np.unique(tails), NO_POSITIONS
    if len(tails) <= _MOST_TAILS and scene.are_principals(tails).all():
        common = _held_by_all(states, tails, scratch)

    def party(members: Ints, goals: list[int], are_outsiders: bool = False) -> Party:
        places = np.array(goals, np.int32)
        is_group = scene.are_principals(places)
        return Party(members, np.append(common, places[is_group]), places[~is_group], are_outsiders)

    is_inside, of_all, of_most = np.ones(len(users), np.bool_), list[int](), list[int]()
    groups = _top_groups(states[0], users, common, scratch)
    for goal, arrives in _arrivals(ways, scene, groups, users, scratch):
        if arrives.all():
            of_all.append(goal)
        elif 2 * arrives.sum() > len(users):
            of_most.append(goal)
            is_inside &= arrives
    apart_from = party(users[is_inside], of_all + of_most), party(users[~is_inside], of_all, True)
    return party(users, of_all), [each for each in apart_from if of_most and len(each.users)]


def _arrivals(
    ways: Ways | None, scene: Scene, groups: list[int], users: Ints, scratch: Scratch
) -> Iterator[tuple[int, Flags]]:
    """Each group and the hub, with those of the users who are sure to get there in every state."""
    if groups:
        marks = 1 << np.arange(len(groups))
        held = marks_held(scene, users, np.array(groups, np.int32), marks, scratch)
        yield from ((group, held & mark != 0) for group, mark in zip(groups, marks, strict=True))
    if ways is not None and (hub := _hub_of(ways.hub, users)) >= 0:
        arrives = reach_hub(ways, frozen(users), scratch)
        charge(scratch)
        yield hub, arrives


def _top_groups(state: Access, users: Ints, known: Ints, scratch: Scratch) -> list[int]:
    """Those that are in the fewest others first, since they have the most members."""
    shared = _held_by_all((state,), users[:: len(users) // _SAMPLE + 1], scratch)
    groups = {*shared.tolist()} - {*known.tolist(), state.positions.ranges.everyone}
    return sorted(groups, key=lambda group: len(state.held((group,), scratch)))[:_MOST_GROUPS]


def _held_by_all(states: tuple[Access, ...], holders: Ints, scratch: Scratch) -> Ints:
    held = (state.held((holder,), scratch) for state in states for holder in holders.tolist())
    return np.array(sorted(set.intersection(*({*each.tolist()} for each in held))), np.int32)


def _hub_of(hub: Hub, users: Ints) -> int:
    """Its position, if any of the users had a way there; or -1."""
    nearer = hub.nearer[BACKWARD]
    steps = nearer[users[users < len(nearer)]]
    if (node := int(steps.max(initial=-1))) < 0:
        return -1
    while nearer.item(node) != node:
        node = nearer.item(node)
    return node


def _with(held: Ints, documents: Bits, words: int) -> Bits:
    return bits_of(frozen(held), words) | resized(documents, words)
