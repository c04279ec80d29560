"""Folds journal entries into facts. It needs no index, so data can always be exported."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray

from storage.facts import GROUP_PREFIX, VISIBILITIES, Facts, Pairs, pair_keys
from storage.journal.entries import Change, Entry
from storage.names import Names

Numbers = NDArray[np.int32]
_ADDING = ("add_edge", "grant", "add_member")


class _Outcome:
    """What a run of changes comes to, by name."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self.stored_number = cache(facts.documents.number)
        self.visibility: dict[str, int | None] = {}  # None: deleted
        self.deleted_at: dict[str, int] = {}
        # For each pair, when it was last added; or -1 if it was last removed.
        self.edges: dict[tuple[str, str], int] = {}
        self.grants: dict[tuple[str, str], int] = {}
        self.members: dict[tuple[str, str], int] = {}

    def apply(self, time: int, change: Change) -> None:
        op, first, second = change
        added_at = time if op in _ADDING else -1
        if op == "set_document":
            self.visibility[first] = VISIBILITIES.index(second)
        elif op == "delete_document":
            self.visibility[first], self.deleted_at[first] = None, time
        elif op in ("add_edge", "remove_edge"):
            self.edges[first, second] = added_at
        elif op in ("grant", "revoke"):
            self.grants[first, second] = added_at
        elif op in ("add_member", "remove_member"):
            self.members[GROUP_PREFIX + first, second] = added_at
        else:
            raise ValueError(f"unknown operation {op!r}")
        for document in {"add_edge": (first, second), "grant": (first,)}.get(op, ()):
            if document in self.visibility:
                exists = self.visibility[document] is not None
            else:
                exists = self.stored_number(document) >= 0
            if not exists:
                self.visibility[document] = self._facts.default_visibility

    def survives(self, time: int, *documents: str) -> bool:
        return all(time > self.deleted_at.get(document, -1) for document in documents)


def fold(facts: Facts, entries: Iterable[Entry]) -> Facts:
    outcome = _Outcome(facts)
    for time, change in enumerate(change for entry in entries for change in entry.changes):
        outcome.apply(time, change)

    # A deleted document leaves the table with all its rows. If it is back, it returns as a new one.
    dropped = [
        number for name in outcome.deleted_at if (number := outcome.stored_number(name)) >= 0
    ]
    current = {name: value for name, value in outcome.visibility.items() if value is not None}
    created = [n for n in current if n in outcome.deleted_at or outcome.stored_number(n) < 0]
    documents, moved = _edit_names(facts.documents, dropped, created)
    document = cache(documents.number)
    visibility = np.empty(len(documents), np.uint8)
    visibility[moved[moved >= 0]] = facts.visibility[moved >= 0]
    visibility[[document(name) for name in current]] = list(current.values())

    named = {name for pair in outcome.members for name in pair} | {p for _, p in outcome.grants}
    joined = [name for name in named if facts.principals.number(name) < 0]
    principals, shifted = _edit_names(facts.principals, [], joined)
    principal = cache(principals.number)

    edge_exists = {pair: outcome.survives(time, *pair) for pair, time in outcome.edges.items()}
    grant_exists = {pair: outcome.survives(time, pair[0]) for pair, time in outcome.grants.items()}
    member_exists = {pair: time >= 0 for pair, time in outcome.members.items()}
    edges = _edit_pairs(facts.edges, moved, moved, edge_exists, document, document)
    grants = _edit_pairs(facts.grants, moved, shifted, grant_exists, document, principal)
    members = _edit_pairs(facts.members, shifted, shifted, member_exists, principal, principal)

    unused = np.setdiff1d(np.arange(len(principals)), np.concatenate((grants.second, *members)))
    principals, kept = _edit_names(principals, unused.tolist(), [])
    grants = Pairs(grants.first, kept[grants.second])
    members = Pairs(kept[members.first], kept[members.second])
    return Facts(
        documents, visibility, edges, principals, grants, members, facts.default_visibility
    )


def _edit_names(names: Names, dropped: list[int], added: list[str]) -> tuple[Names, Numbers]:
    """The new table, and each old number's new one or -1."""
    additions = Names.of(added)
    places = np.array([names.rank(additions[i]) for i in range(len(additions))], np.int64)
    lengths, added_lengths = np.diff(names.offsets), np.diff(additions.offsets)
    text = np.insert(names.text, np.repeat(names.offsets[places], added_lengths), additions.text)
    stays = np.ones(len(names), np.bool_)
    stays[dropped] = False
    is_old = np.insert(np.ones(len(names), np.bool_), places, False)
    lengths, kept = np.insert(lengths, places, added_lengths), np.insert(stays, places, True)
    offsets = np.concatenate(([0], np.cumsum(lengths[kept])))
    moved = np.where(stays, np.cumsum(kept, dtype=np.int32)[is_old] - 1, -1)
    return Names(offsets, text[np.repeat(kept, lengths)]), moved.astype(np.int32)


def _edit_pairs(
    pairs: Pairs,
    first_moved: Numbers,
    second_moved: Numbers,
    exists: Mapping[tuple[str, str], bool],
    first_number: Callable[[str], int],
    second_number: Callable[[str], int],
) -> Pairs:
    keys = pair_keys(first_moved[pairs.first], second_moved[pairs.second])
    # A pair with a -1 in it has a negative key. The rest are still sorted.
    keys = keys[keys >= 0]
    edited = np.array([first_number(a) << 32 | second_number(b) for a, b in exists], np.int64)
    present = np.array(list(exists.values()), np.bool_)
    removed = edited[~present]
    places = np.searchsorted(keys, removed)
    inside = places < len(keys)
    keys = np.delete(keys, places[inside][keys[places[inside]] == removed[inside]])
    return Pairs.from_keys(np.concatenate((keys, edited[present])))
