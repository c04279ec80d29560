"""Everything that a request can ask, by ID, at one revision. A view never changes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from app.queries.catalog import NO_PAGE, Catalog, PackedIds, Page, Window
from indexes.kernels.arrays import Flags, count_bits, frozen
from indexes.kernels.scratch import Scratch
from indexes.live.live_graph import LiveGraph
from indexes.live.sight import EVERYTHING, Sight, sees_each
from indexes.visibility.access import NOBODY, Access
from storage.facts import USER_PREFIX
from storage.journal.entries import Position
from storage.snapshots.data_directory import Manifest


class UnknownNodeError(Exception):
    """Its argument is the ID."""


class VisiblePage(NamedTuple):
    page: Page
    complete: bool
    search: dict[str, int]


@dataclass(frozen=True)
class View:
    manifest: Manifest
    position: Position
    descriptions: dict[str, dict[str, Any]]
    documents: Catalog
    principals: Catalog
    links: LiveGraph
    access: Access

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

    def reaches(self, source: str, target: str, k: int, user: str | None, scratch: Scratch) -> bool:
        if user is None:
            return self.links.reaches(self._known(source), self._known(target), k, scratch)
        answers, _ = self.reach_each(PackedIds.of((source, target)), k, user, scratch)
        return bool(answers[0])

    def reach_each(
        self, pairs: PackedIds, k: int, user: str | None, scratch: Scratch
    ) -> tuple[Flags, Flags | None]:
        """The answers, and which pairs name an unknown node if any do and may say so."""
        sources, targets = self.documents.numbers(pairs).reshape(-1, 2).T.copy()
        if user is not None:
            sight = self._sight(user, scratch)
            return self.links.answer_within(sight, sources, targets, k, scratch), None
        unknown = (sources | targets) < 0
        if not unknown.any():
            return self.links.answer(sources, targets, k, scratch), None
        answers = np.zeros(len(sources), np.bool_)
        answers[~unknown] = self.links.answer(sources[~unknown], targets[~unknown], k, scratch)
        return answers, unknown

    def path(
        self, source: str, target: str, user: str | None, scratch: Scratch
    ) -> list[str] | None:
        find = self._known if user is None else self.documents.number
        nodes = self.links.path(self._sight(user, scratch), find(source), find(target), scratch)
        return self.documents.names(nodes) or None

    def related(
        self, side: int, node: str, k: int, user: str | None, window: Window, scratch: Scratch
    ) -> Page:
        start = self._known(node) if user is None else self.documents.number(node)
        sight = self._sight(user, scratch)
        if not sees_each(sight, frozen(np.array([start], np.int32)))[0]:
            return NO_PAGE
        return self.documents.page(self.links.within(sight, side, start, k, scratch), window)

    def visible(
        self, user: str, max_rounds: int | None, window: Window, scratch: Scratch
    ) -> VisiblePage:
        access = self.access
        if max_rounds is None:
            found = access.visible(self._user(user), scratch)
        else:
            found = access.visible_within(self._user(user), max_rounds, scratch)
        new = access.new_documents(found.sight)
        among, start = self.documents.bounds(window)
        stored = count_bits(found.sight.bits) - len(new)
        total, following = access.stored_documents(
            found.sight, stored, among, start, window.limit + 1
        )
        search = {
            "roots": found.roots,
            "seeds": self.descriptions["visible"]["seeds"],
            "seeds_certified": access.certified_seeds(found.sight),
            "rounds": found.rounds,
        }
        page = self.documents.merged_page(total, following, new, window)
        return VisiblePage(page, found.complete, search)

    def allows(self, user: str, document: str, scratch: Scratch) -> bool:
        number = self.documents.number(document)
        return number >= 0 and self.access.allows(self._user(user), number, scratch)

    def allows_each(self, user: str, documents: PackedIds, scratch: Scratch) -> Flags:
        numbers = self.documents.numbers(documents)
        allowed = numbers >= 0
        allowed[allowed.copy()] = self.access.allows_each(
            self._user(user), numbers[allowed], scratch
        )
        return allowed

    def reason(self, user: str, document: str, scratch: Scratch) -> dict[str, list[str]] | None:
        if not self.allows(user, document, scratch):
            return None
        via, path = self.access.reason(self._user(user), self.documents.number(document), scratch)
        return {
            "via": self.principals.names(via) or ["everyone"],
            "path": self.documents.names(path),
        }

    def viewers(self, document: str, window: Window, scratch: Scratch) -> Page | None:
        """None if everyone sees it."""
        number = self.documents.number(document)
        if number < 0:
            return NO_PAGE
        if self.access.allows(NOBODY, number, scratch):
            return None
        holders = self.access.holders(number, scratch)
        return _bare_names(self.principals.page(holders, _of_users(window)))

    def users(self, window: Window) -> Page:
        return _bare_names(self.principals.whole_page(_of_users(window)))

    def _known(self, node: str) -> int:
        number = self.documents.number(node)
        if number < 0:
            raise UnknownNodeError(node)
        return number

    def _user(self, user: str) -> int:
        number = self.principals.number(USER_PREFIX + user)
        return NOBODY if number < 0 else self.access.principal_position(number)

    def _sight(self, user: str | None, scratch: Scratch) -> Sight:
        return EVERYTHING if user is None else self.access.visible(self._user(user), scratch).sight


def _of_users(window: Window) -> Window:
    return Window(window.limit, USER_PREFIX + window.after, USER_PREFIX + window.prefix)


def _bare_names(page: Page) -> Page:
    return page._replace(items=[name.removeprefix(USER_PREFIX) for name in page.items])
