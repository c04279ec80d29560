"""A scene made straight from facts, for commands: it needs no snapshot and no index."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.loading.indexing import permission_facts
from app.loading.people_index import build_people
from indexes.impact.scene import Scene
from indexes.impact.versions import Versions
from indexes.kernels.arrays import Bits, Flags, Ints, Longs, frozen, pair_keys, to_bits
from indexes.kernels.scratch import Scratch
from indexes.visibility.building.permissions import permission_keys
from indexes.visibility.positions import Positions, Ranges
from storage.facts import (
    DOMAIN_PREFIX,
    NO_PAIRS,
    PASSTHROUGH,
    PLAIN,
    PRIVATE,
    USER_PREFIX,
    Facts,
    Pairs,
    no_facts,
)
from storage.journal.changes import Change
from storage.journal.folding import edited
from storage.journal.locating import merged_names
from storage.journal.outcome import Outcome
from storage.names import Names
from storage.principals import ANY_DOMAIN


class Stage(NamedTuple):
    """A document's position is its number. The principals follow."""

    scene: Scene
    documents: Names
    principals: Names
    users: Ints  # by position: those known in any state, each by the main name

    @classmethod
    def of(cls, states: Sequence[Facts], now: int, outside: Sequence[str] = ()) -> "Stage":
        """Without what has expired by `now`. `users` leaves out those in the `outside` domains."""
        states = [unexpired(facts, now) for facts in states]
        documents, document_numbers = merged_names([facts.documents for facts in states])
        principals, principal_numbers = merged_names([facts.principals for facts in states])
        is_main = np.zeros(len(principals), np.bool_)
        for facts, numbers in zip(states, principal_numbers, strict=True):
            users = np.array(facts.principals.starting_with(USER_PREFIX.encode()), np.int32)
            left_out = np.concatenate((facts.aliases.second, _people_in(facts, outside)))
            is_main[numbers[np.setdiff1d(users, left_out)]] = True
        renumbered = [
            _renumbered(facts, documents, principals, *numbers)
            for facts, *numbers in zip(states, document_numbers, principal_numbers, strict=True)
        ]
        users = np.flatnonzero(is_main).astype(np.int32) + np.int32(len(documents))
        return cls(_scene(renumbered), documents, principals, users)

    @property
    def stranger(self) -> Ints:
        return np.array([self.scene.ranges.everyone], np.int32)

    @property
    def anyone(self) -> Ints:
        """Every name of a user, each domain for its unknown users, and a stranger."""
        stretches = map(
            self.principals.starting_with, (USER_PREFIX.encode(), DOMAIN_PREFIX.encode())
        )
        numbers = np.concatenate([np.arange(s.start, s.stop, dtype=np.int32) for s in stretches])
        return np.concatenate((numbers + np.int32(len(self.documents)), self.stranger))

    def user_name(self, position: int) -> str:
        return self.principals[position - len(self.documents)].decode().removeprefix(USER_PREFIX)

    def scratch(self) -> Scratch:
        return Scratch.for_nodes(self.scene.node_count)


def unexpired(facts: Facts, now: int) -> Facts:
    if all(times.min() > now for times in facts.expiries.values()):
        return facts
    return edited(facts, Outcome([Change("lapse", str(now))]))


def _people_in(facts: Facts, domains: Sequence[str]) -> Ints:
    """A person is in the domain of each of their names."""
    if ANY_DOMAIN in domains:
        return np.arange(len(facts.principals), dtype=np.int32)
    if not domains:
        return NO_PAIRS.first
    addresses = build_people(facts.principals, NO_PAIRS).addresses
    names = np.concatenate([addresses.users_at(domain) for domain in domains])
    return np.append(names, facts.aliases.first[np.isin(facts.aliases.second, names)])


def _renumbered(
    facts: Facts, documents: Names, principals: Names, document: Ints, principal: Ints
) -> Facts:
    """A document that it lacks is private, and has no rules."""

    def moved(pairs: Pairs, firsts: Ints, seconds: Ints) -> Pairs:
        return Pairs(firsts[pairs.first], seconds[pairs.second])

    visibility = np.full(len(documents), PRIVATE, np.uint8)
    visibility[document] = facts.visibility
    return replace(
        no_facts(PRIVATE),
        documents=documents,
        principals=principals,
        visibility=visibility,
        edges=moved(facts.edges_by_label.get(PLAIN, NO_PAIRS), document, document),
        grants=moved(facts.grants, document, principal),
        denies=moved(facts.denies, document, principal),
        restrictions=moved(facts.restrictions, document, principal),
        members=moved(facts.members, principal, principal),
        aliases=moved(facts.aliases, principal, principal),
    )


def _scene(states: Sequence[Facts]) -> Scene:
    first_principal = len(states[0].documents)
    everyone = first_principal + len(states[0].principals)
    ranges, in_order = Ranges(first_principal, everyone, everyone + 1), np.arange(first_principal)
    positions = Positions(in_order.astype(np.int32), in_order.astype(np.int32), ranges)
    rules = [permission_facts(each, build_people(each.principals, each.aliases)) for each in states]

    def versions(keys: list[Longs]) -> Versions:
        return Versions.of_edges(keys, ranges.first_new)

    def naming(rows: Pairs) -> Longs:
        return pair_keys(first_principal + rows.second, rows.first)

    def bits(flags: Flags) -> Bits:
        return frozen(to_bits(flags))

    return Scene(
        versions([permission_keys(each, positions) for each in rules]),
        versions([naming(facts.denies) for facts in states]),
        versions([naming(facts.restrictions) for facts in states]),
        [bits(each.restricted) for each in rules],
        [bits(facts.visibility == PASSTHROUGH) for facts in states],
        ranges,
        ranges.first_new,
    )
