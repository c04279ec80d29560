"""The gains and losses between a pair of states, by name and a page at a time."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from app.impact.states import Pair, with_room
from app.queries.catalog import Catalog, PackedIds, Page, Window
from indexes.impact.comparison import USUAL_COSTS, Comparison, Costs
from indexes.impact.counting import Tally
from indexes.impact.scene import Differences, Scene
from indexes.impact.versions import differing_edges
from indexes.kernels.arrays import Flags, Ints, Longs
from indexes.kernels.scratch import Scratch
from storage.facts import DOMAIN_PREFIX, USER_PREFIX


class Focus(NamedTuple):
    by_user: bool
    user: str | None = None
    document: str | None = None
    anyone: bool = False


@dataclass(frozen=True)
class Shift:
    """Each user or document with a difference, in the order of their numbers."""

    catalog: Catalog
    prefix: str  # that their names are given without
    numbers: Ints
    gained: Longs
    lost: Longs
    totals: dict[str, Any]
    sole_name: str | None = None  # of a user who was asked about, and may have no number

    def page(self, window: Window) -> tuple[Page, list[dict[str, Any]]]:
        if self.sole_name is not None:
            page = Page([self.sole_name] * len(self.numbers), len(self.numbers), False)
            rows = np.arange(page.total)
        else:
            window = window._replace(after=self.prefix + window.after)
            _, start = self.catalog.bounds(window)
            ends = np.array([start, len(self.catalog.stored)], np.int32)
            first, stored = self.numbers.searchsorted(ends).tolist()
            following = self.numbers[first : min(first + window.limit + 1, stored)]
            page = self.catalog.merged_page(stored, following, self.numbers[stored:], window)
            rows = np.arange(first, first + len(page.items))
            if stored < len(self.numbers):  # Newer names are among them.
                rows = self.numbers.searchsorted(self.catalog.numbers(PackedIds.of(page.items)))
            if skipped := len(self.prefix):
                page = page._replace(items=[name[skipped:] for name in page.items])
        counts = zip(page.items, self.gained[rows].tolist(), self.lost[rows].tolist(), strict=True)
        return page, [{"id": name, "gained": gained, "lost": lost} for name, gained, lost in counts]


def shift_between(pair: Pair, focus: Focus, scratch: Scratch, costs: Costs = USUAL_COSTS) -> Shift:
    (before, after), documents = pair, pair.documents
    positions, only = before.access.positions, None
    if focus.document is not None:
        number = documents.number(focus.document)
        only = positions.of_documents(np.array([number] if number >= 0 else [], np.int32))
    scratch = with_room(scratch, *pair)
    comparison = Comparison((before.access, after.access), focus.by_user, only, scratch, costs)
    if focus.user is None:
        tally = comparison.of_all((Anyone if focus.anyone else _KnownUsers)(pair))
    else:
        tally = comparison.of_one([view.people.identity(focus.user) for view in pair])
    totals = {
        "gained": int(tally.gained.sum()),
        "lost": int(tally.lost.sum()),
        "strangers": dict(zip(("gained", "lost"), comparison.of_strangers(), strict=True)),
    }
    if not focus.by_user:
        return Shift(
            documents, "", *_in_order(tally, positions.documents_at(tally.positions)), totals
        )
    if focus.user is not None:
        return Shift(before.principals, "", *tally, totals, _main_name(pair, focus.user))
    numbers = positions.principals_among(tally.positions)
    return Shift(before.principals, USER_PREFIX, *_in_order(tally, numbers), totals)


def _in_order(tally: Tally, numbers: Ints) -> tuple[Ints, Longs, Longs]:
    if (numbers[:-1] < numbers[1:]).all():
        return numbers.astype(np.int32), tally.gained, tally.lost
    keys = np.sort(numbers.astype(np.int64) << 32 | np.arange(len(numbers)))
    rows = keys.astype(np.int32)
    return (keys >> 32).astype(np.int32), tally.gained[rows], tally.lost[rows]


def _main_name(pair: Pair, user: str) -> str:
    """Unless the name belongs to different people in the two states."""
    name = pair.before.people.spelling(user)
    before, after = (view.people.main_names_of(name) for view in pair)
    return before[0] if before and before == after else name


class _KnownUsers:
    """Those of either state, each by the main name."""

    def __init__(self, pair: Pair) -> None:
        self._people = [view.people for view in pair]
        self._positions = pair.before.access.positions

    def all(self, scene: Scene) -> Ints:
        before, after = self._people
        is_user_named = self.are_users(Differences.within(scene).tails).any()
        if not is_user_named and not len(differing_edges(before.ties.aliases, after.ties.aliases)):
            return self._positions.of_principals(before.main_names)
        is_known = np.zeros(before.principals.count, np.bool_)
        is_known[before.main_names] = is_known[after.main_names] = True
        return self._positions.of_principals(np.flatnonzero(is_known))

    def are_users(self, positions: Ints) -> Flags:
        return self._people[0].are_users(self._positions.principals_at(positions))

    def among(self, positions: Ints) -> Ints:
        users = positions[self.are_users(positions)]
        numbers, (before, after) = self._positions.principals_at(users), self._people
        is_known = before.are_main_names(numbers)
        if not is_known.all():
            is_known[~is_known] = after.are_main_names(numbers[~is_known])
        return users[is_known]


class Anyone(_KnownUsers):
    """Every name that has a position, an unknown user in each domain, and a stranger."""

    def all(self, scene: Scene) -> Ints:
        everyone = np.int32(self._positions.ranges.everyone)
        return np.concatenate((self._placed(USER_PREFIX), self._placed(DOMAIN_PREFIX), [everyone]))

    def among(self, positions: Ints) -> Ints:
        is_domain = np.isin(positions, self._placed(DOMAIN_PREFIX))
        return positions[is_domain | self.are_users(positions)]

    def _placed(self, prefix: str) -> Ints:
        return self._positions.of_principals(self._people[0].principals.starting_with(prefix))
