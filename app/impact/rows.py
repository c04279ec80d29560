"""Sets many rows of a draft at once, by the history's edits.

An edit says exactly what one fact becomes, so unlike a change it needs no look at the others. Those
that take more than setting an edge are left to the editor: a visibility, an alias, a link where
there are labels, and any row with a name that the view has not numbered.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from app.queries.catalog import PackedIds
from app.queries.view import View
from indexes.kernels.arrays import Flags, Ints, pair_keys
from indexes.visibility.deciding.access import NO_EDITS
from indexes.visibility.deciding.bars import Edits
from storage.facts import GROUP_PREFIX, PASSTHROUGH, PROTECTED
from storage.history.edits import EDGES, Edit
from storage.journal.changes import RULES

_BEFORE, _AFTER = 3, 4  # the places of an edit's values
_MEMBERS = "members"


class Rows:
    def __init__(self, view: View, is_backwards: bool) -> None:
        self._documents, self._principals = view.documents.with_deleted(), view.principals
        self._value = _BEFORE if is_backwards else _AFTER
        tables = *RULES, _MEMBERS, *[EDGES] * view.labels.all_plain
        self._taken = {table: [NO_EDITS] for table in tables}  # by the numbers of their names

    def take(self, edits: Sequence[Edit]) -> list[Edit]:
        """Gives back the others, in their order."""
        places, is_left = defaultdict(list), np.ones(len(edits), np.bool_)
        for place, edit in enumerate(edits):
            places[edit[0]].append(place)
        for table in places.keys() & self._taken.keys():
            is_left[places[table]] = ~self._take(table, [edits[place] for place in places[table]])
        return [*compress(edits, is_left.tolist())]

    def set_in(self, view: View) -> View:
        """In the view that the editor has made of the others."""
        positions = view.access.positions

        def held(table: str) -> Edits:
            firsts, holders, is_present = self._last(table)
            place = positions.of_documents if table in RULES else positions.of_principals
            return pair_keys(positions.of_principals(holders), place(firsts)), is_present

        sources, targets, is_linked = self._last(EDGES)
        links = pair_keys(positions.of_documents(sources), positions.of_documents(targets))
        passing = links, is_linked & _inherit(view, targets)
        graph = _joined([passing, held("grants"), held(_MEMBERS)])
        return replace(
            view,
            links=view.links.edited(pair_keys(sources, targets), is_linked),
            access=view.access.edited(graph, held("denies"), held("restrictions")),
        )

    def _take(self, table: str, edits: list[Edit]) -> Flags:
        """Those whose names have numbers."""
        columns = [*zip(*edits, strict=True)]
        if table == _MEMBERS:
            first = self._principals.numbers(PackedIds.of([GROUP_PREFIX + n for n in columns[1]]))
        else:
            first = self._documents.numbers(PackedIds.of(columns[1]))
        seconds = self._documents if table == EDGES else self._principals
        second = seconds.numbers(PackedIds.of(columns[2]))
        is_taken, values = (first >= 0) & (second >= 0), np.array(columns[self._value], np.bool_)
        self._taken[table].append((pair_keys(first, second)[is_taken], values[is_taken]))
        return is_taken

    def _last(self, table: str) -> tuple[Ints, Ints, Flags]:
        """Each row once, with the value that it was given last."""
        keys, is_present = _joined(self._taken.get(table, [NO_EDITS]))
        keys, places = np.unique(keys[::-1], return_index=True)
        return (keys >> 32).astype(np.int32), keys.astype(np.int32), is_present[::-1][places]


def _joined(edits: Sequence[Edits]) -> Edits:
    return np.concatenate([each[0] for each in edits]), np.concatenate([each[1] for each in edits])


def _inherit(view: View, documents: Ints) -> Flags:
    """One that is newer than the snapshot has a changed visibility."""
    changed, codes = view.changed_visibility, np.empty(len(documents), np.uint8)
    is_changed = np.isin(documents, np.fromiter(changed, np.int32, len(changed)))
    codes[is_changed] = [changed[number] for number in documents[is_changed].tolist()]
    codes[~is_changed] = view.stored_visibility[documents[~is_changed]]
    return (codes == PROTECTED) | (codes == PASSTHROUGH)
