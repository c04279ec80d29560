"""Splits users into parties, and finds what each is sure to reach, so that the walks can stop.

In a large web of links, nearly every document lies below any change and above it too. But nearly
every user then reaches the hub, or is in one top group, and so all that it leads to. For these
*insiders* only the little that is left can differ. The others mostly reach little at all.

None of this decides anything: a poor choice costs time, and the counts stay the same.
"""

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


class Crowd:
    """The users who reach a tail of the differences, and the goals that most of them may reach."""

    def __init__(
        self,
        ways: Ways | None,
        states: tuple[Access, ...],
        scene: Scene,
        tails: Ints,
        users: Ints,
        scratch: Scratch,
    ) -> None:
        self._scene, self._users, self._scratch = scene, users, scratch
        tails, self._common = np.unique(tails), NO_POSITIONS
        if len(tails) <= _MOST_TAILS and scene.are_principals(tails).all():
            self._common = _held_by_all(states, tails, scratch)
        self._groups = _top_groups(states[0], users, self._common, scratch)
        self._at_hub: dict[int, Flags] = {}
        if ways is not None and (hub := _hub_of(ways.hub, users)) >= 0:
            self._at_hub[hub] = reach_hub(ways, frozen(users), scratch)
            charge(scratch)

    def whole(self) -> Party:
        arrivals = self._arrivals(of_all=True)
        return self._party(self._users, [goal for goal in arrivals if arrivals[goal].all()])

    def split(self) -> list[Party]:
        """Into insiders and outsiders, if that would raise the floor."""
        users = self._users
        is_inside, of_all, of_most = np.ones(len(users), np.bool_), list[int](), list[int]()
        for goal, arrives in self._arrivals(of_all=False).items():
            if arrives.all():
                of_all.append(goal)
            elif 2 * arrives.sum() > len(users):
                of_most.append(goal)
                is_inside &= arrives
        insiders = self._party(users[is_inside], of_all + of_most)
        outsiders = self._party(users[~is_inside], of_all)._replace(are_outsiders=True)
        return [each for each in (insiders, outsiders) if of_most and len(each.users)]

    def _arrivals(self, of_all: bool) -> dict[int, Flags]:
        """For each goal, true only for users who get there in every state."""
        if not self._groups:
            return self._at_hub
        groups, marks = np.array(self._groups, np.int32), 1 << np.arange(len(self._groups))
        held = marks_held(self._scene, self._users, groups, marks, self._scratch, of_all)
        return dict(zip(self._groups, held & marks[:, None] != 0, strict=True)) | self._at_hub

    def _party(self, members: Ints, goals: list[int]) -> Party:
        places = np.array(goals, np.int32)
        is_group = self._scene.are_principals(places)
        return Party(members, np.append(self._common, places[is_group]), places[~is_group])


def _top_groups(state: Access, users: Ints, known: Ints, scratch: Scratch) -> list[int]:
    """Those that are in the fewest others first, since they have the most members."""
    shared = _held_by_all((state,), users[:: len(users) // _SAMPLE + 1], scratch)
    groups = {*shared.tolist()} - {*known.tolist(), state.positions.ranges.everyone}
    return sorted(groups, key=lambda group: len(state.held((group,), scratch)))[:_MOST_GROUPS]


def _held_by_all(states: tuple[Access, ...], holders: Ints, scratch: Scratch) -> Ints:
    held = (state.held((holder,), scratch) for state in states for holder in holders.tolist())
    return np.array(sorted(set.intersection(*({*each.tolist()} for each in held))), np.int32)


def _hub_of(hub: Hub, users: Ints) -> int:
    """Its position, if any of a sample of the users had a way there; or -1."""
    nearer = hub.nearer[BACKWARD]
    sample = users[:: len(users) // _SAMPLE + 1]
    steps = nearer[sample[sample < len(nearer)]]
    if (node := int(steps.max(initial=-1))) < 0:
        return -1
    while nearer.item(node) != node:
        node = nearer.item(node)
    return node


def _with(held: Ints, documents: Bits, words: int) -> Bits:
    return bits_of(frozen(held), words) | resized(documents, words)
