"""What differs between two sets of facts, and the changes that lead from one to the other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.arrays import Flags, Ints
from indexes.kernels.pairs import pair_keys
from storage.facts import GROUP_PREFIX, NO_KEY, NO_PAIRS, VISIBILITIES, Facts, Pairs
from storage.journal.changes import RULES, Change
from storage.journal.locating import numbers_in, places_in
from storage.names import Names


class Tally(NamedTuple):
    held: int  # before
    added: int
    removed: int
    changed: int = 0


class _Rows(NamedTuple):
    removed: Pairs  # numbered as in the old facts
    added: Pairs  # numbered as in the new facts


class Difference:
    def __init__(self, old: Facts, new: Facts) -> None:
        self._old, self._new = old, new
        documents = numbers_in(old.documents, new.documents)
        principals = numbers_in(old.principals, new.principals)
        stays = documents >= 0
        self._deleted = np.flatnonzero(~stays)
        self._is_created = np.ones(len(new.documents), np.bool_)
        self._is_created[documents[stays]] = False

        # What each new document had, or would be created with.
        self._old_visibility = np.full(len(new.documents), new.default_visibility, np.uint8)
        self._old_visibility[documents[stays]] = old.visibility[stays]
        self._old_keys = np.full(len(new.documents), NO_KEY, np.int64)
        self._old_keys[documents[stays]] = _all_keys(old)[stays]

        before, after = old.edges_by_label, new.edges_by_label
        self._edges = {
            label: _rows(
                before.get(label, NO_PAIRS), after.get(label, NO_PAIRS), documents, documents
            )
            for label in sorted({*before, *after})
        }
        self._rules = {
            table: _rows(old.rules[table], new.rules[table], documents, principals)
            for table in RULES
        }
        self._members = _rows(old.members, new.members, principals, principals)
        self.tallies = self._count()

    @property
    def size(self) -> int:
        """At least as many as `changes` gives."""
        return sum(tally.added + tally.removed + tally.changed for tally in self.tallies.values())

    def reset_visibilities(self) -> int:
        """How many documents stay, and lose a visibility other than the default."""
        is_default = self._new.visibility == self._new.default_visibility
        return _count(is_default & (self._old_visibility != self._new.visibility))

    def changes(self) -> Iterator[Change]:
        """For facts with the same default visibility. Removals come first, to free labels."""
        old, new = self._old, self._new
        for label, rows in self._edges.items():
            for source, target in _spelled(rows.removed, old.documents, old.documents):
                yield Change("remove_label", source, target, label)
        for table, rows in self._rules.items():
            for row in _spelled(rows.removed, old.documents, old.principals):
                yield Change(RULES[table].remove, *row)
        for group, member in _spelled(self._members.removed, old.principals, old.principals):
            yield Change("remove_member", group.removeprefix(GROUP_PREFIX), member)
        for number in self._deleted.tolist():
            yield Change("delete_document", old.documents[number].decode())

        is_set = self._is_created | (self._old_visibility != new.visibility)
        for number in np.flatnonzero(is_set).tolist():
            visibility = VISIBILITIES[new.visibility[number]]
            yield Change("set_document", new.documents[number].decode(), visibility)
        keys = _all_keys(new)
        for number in np.flatnonzero(keys != self._old_keys).tolist():
            key = "" if keys[number] == NO_KEY else str(keys[number])
            yield Change("set_search_key", new.documents[number].decode(), key)
        for label, rows in self._edges.items():
            for source, target in _spelled(rows.added, new.documents, new.documents):
                yield Change("add_edge", source, target, label)
        for table, rows in self._rules.items():
            for row in _spelled(rows.added, new.documents, new.principals):
                yield Change(RULES[table].add, *row)
        for group, member in _spelled(self._members.added, new.principals, new.principals):
            yield Change("add_member", group.removeprefix(GROUP_PREFIX), member)

    def _count(self) -> dict[str, Tally]:
        old, new = self._old, self._new
        is_changed = (self._old_visibility != new.visibility) & ~self._is_created
        keys, held_keys = _all_keys(new), _count(old.search_keys != NO_KEY)
        had_key, has_key = self._old_keys != NO_KEY, keys != NO_KEY
        return {
            "documents": Tally(
                len(old.documents), _count(self._is_created), len(self._deleted), _count(is_changed)
            ),
            "edges": _tally(list(old.edges_by_label.values()), list(self._edges.values())),
            **{table: _tally([old.rules[table]], [self._rules[table]]) for table in RULES},
            "members": _tally([old.members], [self._members]),
            "search keys": Tally(
                held_keys,
                _count(has_key & ~had_key),
                held_keys - _count(has_key & had_key),
                _count(has_key & had_key & (keys != self._old_keys)),
            ),
        }


def _rows(old: Pairs, new: Pairs, firsts: Ints, seconds: Ints) -> _Rows:
    """`firsts` and `seconds` give each old number's new one, or -1. They keep the order."""
    ends = firsts[old.first], seconds[old.second]
    is_kept = (ends[0] >= 0) & (ends[1] >= 0)
    places = places_in(pair_keys(*ends)[is_kept], new.keys())
    is_kept[is_kept.copy()] = places >= 0
    is_added = np.ones(len(new.first), np.bool_)
    is_added[places[places >= 0]] = False
    return _Rows(
        Pairs(old.first[~is_kept], old.second[~is_kept]),
        Pairs(new.first[is_added], new.second[is_added]),
    )


def _tally(held: list[Pairs], edits: list[_Rows]) -> Tally:
    return Tally(
        sum(len(pairs.first) for pairs in held),
        sum(len(rows.added.first) for rows in edits),
        sum(len(rows.removed.first) for rows in edits),
    )


def _all_keys(facts: Facts) -> NDArray[np.int64]:
    if len(facts.search_keys):
        return facts.search_keys
    return np.broadcast_to(np.int64(NO_KEY), len(facts.documents))


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))


def _spelled(pairs: Pairs, firsts: Names, seconds: Names) -> Iterator[tuple[str, str]]:
    for first, second in zip(pairs.first.tolist(), pairs.second.tolist(), strict=True):
        yield firsts[first].decode(), seconds[second].decode()
