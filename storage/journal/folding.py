"""Folds journal entries into facts. It needs no index, so data can always be exported."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.pairs import pair_keys
from storage.facts import NO_KEY, NO_PAIRS, Facts, Pairs, held_keys, joined_edges
from storage.journal.entries import Entry
from storage.journal.outcome import Outcome, TableEdits
from storage.names import Names

Numbers = NDArray[np.int32]


class _Renumbering(NamedTuple):
    names: Names
    moved: Numbers  # each old number's new one, or -1
    number: Callable[[str], int]  # in the new table, or -1

    @classmethod
    def of(cls, old: Names, dropped: list[int], added: list[str]) -> "_Renumbering":
        names, moved = _edit_names(old, dropped, added)
        return cls(names, moved, cache(names.number))


def fold(facts: Facts, entries: Iterable[Entry]) -> Facts:
    outcome = Outcome(facts)
    for entry in entries:
        for change in entry.changes:
            outcome.apply(change)

    # A deleted document leaves the table with all its rows. If it is back, it returns as a new one.
    dropped = [number for name in outcome.deleted if (number := outcome.stored_number(name)) >= 0]
    current = {name: value for name, value in outcome.visibility.items() if value is not None}
    created = [
        name for name in current if name in outcome.deleted or outcome.stored_number(name) < 0
    ]
    documents = _Renumbering.of(facts.documents, dropped, created)
    joined = [name for name in outcome.principals() if facts.principals.number(name) < 0]
    principals = _Renumbering.of(facts.principals, [], joined)

    visibility = _edit_values(facts.visibility, 0, documents, current)
    search_keys = facts.search_keys
    if len(search_keys) or outcome.search_keys:
        search_keys = held_keys(_edit_values(search_keys, NO_KEY, documents, outcome.search_keys))
    edges, labels = joined_edges(
        {
            label: _edit_pairs(
                facts.edges_by_label.get(label, NO_PAIRS), edits, documents, documents
            )
            for label, edits in outcome.edges.items()
        }
    )
    rules = {
        table: _edit_pairs(pairs, outcome.rules[table], documents, principals)
        for table, pairs in facts.rules.items()
    }
    members = _edit_pairs(facts.members, outcome.members, principals, principals)

    is_named = np.zeros(len(principals.names), np.bool_)
    for numbers in *members, *(pairs.second for pairs in rules.values()):
        is_named[numbers] = True
    named, kept = _edit_names(principals.names, np.flatnonzero(~is_named).tolist(), [])
    return Facts(
        documents=documents.names,
        visibility=visibility,
        edges=edges,
        principals=named,
        members=Pairs(kept[members.first], kept[members.second]),
        default_visibility=facts.default_visibility,
        labels=labels,
        search_keys=search_keys,
        **{table: Pairs(pairs.first, kept[pairs.second]) for table, pairs in rules.items()},
    )


def _edit_names(names: Names, dropped: list[int], added: list[str]) -> tuple[Names, Numbers]:
    """The new table, and each old number's new one or -1."""
    if not dropped and not added:
        return names, np.arange(len(names), dtype=np.int32)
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


def _edit_values(
    stored: NDArray[Any], missing: int, documents: _Renumbering, edits: dict[str, int]
) -> NDArray[Any]:
    """`stored` has a value for each old document, or is empty."""
    values = np.full(len(documents.names), missing, stored.dtype)
    if len(stored):
        stays = documents.moved >= 0
        values[documents.moved[stays]] = stored[stays]
    values[[documents.number(name) for name in edits]] = list(edits.values())
    return values


def _edit_pairs(
    pairs: Pairs, edits: TableEdits, first: _Renumbering, second: _Renumbering
) -> Pairs:
    ends = first.moved[pairs.first], second.moved[pairs.second]
    stays = (ends[0] >= 0) & (ends[1] >= 0)
    for numbers, side, cleared in zip(ends, (first, second), edits.cleared_at, strict=True):
        if cleared:
            stays &= ~np.isin(numbers, [side.number(name) for name in cleared])
    keys = pair_keys(*ends)[stays]
    # A pair with a -1 in it has a negative key, which matches nothing.
    edited = np.array([first.number(a) << 32 | second.number(b) for a, b in edits.rows], np.int64)
    present = np.array([edits.holds(row) for row in edits.rows], np.bool_)
    removed = edited[~present]
    places = np.searchsorted(keys, removed)
    inside = places < len(keys)
    keys = np.delete(keys, places[inside][keys[places[inside]] == removed[inside]])
    return Pairs.from_keys(np.concatenate((keys, edited[present])))
