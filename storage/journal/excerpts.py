"""Cuts facts down to those about access that name only some documents and principals."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.arrays import Flags
from storage.facts import NO_PAIRS, PLAIN, Facts, Pairs, held_expiries, no_facts
from storage.journal.changes import LISTS, RULES
from storage.journal.locating import chosen


def excerpt(facts: Facts, has_document: Flags, has_principal: Flags) -> Facts:
    """Without labelled links and search keys. Every flagged name stays, even if no row names it."""
    documents, principals = _Kept(has_document), _Kept(has_principal)
    tables, expiries = {}, {}
    for table in LISTS:
        firsts = documents if table in RULES else principals
        tables[table], rows = _rows_among(getattr(facts, table), firsts, principals)
        if table in facts.expiries:
            expiries[table] = facts.expiries[table][rows]
    return replace(
        no_facts(facts.default_visibility, facts.lapsed_until),
        documents=chosen(facts.documents, has_document),
        visibility=facts.visibility[has_document],
        stated=facts.is_stated[has_document],
        edges=_rows_among(facts.edges_by_label.get(PLAIN, NO_PAIRS), documents, documents)[0],
        principals=chosen(facts.principals, has_principal),
        grants=tables["grants"],
        denies=tables["denies"],
        restrictions=tables["restrictions"],
        members=tables["members"],
        aliases=tables["aliases"],
        expiries=held_expiries(expiries),
    )


class _Kept:
    def __init__(self, flags: Flags) -> None:
        self.flags, self.numbers = flags, np.empty(len(flags), np.int32)
        self.numbers[flags] = np.arange(np.count_nonzero(flags))


def _rows_among(pairs: Pairs, firsts: _Kept, seconds: _Kept) -> tuple[Pairs, NDArray[np.intp]]:
    """Numbered among the kept names; and which rows they were."""
    rows = np.flatnonzero(firsts.flags[pairs.first])
    rows = rows[seconds.flags[pairs.second[rows]]]
    return Pairs(firsts.numbers[pairs.first[rows]], seconds.numbers[pairs.second[rows]]), rows
