"""Which source holds each fact at one revision, and what the sources' changes do to the union.

The indexes know only the union. A revoke in one source changes it only if no other holds the grant.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from storage.facts import NEVER, VISIBILITIES, Facts
from storage.journal.changes import LISTS, RULES, Change, created_by
from storage.sources.scopes import EVERY_SOURCE, scope_of, sources_named
from storage.sources.stored import (
    DOCUMENTS,
    FIRST,
    SEARCH_KEYS,
    SECOND,
    VISIBILITY,
    Fact,
    StoredSource,
)
from storage.sources.union import narrower, parts_of

_LIST_OF = {op: table for table, operations in LISTS.items() for op in operations}
# Batches of changes, the newest first.
_Backlog = tuple[Sequence[Change], "_Backlog"] | None


class _Additions:
    """Every row that was added since the snapshot, to find it by either name.

    All revisions share this, and it only grows. Whether a row is held is for a ledger to say.
    """

    def __init__(self) -> None:
        self.labels: dict[str, None] = {}
        self._rows: dict[tuple[str, int, str, str], dict[Fact, None]] = defaultdict(dict)

    def add(self, fact: Fact) -> None:
        self._rows[fact.table, FIRST, fact.first, fact.label][fact] = None
        if fact.table == "edges":
            self._rows[fact.table, SECOND, fact.second, fact.label][fact] = None
            self.labels[fact.label] = None

    def at(self, table: str, side: int, name: str, label: str) -> list[Fact]:
        return list(self._rows.get((table, side, name, label), ()))


@dataclass(frozen=True)
class Ledger:
    """Never changes, but for a `draft` in the hands of the thread that made it."""

    sources: tuple[str, ...]  # all that may hold something
    _stored: Mapping[str, StoredSource]
    _edits: dict[tuple[str, Fact], int | None] = field(default_factory=dict)
    _additions: _Additions = field(default_factory=_Additions)
    # A sole source is the union, so its changes need not be entered until there is a second.
    _backlog: _Backlog = None

    @classmethod
    def of(cls, facts: Facts) -> "Ledger":
        stored = {name: StoredSource(part) for name, part in parts_of(facts).items()}
        return cls(tuple(stored), stored)

    def applied(self, changes: Sequence[Change]) -> tuple["Ledger", Sequence[Change]]:
        """The ledger after these changes, and the changes that they make to the union."""
        sources = tuple(sorted({*self.sources, *sources_named(changes)}))
        if len(sources) <= 1:
            backlog = changes, self._backlog
            return Ledger(sources, self._stored, self._edits, self._additions, backlog), changes
        draft = self.draft(sources)
        return draft, [effect for change in changes for effect in draft.enter(change)]

    def draft(self, sources: Sequence[str]) -> "Ledger":
        """A copy, in which changes to these sources may be entered."""
        known = tuple(sorted({*self.sources, *sources}))
        draft = replace(self, sources=known, _edits=dict(self._edits), _backlog=None)
        batches, backlog = [], self._backlog
        while backlog is not None:
            batch, backlog = backlog
            batches.append(batch)
        for batch in reversed(batches):
            for change in batch:
                draft.enter(change)
        return draft

    def entered(self) -> "Ledger":
        """The same, ready for `holders` and `list_of`."""
        return self if self._backlog is None else self._caught_up

    @cached_property
    def _caught_up(self) -> "Ledger":
        return self.draft(())

    def holders(self, fact: Fact) -> dict[str, int]:
        """The value that each source gives it."""
        values = {source: self._value(source, fact) for source in self.sources}
        return {source: value for source, value in values.items() if value is not None}

    def list_of(self, source: str, table: str, first: str) -> dict[str, int]:
        """The items of one list, with their expiries."""
        return {
            fact.second: expiry
            for fact in self._candidates(source, table, FIRST, first)
            if (expiry := self._value(source, fact)) is not None
        }

    def enter(self, change: Change) -> list[Change]:
        """For a draft. Returns what this does to the union."""
        if change.op == "lapse":
            return [change]
        scope, effects = scope_of(change), []
        for source in self.sources if scope == EVERY_SOURCE else (scope,):
            for fact, value in self._settings(source, change):
                if effect := self._set(source, fact, value):
                    effects.append(effect)
        return effects

    def _set(self, source: str, fact: Fact, value: int | None) -> Change | None:
        if (old := self._value(source, fact)) == value:
            return None
        others = [self._value(other, fact) for other in self.sources if other != source]
        self._edits[source, fact] = value
        if value is not None and fact.second:
            self._additions.add(fact)
        united = _united(fact, [*others, value])
        return None if united == _united(fact, [*others, old]) else _as_change(fact, united)

    def _value(self, source: str, fact: Fact) -> int | None:
        if (source, fact) in self._edits:
            return self._edits[source, fact]
        return self._stored[source].value(fact) if source in self._stored else None

    def _settings(self, source: str, change: Change) -> Iterator[tuple[Fact, int | None]]:
        """The value that a change gives to each fact of one source. None removes the fact."""
        op, first, second, label = change[:4]
        for document in created_by(change):
            yield Fact(DOCUMENTS, document), NEVER
        if op == "set_document":
            yield Fact(VISIBILITY, first), VISIBILITIES.index(second) if second else None
        elif op == "set_search_key":
            yield Fact(SEARCH_KEYS, first), int(second) if second else None
        elif op == "add_edge":
            yield Fact("edges", first, second, label), NEVER
        elif op in _LIST_OF and op == LISTS[_LIST_OF[op]].add:
            yield Fact(_LIST_OF[op], first, second), change.expires_at
        elif op != "create_document":
            yield from ((fact, None) for fact in self._removed(source, change))

    def _removed(self, source: str, change: Change) -> list[Fact]:
        op, first, second, label = change[:4]
        if op in _LIST_OF and op == LISTS[_LIST_OF[op]].remove:
            return [Fact(_LIST_OF[op], first, second)]
        if op in _LIST_OF:
            return self._candidates(source, _LIST_OF[op], FIRST, first)
        if op == "remove_label":
            return [Fact("edges", first, second, label)]
        if op == "remove_edge":
            return [Fact("edges", first, second, each) for each in self._labels(source)]
        if op in ("clear_targets", "clear_sources"):
            side = FIRST if op == "clear_targets" else SECOND
            return self._candidates(source, "edges", side, first, label)
        if op == "delete_document":
            return self._all_about(source, first)
        raise ValueError(f"unknown operation {op!r}")

    def _all_about(self, source: str, document: str) -> list[Fact]:
        """The document itself comes last, since any other change would make it again."""
        if self._value(source, Fact(DOCUMENTS, document)) is None:
            return []
        lists = [(table, FIRST, "") for table in RULES]
        lists += [
            ("edges", side, each) for each in self._labels(source) for side in (FIRST, SECOND)
        ]
        rows = [
            f
            for t, side, label in lists
            for f in self._candidates(source, t, side, document, label)
        ]
        return [*rows, *(Fact(table, document) for table in (SEARCH_KEYS, VISIBILITY, DOCUMENTS))]

    def _candidates(
        self, source: str, table: str, side: int, name: str, label: str = ""
    ) -> list[Fact]:
        """At least the rows that the source holds with this name on that side."""
        stored = self._stored.get(source)
        rows = stored.facts_at(table, side, name, label) if stored else ()
        return [*rows, *self._additions.at(table, side, name, label)]

    def _labels(self, source: str) -> set[str]:
        stored = self._stored.get(source)
        return {*(stored.labels if stored else ()), *list(self._additions.labels)}


def _united(fact: Fact, values: list[int | None]) -> int | None:
    """The narrowest visibility, or the latest expiry. Search keys agree once a write is whole."""
    held = [value for value in values if value is not None]
    if not held:
        return None
    return reduce(narrower, held) if fact.table == VISIBILITY else max(held)


def _as_change(fact: Fact, value: int | None) -> Change:
    table, first, second, label = fact
    if table == DOCUMENTS:
        return Change("delete_document" if value is None else "create_document", first)
    if table == VISIBILITY:
        return Change("set_document", first, "" if value is None else VISIBILITIES[value])
    if table == SEARCH_KEYS:
        return Change("set_search_key", first, "" if value is None else str(value))
    if table == "edges":
        return Change("remove_label" if value is None else "add_edge", first, second, label)
    if value is None:
        return Change(LISTS[table].remove, first, second)
    return Change(LISTS[table].add, first, second, expires_at=value)
