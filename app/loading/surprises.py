"""Warns of what an import does to the stored data that its user may not have meant."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow.compute as pc

from storage.facts import NO_PAIRS, PASSTHROUGH, PRIVATE, VISIBILITIES, Facts, no_facts
from storage.importers.undefined import undefined_principals
from storage.journal.counting import row_counts
from storage.reading.inputs import Inputs
from storage.sources.union import united
from storage.tables.strings import as_arrow
from storage.wording import counted

# The file that each table comes from, and what a row of it is called.
_TABLES = {
    "edges": ("edges", "link"),
    "labelled_edges": ("edges", "labelled link"),
    "grants": ("grants", "grant"),
    "denies": ("grants", "deny rule"),
    "restrictions": ("grants", "restriction"),
    "members": ("members", "membership"),
    "aliases": ("members", "alias row"),
    "search_keys": ("documents", "search key"),
}


def surprises(
    inputs: Inputs | None,
    new: Facts,
    load_old: Callable[[], Facts | None],
    is_default_remembered: bool,
) -> Iterator[str]:
    """`load_old` is slow, so it is called only if needed. It gives None for damaged data."""
    load_old = cache(load_old)
    if inputs is not None:
        yield from _emptied(inputs, new, load_old)
    if new.default_visibility == PRIVATE or not len(new.stated) or not (old := load_old()):
        return
    default = VISIBILITIES[new.default_visibility]
    unstated, before = as_arrow(new.documents).filter(~new.stated), as_arrow(old.documents)
    was_open = (old.visibility >= new.default_visibility) & (old.visibility != PASSTHROUGH)
    opened = unstated.filter(pc.invert(pc.is_in(unstated, before.filter(was_open))))
    if len(opened) and is_default_remembered:
        yield (
            f"--default-visibility {default} is remembered from the last import, and makes "
            f"{counted(len(opened), 'more document')} {default}, such as "
            f"{opened[0].as_py()!r}. Give --default-visibility private to stop that"
        )
    if len(fallen := opened.filter(pc.is_in(opened, before.filter(old.is_stated)))):
        yield (
            f"{counted(len(fallen), 'document')} had a narrower visibility, and will be {default} "
            f"because no row gives one any more, such as {fallen[0].as_py()!r}"
        )


def undefined_in(facts: Facts, others: Iterable[Facts]) -> Iterator[str]:
    """Of the principals that one source's rules name, those that no source defines."""
    nothing = no_facts(facts.default_visibility)
    people = [
        replace(nothing, principals=other.principals, members=other.members, aliases=other.aliases)
        for other in others
    ]
    ours = replace(facts, edges=NO_PAIRS, labels={}, expiries={})
    return undefined_principals(united({str(n): part for n, part in enumerate([ours, *people])}))


def _emptied(inputs: Inputs, new: Facts, load_old: Callable[[], Facts | None]) -> Iterator[str]:
    counts = row_counts(new)
    for table, (file, noun) in _TABLES.items():
        if not counts[table] and (old := load_old()) and (count := row_counts(old)[table]):
            has_rows = any(counts[other] for other in _TABLES if _TABLES[other][0] == file)
            cause = "has none" if has_rows or file == "documents" else "has no rows"
            cause = cause if getattr(inputs, file) else "was not given"
            held = counted(count, noun)
            yield f"this import empties {table}, which held {held}: --{file} {cause}"
    if not new.is_stated.any() and (old := load_old()):
        default = VISIBILITIES[new.default_visibility]
        if count := int(np.count_nonzero(old.visibility != old.default_visibility)):
            yield (
                f"this import empties documents, which gave {counted(count, 'document')} a "
                f"visibility other than the default: every document is now {default}"
            )
