"""Denies and restrictions. Both come to one thing: the documents from which a user is barred.

A user is barred by a deny that names any principal that the user holds, and by a restriction list
that names none of them. Each kind of rule is a graph from principals to documents, by position.
"""

from typing import Literal, NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD
from indexes.kernels.arrays import LOW_HALF, Bits, Flags, Ints, Longs, frozen, word_count
from indexes.kernels.bit_sets import bits_of, resized, word_at
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.scratch import Scratch
from indexes.kernels.sheets import Sheet, add, remove
from indexes.live.patch import PatchedGraph, current_neighbours, list_neighbours
from indexes.visibility.tables import RuleTable

Edits = tuple[Longs, Flags]


class Rules(NamedTuple):
    """One kind of rule, as it is now."""

    naming: PatchedGraph
    stored: Bits  # the documents that had a rule in the snapshot; it may end early
    flipped: Longs  # sorted: those that have gained their first since, or lost their last

    @classmethod
    def unchanged(cls, table: RuleTable) -> "Rules":
        return cls(PatchedGraph.unchanged(table.graph), table.documents, np.zeros(0, np.int64))

    def edited(self, edits: Edits) -> "Rules":
        if not len(edits[0]):
            return self
        naming, edited = self.naming.edited(*edits), np.unique(edits[0] & LOW_HALF)
        differs = _differ_from_stored(naming, self.stored, edited)
        return Rules(naming, self.stored, _with_flips(self.flipped, edited, differs))

    @property
    def documents(self) -> Bits:
        """Those with a rule now. It may end before the last position."""
        if not len(self.flipped):
            return self.stored
        words = max(len(self.stored), word_count(int(self.flipped[-1])))
        return frozen(resized(self.stored, words) ^ bits_of(self.flipped.astype(np.int32), words))

    def principals(self, document: int) -> Ints:
        return self.naming.neighbours(BACKWARD, document)


class Bars(NamedTuple):
    denies: Rules
    restrictions: Rules

    @property
    def exist(self) -> bool:
        return bool(self.denies.naming.edge_count or self.restrictions.naming.edge_count)

    def mark(self, held: Ints, barred: Sheet, scratch: Scratch) -> None:
        """From the snapshot's restricted documents, to those barred to whoever holds these."""
        _apply_rules(self.restrictions, self.denies.naming, held, barred, scratch.queue[0])

    def guarded(self, words: int) -> Bits:
        """The documents from which anyone may be barred."""
        return resized(self.denies.documents, words) | resized(self.restrictions.documents, words)

    def rule_at(self, document: int, held: Ints) -> Literal["deny", "restriction"]:
        """Why a barred document is barred."""
        return "deny" if np.isin(self.denies.principals(document), held).any() else "restriction"


@lean_kernel
def _apply_rules(
    restrictions: Rules, denies: PatchedGraph, held: Ints, barred: Sheet, named: Ints
) -> None:
    """Denies come last, since a deny always wins."""
    for document in restrictions.flipped:
        if _has(restrictions.stored, document):
            remove(barred, document)
        else:
            add(barred, document)
    lists = restrictions.naming
    for principal in held:
        for index in range(list_neighbours(lists.graph, lists.patch, FORWARD, principal, named)):
            remove(barred, named[index])
    for principal in held:
        for index in range(list_neighbours(denies.graph, denies.patch, FORWARD, principal, named)):
            add(barred, named[index])


@kernel
def _differ_from_stored(naming: PatchedGraph, stored: Bits, documents: Longs) -> Flags:
    differs = np.empty(len(documents), np.bool_)
    for index, document in enumerate(documents):
        has_rule = len(current_neighbours(naming.graph, naming.patch, BACKWARD, document)) > 0
        differs[index] = has_rule != _has(stored, document)
    return differs


def _with_flips(flipped: Longs, edited: Longs, differs: Flags) -> Longs:
    places = np.searchsorted(flipped, edited)
    was_flipped = places < np.searchsorted(flipped, edited, "right")
    kept = np.delete(flipped, places[was_flipped]) if was_flipped.any() else flipped
    both = np.concatenate((kept, edited[differs]))
    both.sort(kind="stable")  # which merges the two runs
    return both


@step
def _has(short: Bits, document: int) -> bool:
    return word_at(short, document >> 6) >> (document & 63) & 1 != 0
