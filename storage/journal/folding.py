"""Folds journal entries into facts. It needs no index, so data can always be exported."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.pairs import pair_keys
from storage.facts import (
    DEFAULT_SOURCE,
    GROUP_PREFIX,
    NEVER,
    NO_KEY,
    NO_PAIRS,
    USER_PREFIX,
    Facts,
    Pairs,
    held_expiries,
    held_keys,
    held_statements,
    joined_edges,
)
from storage.journal.changes import RULES
from storage.journal.entries import Entry, without_marks
from storage.journal.locating import chosen, edit_names, locate, numbers_in, places_in
from storage.journal.outcome import NO_VISIBILITY, Outcome, Row, TableEdits
from storage.names import Names
from storage.sources.scopes import changes_to, sources_named
from storage.sources.union import part_of, united

Numbers = NDArray[np.int32]


class _Renumbering(NamedTuple):
    names: Names
    moved: Numbers  # each old number's new one, or -1
    is_changed: bool
    prefix: str = ""  # that the changes leave off these names

    @classmethod
    def of(cls, old: Names, dropped: Iterable[str], present: Iterable[str]) -> "_Renumbering":
        """One that is both dropped and present comes back as a new one, without its rows."""
        stays = np.ones(len(old), np.bool_)
        ranks, found = locate(Names.of(dropped), old)
        stays[ranks[found]] = False
        wanted = Names.of(present)
        ranks, found = locate(wanted, old)
        found[found] = stays[ranks[found]]
        names, moved = edit_names(old, stays, chosen(wanted, ~found), ranks[~found])
        return cls(names, moved, names is not old)

    def numbers(self, names: Collection[str]) -> Numbers:
        """In the new table, or -1."""
        distinct = sorted(set(names))  # Code points sort as their UTF-8 does.
        found = numbers_in(Names.of(self.prefix + name for name in distinct), self.names)
        number = dict(zip(distinct, found.tolist(), strict=True))
        return np.fromiter(map(number.__getitem__, names), np.int32, len(names))


def fold(facts: Facts, entries: Sequence[Entry]) -> Facts:
    return united(folded_parts(facts, entries)) if entries else facts


def folded_parts(facts: Facts, entries: Sequence[Entry]) -> dict[str, Facts]:
    """What each source holds after the entries. The default is among them, if only as empty."""
    changes = [change for entry in without_marks(entries) for change in entry.changes]
    parts = {}
    for source in {DEFAULT_SOURCE, *facts.sources, *sources_named(changes)}:
        part, its_changes = part_of(facts, source), changes_to(source, changes)
        parts[source] = edited(part, Outcome(its_changes)) if its_changes else part
    return parts


def edited(facts: Facts, outcome: Outcome) -> Facts:
    """For the facts of one source."""
    documents = _Renumbering.of(facts.documents, outcome.deleted, outcome.present)
    joined = {row[1] for edits in (*outcome.rules.values(), outcome.members) for row in edits.added}
    joined |= {GROUP_PREFIX + group for group, _ in outcome.members.added}
    joined |= {USER_PREFIX + user for row in outcome.aliases.added for user in row}
    principals = _Renumbering.of(facts.principals, (), joined)
    groups, users = (principals._replace(prefix=each) for each in (GROUP_PREFIX, USER_PREFIX))

    lapsed_until = max(facts.lapsed_until, outcome.lapsed_until)
    tables = {table: (edits, documents, principals) for table, edits in outcome.rules.items()}
    tables["members"] = outcome.members, groups, principals
    tables["aliases"] = outcome.aliases, users, users
    pairs, expiries = {}, {}
    for table, (edits, first, second) in tables.items():
        pairs[table] = _edit_pairs(getattr(facts, table), edits, first, second)
        if table in facts.expiries or edits.expiries:
            times = _edit_expiries(facts, table, pairs[table], edits, first, second)
            lasts = times > lapsed_until
            pairs[table], expiries[table] = pairs[table].where(lasts), times[lasts]

    search_keys = facts.search_keys
    if len(search_keys) or outcome.search_keys:
        search_keys = held_keys(_edit_values(search_keys, NO_KEY, documents, outcome.search_keys))
    visibility, is_stated = _edit_visibility(facts, outcome, documents)
    edges, labels = _edit_edges(facts, outcome, documents)
    named, pairs = _without_unnamed(principals.names, pairs)
    return Facts(
        documents=documents.names,
        visibility=visibility,
        stated=held_statements(is_stated),
        default_visibility=facts.default_visibility,
        edges=edges,
        labels=labels,
        search_keys=search_keys,
        principals=named,
        grants=pairs["grants"],
        denies=pairs["denies"],
        restrictions=pairs["restrictions"],
        members=pairs["members"],
        aliases=pairs["aliases"],
        expiries=held_expiries(expiries),
        lapsed_until=lapsed_until,
    )


def _without_unnamed(principals: Names, tables: dict[str, Pairs]) -> tuple[Names, dict[str, Pairs]]:
    is_named = np.zeros(len(principals), np.bool_)
    for table, pairs in tables.items():
        is_named[pairs.second] = True
        if table not in RULES:
            is_named[pairs.first] = True
    named, kept = edit_names(principals, is_named, Names.of(()), NO_PAIRS.first)
    return named, {
        table: Pairs(first if table in RULES else kept[first], kept[second])
        for table, (first, second) in tables.items()
    }


def _edit_visibility(
    facts: Facts, outcome: Outcome, documents: _Renumbering
) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    stated = {name: code != NO_VISIBILITY for name, code in outcome.visibility.items()}
    default = facts.default_visibility
    codes = {name: code if stated[name] else default for name, code in outcome.visibility.items()}
    return (
        _edit_values(facts.visibility, default, documents, codes),
        _edit_values(facts.is_stated, False, documents, stated),
    )


def _edit_expiries(
    facts: Facts,
    table: str,
    edited_pairs: Pairs,
    edits: TableEdits,
    first: _Renumbering,
    second: _Renumbering,
) -> NDArray[np.int64]:
    keys = edited_pairs.keys()
    times = np.full(len(keys), NEVER, np.int64)
    expires = facts.expiries_of(table) != NEVER
    old = getattr(facts, table).where(expires)
    ends = first.moved[old.first], second.moved[old.second]
    places = places_in(pair_keys(*ends), keys)
    stays = (places >= 0) & (ends[0] >= 0) & (ends[1] >= 0)
    times[places[stays]] = facts.expiries_of(table)[expires][stays]
    added = places_in(_keys(edits.added, first, second), keys)
    times[added] = [edits.expiries.get(row, NEVER) for row in edits.added]
    return times


def _edit_values(
    stored: NDArray[Any], missing: int, documents: _Renumbering, edits: Mapping[str, int]
) -> NDArray[Any]:
    """`stored` has a value for each old document, or is empty."""
    values = np.full(len(documents.names), missing, stored.dtype)
    if len(stored) and not documents.is_changed:
        values[:] = stored
    elif len(stored):
        stays = documents.moved >= 0
        values[documents.moved[stays]] = stored[stays]
    values[documents.numbers(edits)] = list(edits.values())
    return values


def _edit_edges(
    facts: Facts, outcome: Outcome, documents: _Renumbering
) -> tuple[Pairs, dict[str, Pairs]]:
    stored, unlinked = facts.edges_by_label, _keys(outcome.unlinked, documents, documents)
    return joined_edges(
        {
            label: _edit_pairs(
                stored.get(label, NO_PAIRS), outcome.edges[label], documents, documents, unlinked
            )
            for label in {*stored, *outcome.edges}
        }
    )


def _keys(rows: Collection[Row], first: _Renumbering, second: _Renumbering) -> NDArray[np.int64]:
    """Of the rows whose names both exist."""
    ends = first.numbers([row[0] for row in rows]), second.numbers([row[1] for row in rows])
    return pair_keys(*ends)[(ends[0] >= 0) & (ends[1] >= 0)]


def _edit_pairs(
    pairs: Pairs,
    edits: TableEdits,
    first: _Renumbering,
    second: _Renumbering,
    *also_removed: NDArray[np.int64],
) -> Pairs:
    is_edited = edits.added or edits.removed or any(edits.cleared) or any(map(len, also_removed))
    if not (is_edited or first.is_changed or second.is_changed):
        return pairs
    ends = first.moved[pairs.first], second.moved[pairs.second]
    stays = (ends[0] >= 0) & (ends[1] >= 0)
    for numbers, side, cleared in zip(ends, (first, second), edits.cleared, strict=True):
        if cleared:
            stays &= ~np.isin(numbers, side.numbers(cleared))
    keys = pair_keys(*ends)[stays]
    places = places_in(np.concatenate((_keys(edits.removed, first, second), *also_removed)), keys)
    keys = np.delete(keys, places[places >= 0])
    return Pairs.from_keys(np.concatenate((keys, _keys(edits.added, first, second))))
