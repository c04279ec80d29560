"""The users, groups and domains of one revision, by name."""

from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from app.queries.catalog import Catalog, Page, Window
from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import Flags, Ints, Numbers
from indexes.live.patch import Patch, PatchedGraph
from indexes.visibility.deciding.access import Access, Identity
from indexes.visibility.deciding.everyone import Population
from indexes.visibility.deciding.viewers import Users
from storage.facts import DOMAIN_PREFIX, GROUP_PREFIX, USER_PREFIX
from storage.principals import ANY_DOMAIN, as_stored, domains_of, folded

PREFIXES = (USER_PREFIX, GROUP_PREFIX, DOMAIN_PREFIX)
_BARE_USER = itemgetter(slice(len(USER_PREFIX), None))


class Vouched(NamedTuple):
    """A user, with the bare names of further groups that the caller vouches for."""

    name: str
    groups: tuple[str, ...]


User = str | Vouched


class PrefixedNameError(Exception):
    """A principal where a bare name is due."""

    def __init__(self, field: str, name: str) -> None:
        prefix, _, bare = name.partition(":")
        super().__init__(f"{field}: takes a bare name, such as {bare!r}, without {prefix}:")


class Ties(NamedTuple):
    """The graphs of `PeopleTables`, as they are now."""

    aliases: PatchedGraph
    homes: PatchedGraph


@dataclass(frozen=True)
class People:
    principals: Catalog
    ties: Ties
    access: Access
    fold_case: bool

    def identity(self, user: User) -> Identity:
        """A name that no fact holds can have no grant and no bar, so it is left out.

        The permission graph leads from a known user to the aliases and the domains. An unknown one
        is not in it, and starts from the domains.
        """
        name, groups = (user, ()) if isinstance(user, str) else user
        principal, place = self.principal(USER_PREFIX, name, "user"), self.access.positions
        number = self.principals.number(principal)
        if number >= 0 and not groups:
            return (place.of_principal(number),)
        held = [principal] if number >= 0 else domains_of(principal)
        held += [self.principal(GROUP_PREFIX, group, "groups") for group in groups]
        numbers = dict.fromkeys(map(self.principals.number, held))
        return tuple(place.of_principal(each) for each in numbers if each >= 0)

    def spelling(self, name: str) -> str:
        """Of a bare name, as it is stored."""
        return folded(name) if self.fold_case else name

    def principal(self, prefix: str, name: str, field: str) -> str:
        """The principal with this bare name, which came in `field`.

        Taken for a name, `user:bob` would be a stranger, and so pass Bob's denies. It is one only
        where a fact says so, by naming `user:user:bob`. Likewise for a domain that is in use.
        """
        name = self.spelling(name)
        if not name.startswith(PREFIXES) or self.is_named(prefix + name):
            return prefix + name
        if name.startswith(DOMAIN_PREFIX) and not self.is_named(as_stored(name, False)):
            return prefix + name
        raise PrefixedNameError(field, name)

    def is_named(self, principal: str) -> bool:
        """Whether a current fact names it."""
        if (number := self.principals.number(principal)) < 0:
            return False
        if self._fact_counts(np.array([number]))[0]:
            return True
        position, graph = self.access.positions.of_principal(number), self.access.live.current
        return principal.startswith(GROUP_PREFIX) and len(graph.neighbours(BACKWARD, position)) > 0

    def aliases_of(self, user: str) -> list[str]:
        """With bare names, as stored."""
        return self._tied(FORWARD, user)

    def main_names_of(self, alias: str) -> list[str]:
        """One, or none if it is no alias."""
        return self._tied(BACKWARD, alias)

    def are_users(self, numbers: Ints) -> Flags:
        """Of principals, known or not. A negative number is none."""
        stored, new_names = len(self.principals.stored), self.principals.new_names
        found = numbers >= self._first_user
        new = np.flatnonzero(numbers >= stored)
        found[new] = [new_names[n - stored].startswith(USER_PREFIX) for n in numbers[new].tolist()]
        return found

    def are_main_names(self, users: Ints) -> Flags:
        """Whether each is among `main_names`, at a cost that does not grow with those."""
        is_known = self._fact_counts(users) > 0
        if self.ties.aliases.edge_count:
            is_known &= _turned(self.ties.aliases).out_degrees(users.astype(np.int64)) == 0
        return is_known

    def users(self, window: Window) -> Page:
        return self.page_of_users(self.main_names, window)

    def page_of_users(self, numbers: Ints, window: Window) -> Page:
        """Of those among some principals that are users, with bare names."""
        after, prefix = USER_PREFIX + window.after, USER_PREFIX + self.spelling(window.prefix)
        page = self.principals.page(numbers, Window(window.limit, after, prefix))
        return page._replace(items=[*map(_BARE_USER, page.items)])

    def domain_names(self, numbers: Ints) -> list[str]:
        """Of those among some principals that are domains."""
        if not len(self.domains):
            return []
        names = self.principals.names(numbers[np.isin(numbers, self.domains)])
        return sorted(name.removeprefix(DOMAIN_PREFIX) for name in names)

    @cached_property
    def domains(self) -> Ints:
        """Those that a fact names, but for `domain:*`, whose unknown users are the strangers."""
        numbers = self.principals.starting_with(DOMAIN_PREFIX)
        return self._named(numbers[numbers != self.principals.number(ANY_DOMAIN)])

    @cached_property
    def population(self) -> Population:
        def placed(numbers: Ints) -> Users:
            return Users.of(self.access.positions.of_principals(numbers), self.access)

        return Population(
            people=placed(np.concatenate((self.main_names, self.domains))),
            domains=placed(self.domains).bits,
            groups=placed(self.principals.starting_with(GROUP_PREFIX)).bits,
        )

    @cached_property
    def main_names(self) -> Ints:
        """Of the known users."""
        users, aliases = self._named(self.principals.starting_with(USER_PREFIX)), self.ties.aliases
        if not aliases.edge_count:
            return users
        is_alias = np.zeros(self.principals.count, np.bool_)
        is_alias[aliases.graph.neighbours[FORWARD]] = True
        is_alias[aliases.patch.removed[BACKWARD] >> 32] = False
        is_alias[aliases.patch.added[BACKWARD] >> 32] = True
        return users[~is_alias[users]]

    @cached_property
    def _first_user(self) -> int:
        """Of the stored principals, the users come last."""
        return self.principals.stored.rank(USER_PREFIX.encode())

    def _named(self, numbers: Ints) -> Ints:
        """Those of some users or domains that a fact names, as all did in the snapshot."""
        if not len(numbers):
            return numbers
        unsettled = self.access.unsettled_principals()
        return numbers[~np.isin(numbers, unsettled[self._fact_counts(unsettled) == 0])]

    def _fact_counts(self, numbers: Numbers) -> Numbers:
        """Of the rules, memberships and aliases that each has. To be in a domain is no fact."""
        positions = self.access.positions.of_principals(numbers).astype(np.int64)
        homes = self.ties.homes.out_degrees(numbers.astype(np.int64))
        return self.access.holdings(positions) - homes

    def _tied(self, side: int, user: str) -> list[str]:
        if not self.ties.aliases.edge_count:
            return []
        if (number := self.principals.number(USER_PREFIX + user)) < 0:
            return []
        names = self.principals.names(self.ties.aliases.neighbours(side, number))
        return sorted(name.removeprefix(USER_PREFIX) for name in names)


def _turned(graph: PatchedGraph) -> PatchedGraph:
    """With every edge reversed. Not for kernels."""
    stored = Graph(*(array[::-1] for array in graph.graph))
    return PatchedGraph(stored, Patch(*(array[::-1] for array in graph.patch)))
