"""The edits of a sync or an import: what becomes of the union when some sources are replaced."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from indexes.kernels.arrays import Flags
from storage.facts import DEFAULT_SOURCE, Facts, no_facts
from storage.history.edits import MOST_EDITS, UNKNOWN, encoded_edits
from storage.journal.changes import Change
from storage.journal.difference import Difference
from storage.journal.excerpts import excerpt
from storage.journal.folding import edited
from storage.journal.locating import merged_names, numbers_in
from storage.journal.outcome import Outcome
from storage.names import Names
from storage.sources.scopes import changes_to, sources_named
from storage.sources.union import united

Parts = Mapping[str, Facts]


@dataclass(frozen=True)
class Transition:
    """Every source before and after, cut down to the documents and principals that may differ."""

    before: Parts
    after: Parts
    edits: bytes  # if no write comes before the commit

    @classmethod
    def of(cls, differences: Mapping[str, Difference], others: Parts) -> "Transition":
        """`differences` has the sources that are replaced, and `others` those that stay."""
        if sum(each.access_size for each in differences.values()) > MOST_EDITS:
            return UNKNOWN_TRANSITION
        involved = zip(*(each.involved() for each in differences.values()), strict=True)
        names = [merged_names([n for each in tables for n in each])[0] for tables in involved]
        kept = {source: _among(part, *names) for source, part in others.items()}
        before = kept | {source: _among(d.old, *names) for source, d in differences.items()}
        after = kept | {source: _among(d.new, *names) for source, d in differences.items()}
        return cls(before, after, _edits(before, after, ()))

    def edits_after(self, late: Sequence[Change]) -> bytes:
        """`late` was written since the sources were read, and the commit repeats it.

        Each change acts on each fact by itself, so what was left out is alike on both sides still.
        """
        return _edits(self.before, self.after, late) if late and self.before else self.edits


NO_TRANSITION = Transition({}, {}, b"")
UNKNOWN_TRANSITION = Transition({}, {}, UNKNOWN)


def _edits(before: Parts, after: Parts, late: Sequence[Change]) -> bytes:
    return encoded_edits(Difference(_union(before, late), _union(after, late)).edits())


def _union(parts: Parts, late: Sequence[Change]) -> Facts:
    if not late:
        return united(parts)
    some = next(iter(parts.values()))
    empty = no_facts(some.default_visibility, some.lapsed_until)
    return united(
        {
            source: edited(parts.get(source, empty), Outcome(changes_to(source, late)))
            for source in {DEFAULT_SOURCE, *parts, *sources_named(late)}
        }
    )


def _among(facts: Facts, documents: Names, principals: Names) -> Facts:
    return excerpt(facts, _flags(documents, facts.documents), _flags(principals, facts.principals))


def _flags(wanted: Names, table: Names) -> Flags:
    numbers, flags = numbers_in(wanted, table), np.zeros(len(table), np.bool_)
    flags[numbers[numbers >= 0]] = True
    return flags
