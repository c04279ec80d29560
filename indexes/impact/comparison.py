"""Who gains and who loses between two states of one snapshot's permissions.

There are two ways to count, and each is exact. A circuit takes any number of users through the
region that the differences can touch. Or the two sights of each user are compared, which is quicker
for a few users in a large region. The rest is choosing between them, and making the region small.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple, Protocol

import numpy as np

from indexes.impact.counting import NO_DIFFERENCE, Counter, Region, Tally
from indexes.impact.kinds import marks_held
from indexes.impact.parties import Crowd
from indexes.impact.scene import Differences, Scene
from indexes.impact.walks import NO_BOUNDS, TO_MEMBERS, UP_TO_GRANTS, Bounds, walk
from indexes.impact.ways import Ways, are_bypassed
from indexes.kernels.arrays import Bits, Ints, count_bits, frozen, have_bits, list_bits
from indexes.kernels.bit_sets import bits_of, resized
from indexes.kernels.scratch import Scratch
from indexes.visibility.deciding.access import STRANGER, Access, Identity
from indexes.visibility.deciding.sight import visible


class Costs(NamedTuple):
    """In visits of a walk whose nodes are then wired, or for `positions`, of two sights."""

    few_users: int = 2  # their sights cost less than any circuit
    small_region: int = 10_000  # it costs less than finding bounds for it
    positions_per_visit: int = 600
    short_way: int = 2_000  # to the grants above a change; on a longer one, all users are looked at
    visits_per_principal: int = 1  # with more members than that, it is quicker to ask every user


USUAL_COSTS = Costs()


class Counted(Protocol):
    """Whose gains and losses count. A domain or `everyone` stands for one of its unknown users."""

    def all(self, scene: Scene) -> Ints: ...

    def among(self, positions: Ints) -> Ints: ...


class Comparison:
    """Of the last state with the others together. `only` are the documents to count, if not all."""

    def __init__(
        self,
        states: tuple[Access, ...],
        by_user: bool,
        only: Ints | None,
        scratch: Scratch,
        costs: Costs = USUAL_COSTS,
    ) -> None:
        self._states, self._by_user, self._only = states, by_user, only
        self._scratch, self._costs = scratch, costs
        self._words = max(state.words for state in states)
        self._spares_strangers = all(state is states[0] for state in states)

    def of_all(self, counted: Counted, heads: Ints | None = None) -> Tally:
        """With `heads`, only the gains are right, and only if all lie at or below those."""
        scene, costs, scratch = Scene.of(*self._states), self._costs, self._scratch
        ways = Ways.of(self._states, scene)
        changed = Differences.within(scene, ~are_bypassed(ways, self._states, scene, scratch))
        if heads is not None:
            changed = changed._replace(heads=heads)
        above = walk(scene, UP_TO_GRANTS, changed.tails, scratch, most=costs.short_way)
        if above is None:
            users = counted.all(scene)
        else:
            users = self._holders(scene, above[scene.are_principals(above)], counted)
        if len(users) <= costs.few_users:
            return self._by_sights(users)

        def by_circuit(users: Ints, bounds: Bounds, most: int) -> Tally | None:
            region = Region.find(scene, changed, scratch, bounds, self._only, most)
            if region is None or not len(region.documents):
                return region and NO_DIFFERENCE
            return Counter(scene, region, users, scratch).tally(self._by_user)

        # The region holds the way to the tails too, unless only some documents count.
        may_be_small = above is not None or self._only is not None
        if may_be_small and (tally := by_circuit(users, NO_BOUNDS, costs.small_region)):
            return tally
        crowd = Crowd(ways, self._states, scene, changed.tails, users, scratch)
        bounds = crowd.whole().bounds(self._states, scratch)
        if tally := by_circuit(users, bounds, costs.small_region):
            return tally

        def of_party(users: Ints, bounds: Callable[[], Bounds]) -> Tally:
            most = len(users) * (1 + scene.node_count // costs.positions_per_visit)
            tally = by_circuit(users, bounds(), most) if len(users) > costs.few_users else None
            return tally or self._by_sights(users)

        if not (parties := crowd.split()):
            return of_party(users, lambda: bounds)
        tallies = (of_party(p.users, partial(p.bounds, self._states, scratch)) for p in parties)
        return Tally.sum_of(tallies)

    def of_one(self, identities: Sequence[Identity], position: int = 0) -> Tally:
        """As each state knows that user. `position` is only what a tally by user calls this one."""
        gained, lost = self._sights_differ(identities)
        if self._only is not None:
            wanted = bits_of(frozen(self._only), len(gained))
            gained, lost = frozen(gained & wanted), frozen(lost & wanted)
        if self._by_user:
            counts = (np.array([count_bits(bits)]) for bits in (gained, lost))
            return Tally.of(np.array([position], np.int32), *counts)
        documents = list_bits(frozen(gained | lost))
        is_gained = have_bits(gained, documents).astype(np.int64)
        return Tally(documents, is_gained, 1 - is_gained)

    def of_strangers(self) -> tuple[int, int]:
        """How many documents they gain and lose, of all that there are."""
        if self._spares_strangers:
            return 0, 0
        gained, lost = self._sights_differ([STRANGER] * len(self._states))
        return count_bits(gained), count_bits(lost)

    def _holders(self, scene: Scene, principals: Ints, counted: Counted) -> Ints:
        """The users who hold any of these. It notes whether a stranger does."""
        scratch, everyone = self._scratch, np.int32(scene.ranges.everyone)
        most = self._costs.visits_per_principal * scene.principal_count
        if (members := walk(scene, TO_MEMBERS, principals, scratch, most=most)) is not None:
            self._spares_strangers = everyone not in members
            return counted.among(members) if self._spares_strangers else counted.all(scene)
        users, marks = np.append(counted.all(scene), everyone), np.ones(len(principals), np.int64)
        holds = marks_held(scene, users, principals, marks, scratch) != 0
        self._spares_strangers = not holds[-1]
        return users[:-1][holds[:-1]]

    def _by_sights(self, users: Ints) -> Tally:
        count = len(self._states)
        return Tally.sum_of(self.of_one([(user,)] * count, user) for user in users.tolist())

    def _sights_differ(self, identities: Sequence[Identity]) -> tuple[Bits, Bits]:
        """What is gained, and what is lost."""
        sights = (
            visible(state, identity, self._scratch).sight.bits
            for state, identity in zip(self._states, identities, strict=True)
        )
        words = self._words
        *earlier, after = (bits if len(bits) == words else resized(bits, words) for bits in sights)
        before = reduce(np.bitwise_or, earlier)
        differing = before ^ after
        return frozen(differing & after), frozen(differing & before)
