"""One revision, and what a request can ask of its permissions by ID. A view never changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from app.loading.people_index import Addresses
from app.queries.catalog import NO_PAGE, Catalog, PackedIds, Page, Window
from app.queries.people.directory import People, Ties, User
from indexes.graph import BACKWARD
from indexes.kernels.arrays import Bytes, Flags, Ints, count_bits, frozen, have_bits, pair_keys
from indexes.kernels.bit_sets import bits_of
from indexes.kernels.scratch import Scratch, charge
from indexes.kernels.sheets import members
from indexes.lineage.filtered import Filters
from indexes.lineage.kept import KeptGraphs
from indexes.live.labels import EdgeLabels
from indexes.live.live_graph import LiveGraph
from indexes.live.patch import PatchedGraph
from indexes.live.sight import EVERYTHING, Sight
from indexes.visibility.deciding.access import STRANGER, Access
from indexes.visibility.deciding.check import allows, allows_each
from indexes.visibility.deciding.everyone import everyone_sees
from indexes.visibility.deciding.explaining import obstacle_to, way_to
from indexes.visibility.deciding.schedule import Schedule
from indexes.visibility.deciding.sight import counts, seeing, visible
from indexes.visibility.deciding.viewers import viewers_among
from indexes.visibility.expiries import Expiries
from indexes.visibility.listing import listed
from indexes.visibility.search_keys import Keys, SearchKeys
from storage.clock import format_time
from storage.facts import GROUP_PREFIX, NEVER, USER_PREFIX, VISIBILITIES
from storage.journal.entries import Position
from storage.snapshots.data_directory import Manifest
from storage.sources.ledger import Ledger

# Below this share of all documents, sorting their keys is quicker than marking them.
_FEW_KEYS = 1 / 1024


class UnknownNodeError(Exception):
    """Its argument is the ID."""


class VisiblePage(NamedTuple):
    page: Page
    complete: bool
    search: dict[str, int]


class Audience(NamedTuple):
    everyone: bool
    strangers: bool
    domains: list[str]  # whose unknown users see it
    users: Page  # empty if everyone sees it


@dataclass(frozen=True)
class View:
    manifest: Manifest
    position: Position
    descriptions: dict[str, dict[str, Any]]
    documents: Catalog
    principals: Catalog
    addresses: Addresses
    ties: Ties
    links: LiveGraph
    labels: EdgeLabels
    access: Access
    schedule: Schedule
    lapsed_until: int  # by the journal; `at` may have taken away more
    search_keys: SearchKeys
    stored_visibility: Bytes
    default_visibility: int
    changed_visibility: Mapping[int, int]
    ledger: Ledger  # which source holds what; no answer about access depends on it
    filtered: KeptGraphs = field(default_factory=KeptGraphs)
    before_lapse: "View | None" = None  # `as_recorded`, while there is an unrecorded lapse

    @cached_property
    def revision(self) -> int:
        return self.position.revision

    @cached_property
    def scratch_size(self) -> int:
        indexes = self.links.reach, self.access.live.reach
        return max(self.access.node_count, *(index.scratch_size for index in indexes))

    @property
    def pending_changes(self) -> int:
        return self.position.changes - self.manifest.position.changes

    @property
    def document_count(self) -> int:
        return self.documents.count - len(self.documents.deleted)

    @cached_property
    def filters(self) -> Filters:
        return Filters(self.links, self.labels, self.filtered)

    @cached_property
    def people(self) -> People:
        return People(self.principals, self.ties, self.access, self.manifest.origin.fold_case)

    @property
    def has_unrecorded_lapse(self) -> bool:
        return self.schedule.last_lapse > self.lapsed_until

    @property
    def as_recorded(self) -> "View":
        """This view or an earlier one: the last to lack only what the journal says has lapsed."""
        return self.before_lapse if self.has_unrecorded_lapse and self.before_lapse else self

    def at(self, time: int) -> "View":
        """This revision without what expires by then. Nothing that it lacks comes back."""
        if time < self.schedule.next:
            return self
        schedule, access = self.schedule.applied(self.access, time)
        recorded = (
            replace(self.as_recorded, before_lapse=None) if time > self.lapsed_until else None
        )
        before_lapse = recorded or self.before_lapse
        return replace(self, schedule=schedule, access=access, before_lapse=before_lapse)

    def visible(
        self, user: User, max_rounds: int | None, window: Window, scratch: Scratch
    ) -> VisiblePage:
        access, (among, start) = self.access, self.documents.bounds(window)
        with seeing(access, self.people.identity(user), scratch, max_rounds) as seen:
            total, roots, certified = counts(access, seen)
            asked = among, start, window.limit + 1
            found = listed(access.positions, seen.documents, total, *asked, scratch.queue[0])
        search = {
            "roots": roots,
            "seeds": self.descriptions["visible"]["seeds"],
            "seeds_certified": certified,
            "rounds": seen.search.rounds,
        }
        return VisiblePage(self.documents.merged_page(*found, window), seen.search.complete, search)

    def visible_keys(self, user: User, prefix: str, scratch: Scratch) -> tuple[Keys, int]:
        """The search keys of what the user sees, and how many seen documents have none."""
        access, documents = self.access, self.documents
        with seeing(access, self.people.identity(user), scratch) as seen:
            bits, total = frozen(seen.documents.bits), counts(access, seen)[0]
            if total < _FEW_KEYS * access.node_count:
                few = members(seen.documents, 0, scratch.queue[0])
                if prefix:
                    few = few[documents.have_prefix(access.positions.documents_at(few), prefix)]
                keys, total = self.search_keys.of_few(few), len(few)
            else:
                charge(scratch, access.node_count // 8)
                if prefix:
                    wanted = access.positions.of_documents(documents.starting_with(prefix))
                    bits = frozen(bits_of(wanted[have_bits(bits, wanted)], len(bits)))
                keys, total = self.search_keys.among(bits), count_bits(bits)
        return keys, total - len(keys)

    def allows(self, user: User, document: str, scratch: Scratch) -> bool:
        identity, position = self.people.identity(user), self._position(document)
        return position >= 0 and allows(self.access, identity, position, scratch)

    def allows_each(self, user: User, documents: PackedIds, scratch: Scratch) -> Flags:
        numbers = self.documents.numbers(documents)
        allowed = numbers >= 0
        positions = self.access.positions.of_documents(numbers[allowed])
        allowed[allowed.copy()] = allows_each(
            self.access, self.people.identity(user), positions, scratch
        )
        return allowed

    def explain(self, user: User, document: str, scratch: Scratch) -> dict[str, Any]:
        """`allowed`, with a `reason` if it is, or an `obstacle` if there is one."""
        access, identity, position = (
            self.access,
            self.people.identity(user),
            self._position(document),
        )
        if position < 0:
            return {"allowed": False}
        if not allows(access, identity, position, scratch):
            if (obstacle := obstacle_to(access, identity, position, scratch)) is None:
                return {"allowed": False}
            (barred,) = self.documents_at(np.array([obstacle.document], np.int32))
            return {"allowed": False, "obstacle": {"document": barred, "rule": obstacle.rule}}
        way = way_to(access, identity, position, scratch)
        return {"allowed": True, "reason": self._reason(user, way)}

    def denies_against(self, user: User, document: str, scratch: Scratch) -> list[str]:
        """The user's principals that the document denies."""
        access = self.access
        denied = access.bars.denies.naming.neighbours(BACKWARD, self._position(document))
        held = access.held(self.people.identity(user), scratch)
        return self.principals.names(
            access.positions.principals_among(denied[np.isin(denied, held)])
        )

    def audience(self, document: str, window: Window, scratch: Scratch) -> Audience:
        access, people, position = self.access, self.people, self._position(document)
        if position < 0:
            return Audience(False, False, [], NO_PAGE)
        strangers = allows(access, STRANGER, position, scratch)
        # Only a deny can keep a user from what a stranger sees.
        if not strangers or access.bars.denies.naming.edge_count:
            charge(scratch, self.principals.count // 8)
            if not strangers or not everyone_sees(access, people.population, position, scratch):
                viewers = viewers_among(access, people.population.people, position, scratch)
                numbers = access.positions.principals_among(viewers)
                users = people.page_of_users(numbers, window)
                return Audience(False, strangers, people.domain_names(numbers), users)
        return Audience(True, True, people.domain_names(people.domains), NO_PAGE)

    def users(self, window: Window) -> Page:
        return self.people.users(window)

    def describe(self, document: str) -> dict[str, Any]:
        """Its own facts, with `expiries` if any of them has one."""
        number, access, schedule = self.known(document), self.access, self.schedule
        position = access.positions.of_document(number)

        def named(graph: PatchedGraph) -> list[str]:
            holders = access.positions.principals_among(graph.neighbours(BACKWARD, position))
            return sorted(self.principals.names(holders))

        facts: dict[str, Any] = {
            "visibility": VISIBILITIES[self.visibility_of(number)],
            "search_key": self.search_keys.of(position),
            "grants": named(access.live.current),
            "denies": named(access.bars.denies.naming),
            "restrictions": named(access.bars.restrictions.naming),
        }
        expiries = {
            "grants": self._expiries(schedule.grants, facts["grants"], position),
            "denies": self._expiries(schedule.denies, facts["denies"], position),
        }
        return facts | {"expiries": expiries} if any(expiries.values()) else facts

    def visibility_of(self, number: int) -> int:
        changed = self.changed_visibility.get(number)
        return self.stored_visibility.item(number) if changed is None else changed

    def members(self, group: str, window: Window) -> Page:
        if (position := self._group_position(group)) < 0:
            return NO_PAGE
        members = self.access.live.current.neighbours(BACKWARD, position)
        return self.principals.page(self.access.positions.principals_among(members), window)

    def member_expiries(self, group: str, members: list[str]) -> dict[str, str]:
        """Of those of some of its members that have one."""
        return self._expiries(self.schedule.grants, members, self._group_position(group))

    def documents_at(self, positions: Ints) -> list[str]:
        """The IDs of those that are documents."""
        numbers = self.access.positions.documents_at(positions)
        return self.documents.names(numbers[numbers >= 0])

    def known(self, node: str) -> int:
        number = self.documents.number(node)
        if number < 0:
            raise UnknownNodeError(node)
        return number

    def sight(self, user: User | None, scratch: Scratch) -> Sight:
        if user is None:
            return EVERYTHING
        return visible(self.access, self.people.identity(user), scratch).sight

    def _position(self, document: str) -> int:
        number = self.documents.number(document)
        return self.access.positions.of_document(number) if number >= 0 else -1

    def _group_position(self, group: str) -> int:
        number = self.principals.number(self.people.principal(GROUP_PREFIX, group, "group"))
        return self.access.positions.of_principal(number) if number >= 0 else -1

    def _reason(self, user: User, way: Ints) -> dict[str, Any]:
        via = self.principals.names(self.access.positions.principals_among(way))
        if via and not via[0].startswith(USER_PREFIX):
            name = user if isinstance(user, str) else user.name
            via.insert(0, USER_PREFIX + self.people.spelling(name))
        reason: dict[str, Any] = {"via": via or ["everyone"], "path": self.documents_at(way)}
        if (end := self.schedule.end_of(way)) != NEVER:
            reason["expires_at"] = format_time(end)
        return reason

    def _expiries(self, table: Expiries, holders: list[str], held: int) -> dict[str, str]:
        if table.next == NEVER or not holders:
            return {}
        places = self.access.positions.of_principals(self.principals.numbers(PackedIds.of(holders)))
        times = table.of(pair_keys(places, np.full_like(places, held))).tolist()
        timed = zip(holders, times, strict=True)
        return {holder: format_time(time) for holder, time in timed if time != NEVER}
