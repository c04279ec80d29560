"""What differs between two sets of facts, and the changes that lead from one to the other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.arrays import Flags, Ints
from indexes.kernels.pairs import pair_keys
from storage.facts import NO_KEY, NO_PAIRS, PLAIN, VISIBILITIES, Facts, Pairs
from storage.history.edits import ABSENT, DOCUMENTS, EDGES, PRESENT, Edit
from storage.journal.changes import LISTS, RULES, Change, columns_of
from storage.journal.locating import chosen, named_in, numbers_in, places_in
from storage.names import Names


class Tally(NamedTuple):
    held: int  # before
    added: int
    removed: int
    changed: int = 0


class _Rows(NamedTuple):
    removed: Pairs  # numbered as in the old facts
    added: NDArray[np.intp]  # rows of the new facts
    renewed: NDArray[np.intp]  # those of them that stay, with another expiry


class Difference:
    """Of one source."""

    def __init__(self, old: Facts, new: Facts) -> None:
        self.old, self.new = old, new
        documents = numbers_in(old.documents, new.documents)
        principals = numbers_in(old.principals, new.principals)
        stays, self._moved = documents >= 0, documents
        self._deleted = np.flatnonzero(~stays)
        self._is_created = np.ones(len(new.documents), np.bool_)
        self._is_created[documents[stays]] = False

        # What each new document had, or would be created with.
        self._old_visibility = np.full(len(new.documents), new.default_visibility, np.uint8)
        self._old_visibility[documents[stays]] = old.visibility[stays]
        self._was_stated = np.zeros(len(new.documents), np.bool_)
        self._was_stated[documents[stays]] = old.is_stated[stays]
        self._old_keys = np.full(len(new.documents), NO_KEY, np.int64)
        self._old_keys[documents[stays]] = old.keys_of_all[stays]
        self._is_restated = (self._old_visibility != new.visibility) | (
            self._was_stated != new.is_stated
        )

        before, after = old.edges_by_label, new.edges_by_label
        self._edges = {
            label: _rows(
                before.get(label, NO_PAIRS), after.get(label, NO_PAIRS), documents, documents
            )
            for label in sorted({*before, *after})
        }
        self._lists = {
            table: _rows(
                getattr(old, table),
                getattr(new, table),
                documents if table in RULES else principals,
                principals,
                (old.expiries_of(table), new.expiries_of(table))
                if table in old.expiries or table in new.expiries
                else None,
            )
            for table in LISTS
        }
        self.tallies = self._count()

    @property
    def size(self) -> int:
        """At least as many as `changes` gives."""
        is_same = self._old_visibility == self.new.visibility
        return self.effects + _count(self._is_restated & is_same & ~self._is_created)

    @property
    def effects(self) -> int:
        """The same, but for visibilities that only become the default or cease to be it."""
        return sum(tally.added + tally.removed + tally.changed for tally in self.tallies.values())

    def reset_visibilities(self) -> int:
        """How many documents stay, and lose a visibility other than the default."""
        is_default = self.new.visibility == self.new.default_visibility
        return _count(is_default & (self._old_visibility != self.new.visibility))

    def lost_statements(self, visibility: int) -> int:
        """How many documents stay, were given this visibility, and are now given none."""
        had_it = self._was_stated & (self._old_visibility == visibility)
        return _count(had_it & ~self.new.is_stated)

    def unstated(self) -> Flags:
        """Of the old documents: it was given a visibility, and now is given none, or is gone."""
        is_restated = self._moved >= 0
        is_restated[is_restated] = self.new.is_stated[self._moved[is_restated]]
        return self.old.is_stated & ~is_restated

    def ending(self, table: str) -> list[Names]:
        """The first column of the rows that go, and of those that stay with another expiry."""
        rows, found = self._lists[table], []
        renewed = getattr(self.new, table).where(rows.renewed)
        for facts, pairs in (self.old, rows.removed), (self.new, renewed):
            found.append(named_in(pairs.first, columns_of(facts, table)[0].names))
        return found

    def changes(self) -> Iterator[Change]:
        """For facts with the same default visibility. Removals come first, to free labels."""
        old, new = self.old, self.new
        for label, rows in self._edges.items():
            for source, target in _spelled(rows.removed, old, "edges"):
                yield Change("remove_label", source, target, label)
        for table, rows in self._lists.items():
            for first, second in _spelled(rows.removed, old, table):
                yield Change(LISTS[table].remove, first, second)
        for number in self._deleted.tolist():
            yield Change("delete_document", old.documents[number].decode())

        is_stated = new.is_stated
        for number in np.flatnonzero(self._is_created | self._is_restated).tolist():
            visibility = VISIBILITIES[new.visibility[number]] if is_stated[number] else ""
            yield Change("set_document", new.documents[number].decode(), visibility)
        keys = new.keys_of_all
        for number in np.flatnonzero(keys != self._old_keys).tolist():
            key = "" if keys[number] == NO_KEY else str(keys[number])
            yield Change("set_search_key", new.documents[number].decode(), key)
        for label, rows in self._edges.items():
            added = new.edges_by_label.get(label, NO_PAIRS).where(rows.added)
            for source, target in _spelled(added, new, "edges"):
                yield Change("add_edge", source, target, label)
        for table, rows in self._lists.items():
            stated = np.concatenate((rows.added, rows.renewed))
            names = _spelled(getattr(new, table).where(stated), new, table)
            for (first, second), time in zip(names, new.expiries_of(table)[stated], strict=True):
                yield Change(LISTS[table].add, first, second, expires_at=int(time))

    @property
    def access_size(self) -> int:
        """At least as many as `edits` gives."""
        rows = sum(len(old.first) + len(new.first) for _, old, new in self._access_rows())
        return rows + len(self._deleted) + _count(self._is_created | self._is_restated)

    def involved(self) -> tuple[list[Names], list[Names]]:
        """The documents and the principals that a differing fact about access names."""
        documents, principals = [], []
        differing = self._deleted, np.flatnonzero(self._is_created | self._is_restated)
        for side, facts in enumerate((self.old, self.new)):
            is_document = np.zeros(len(facts.documents), np.bool_)
            is_principal = np.zeros(len(facts.principals), np.bool_)
            is_document[differing[side]] = True
            for table, *rows in self._access_rows(with_renewed=True):
                for column, numbers in zip(columns_of(facts, table), rows[side], strict=True):
                    is_named = is_document if column.names is facts.documents else is_principal
                    is_named[numbers] = True
            documents.append(chosen(facts.documents, is_document))
            principals.append(chosen(facts.principals, is_principal))
        return documents, principals

    def edits(self) -> Iterator[Edit]:
        """As the history has them, if these are the facts of all sources together."""
        old, new = self.old, self.new
        for number in self._deleted.tolist():
            was = 1 + old.visibility.item(number)
            yield DOCUMENTS, old.documents[number].decode(), "", was, ABSENT
        were, are = np.where(self._is_created, ABSENT, 1 + self._old_visibility), 1 + new.visibility
        for number in np.flatnonzero(were != are).tolist():
            yield DOCUMENTS, new.documents[number].decode(), "", were.item(number), are.item(number)
        for table, removed, added in self._access_rows():
            yield from ((table, *row, PRESENT, ABSENT) for row in _spelled(removed, old, table))
            yield from ((table, *row, ABSENT, PRESENT) for row in _spelled(added, new, table))

    def _access_rows(self, with_renewed: bool = False) -> Iterator[tuple[str, Pairs, Pairs]]:
        """For each table that decides access, its removed rows and its added ones."""
        if rows := self._edges.get(PLAIN):
            plain = self.new.edges_by_label.get(PLAIN, NO_PAIRS)
            yield EDGES, rows.removed, plain.where(rows.added)
        for table, rows in self._lists.items():
            stated = np.concatenate((rows.added, rows.renewed)) if with_renewed else rows.added
            yield table, rows.removed, getattr(self.new, table).where(stated)

    def _count(self) -> dict[str, Tally]:
        old, new = self.old, self.new
        is_changed = (self._old_visibility != new.visibility) & ~self._is_created
        keys, held_keys = new.keys_of_all, _count(old.search_keys != NO_KEY)
        had_key, has_key = self._old_keys != NO_KEY, keys != NO_KEY
        return {
            "documents": Tally(
                len(old.documents), _count(self._is_created), len(self._deleted), _count(is_changed)
            ),
            "edges": _tally(list(old.edges_by_label.values()), list(self._edges.values())),
            **{table: _tally([getattr(old, table)], [self._lists[table]]) for table in LISTS},
            "search keys": Tally(
                held_keys,
                _count(has_key & ~had_key),
                held_keys - _count(has_key & had_key),
                _count(has_key & had_key & (keys != self._old_keys)),
            ),
        }


def _rows(
    old: Pairs,
    new: Pairs,
    firsts: Ints,
    seconds: Ints,
    expiries: tuple[NDArray[np.int64], NDArray[np.int64]] | None = None,
) -> _Rows:
    """`firsts` and `seconds` give each old number's new one, or -1. They keep the order."""
    ends = firsts[old.first], seconds[old.second]
    is_kept = (ends[0] >= 0) & (ends[1] >= 0)
    places = places_in(pair_keys(*ends)[is_kept], new.keys())
    is_kept[is_kept.copy()] = places >= 0
    places = places[places >= 0]
    is_added = np.ones(len(new.first), np.bool_)
    is_added[places] = False
    renewed = places[expiries[0][is_kept] != expiries[1][places]] if expiries else places[:0]
    return _Rows(old.where(~is_kept), np.flatnonzero(is_added), renewed)


def _tally(held: list[Pairs], edits: list[_Rows]) -> Tally:
    return Tally(
        sum(len(pairs.first) for pairs in held),
        sum(len(rows.added) for rows in edits),
        sum(len(rows.removed.first) for rows in edits),
        sum(len(rows.renewed) for rows in edits),
    )


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))


def _spelled(pairs: Pairs, facts: Facts, table: str) -> Iterator[tuple[str, str]]:
    firsts, seconds = columns_of(facts, table)
    for first, second in zip(pairs.first.tolist(), pairs.second.tolist(), strict=True):
        yield firsts.name(first), seconds.name(second)
