"""Applies journal entries on top of a snapshot, giving a view for each new revision."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.loading.indexing import open_indexes
from app.queries.catalog import Catalog
from app.queries.view import View
from indexes.graph import BACKWARD, FORWARD
from indexes.kernels.arrays import Flags, Longs
from indexes.kernels.lookup import find_one
from indexes.live.live_graph import LiveGraph
from storage.facts import GROUP_PREFIX, PRIVATE, PROTECTED, PUBLIC, VISIBILITIES
from storage.journal.entries import Change, Entry
from storage.snapshots.data_directory import DataDirectory, Manifest


class _Edges:
    """Edits to one graph, gathered so that the graph is patched once for many entries."""

    def __init__(self, graph: LiveGraph) -> None:
        self._graph = graph
        self._present: dict[int, bool] = {}
        self._added: defaultdict[tuple[int, int], list[int]] = defaultdict(list)

    def set(self, source: int, target: int, present: bool) -> None:
        self._present[source << 32 | target] = present
        if present:
            self._added[FORWARD, source].append(target)
            self._added[BACKWARD, target].append(source)

    def parents(self, node: int) -> list[int]:
        candidates = self._ever_linked(BACKWARD, node)
        return [other for other in candidates if self._present.get(other << 32 | node, True)]

    def isolate(self, node: int) -> None:
        for other in self._ever_linked(FORWARD, node):
            self.set(node, other, False)
        for other in self._ever_linked(BACKWARD, node):
            self.set(other, node, False)

    def edits(self) -> tuple[Longs, Flags]:
        present = self._present
        return np.fromiter(present, np.int64), np.fromiter(present.values(), np.bool_)

    def _ever_linked(self, side: int, node: int) -> list[int]:
        return self._graph.neighbours(side, node).tolist() + self._added.get((side, node), [])


class Editor:
    """For one thread at a time. If `apply` raises, drop the editor."""

    def __init__(self, directory: DataDirectory, manifest: Manifest) -> None:
        facts = directory.facts(manifest, verify=False)
        indexes = open_indexes(directory.indexes_path(manifest.snapshot), manifest.position, False)
        self._stored_visibility, self._default = facts.visibility, facts.default_visibility
        self._visibility: dict[int, int] = {}
        self._deleted: set[int] = set()
        self._links, self._grants = _Edges(indexes.links), _Edges(indexes.access.live)
        self.view = View(
            manifest,
            manifest.position,
            indexes.descriptions,
            Catalog.of(facts.documents, indexes.document_slots),
            Catalog.of(facts.principals, indexes.principal_slots),
            indexes.links,
            indexes.access,
        )

    def apply(self, entries: Sequence[Entry]) -> View:
        view = self.view
        if not entries:
            return view
        for entry in entries:
            for change in entry.changes:
                self._apply(change)
        documents, principals = _grown(view.documents), _grown(view.principals)
        if self._deleted != documents.deleted:
            documents = replace(documents, deleted=frozenset(self._deleted))
        links, access = view.links, view.access
        keys, present = self._links.edits()
        if len(keys):
            links = links.edited(keys, present)
        keys, present = self._grants.edits()
        most_new = max(len(documents.new_names), len(principals.new_names))
        if len(keys) or access.first_new + 2 * most_new > access.node_count:
            access = access.edited(keys, present, most_new)
        self._links, self._grants = _Edges(links), _Edges(access.live)
        position = entries[-1].position
        self.view = View(
            view.manifest, position, view.descriptions, documents, principals, links, access
        )
        return self.view

    def _apply(self, change: Change) -> None:
        op, first, second = change
        adding = op in ("add_edge", "grant", "add_member", "set_document")
        place = self.view.access.document_position
        if op in ("add_member", "remove_member"):
            group = self._principal(GROUP_PREFIX + first, adding)
            member = self._principal(second, adding)
            if min(group, member) >= 0:
                self._grants.set(member, group, adding)
        elif (document := self._document(first, adding)) < 0:
            return
        elif op in ("add_edge", "remove_edge"):
            if (target := self._document(second, adding)) >= 0:
                self._links.set(document, target, adding)
                if self._visibility_of(target) == PROTECTED:
                    self._grants.set(place(document), place(target), adding)
        elif op in ("grant", "revoke"):
            if (principal := self._principal(second, adding)) >= 0:
                self._grants.set(principal, place(document), adding)
        elif op == "set_document":
            self._set_visibility(document, VISIBILITIES.index(second))
        elif op == "delete_document":
            self._links.isolate(document)
            self._grants.isolate(place(document))
            self._visibility[document] = PRIVATE
            self._deleted.add(document)
        else:
            raise ValueError(f"unknown operation {op!r}")

    def _visibility_of(self, document: int) -> int:
        if document in self._visibility:
            return self._visibility[document]
        is_stored = document < len(self._stored_visibility)
        return int(self._stored_visibility[document]) if is_stored else PRIVATE

    def _set_visibility(self, document: int, new: int) -> None:
        old, access = self._visibility_of(document), self.view.access
        self._visibility[document] = new
        target = access.document_position(document)
        if (old == PUBLIC) != (new == PUBLIC):
            self._grants.set(access.tables.everyone, target, new == PUBLIC)
        if (old == PROTECTED) != (new == PROTECTED):
            parents = np.array(self._links.parents(document), np.int64)
            for source in access.document_positions(parents).tolist():
                self._grants.set(source, target, new == PROTECTED)

    def _document(self, name: str, create: bool) -> int:
        number = _number(self.view.documents, name)
        if number >= 0 and number not in self._deleted:
            return number
        if not create:
            return -1
        if number < 0:
            number = _append(self.view.documents, name)
        self._deleted.discard(number)
        self._set_visibility(number, self._default)
        return number

    def _principal(self, name: str, create: bool) -> int:
        """Its position in the permission graph, or -1."""
        number = _number(self.view.principals, name)
        if number < 0 and create:
            number = _append(self.view.principals, name)
        return self.view.access.principal_position(number) if number >= 0 else -1


def _number(catalog: Catalog, name: str) -> int:
    """Also of deleted IDs, and of those too new for any view."""
    number = find_one(catalog.lookup, name.encode())
    return number if number >= 0 else catalog.new_numbers.get(name, -1)


def _append(catalog: Catalog, name: str) -> int:
    number = len(catalog.stored) + len(catalog.new_names)
    catalog.new_names.append(name)
    catalog.new_numbers[name] = number
    return number


def _grown(catalog: Catalog) -> Catalog:
    count = len(catalog.stored) + len(catalog.new_names)
    return catalog if count == catalog.count else replace(catalog, count=count)
