"""Stops a sync whose vanished rows would open too much.

Three states are compared: the present one, one that has the export's rows and *keeps* those that
have vanished, and the export's. They are drafts on the stored snapshot, whose indexes spare most of
the work. Without a snapshot, or for a large difference, they are made from the facts.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from app.impact.draft import Draft
from app.impact.shifts import Anyone
from app.impact.states import Pair, with_newcomers
from app.impact.surroundings import around
from app.impact.syncs import counter_of, stage_of
from app.impact.unindexed import unexpired
from app.loading.syncing.syncer import Prospect
from app.queries.catalog import PackedIds
from app.queries.editor import Editor
from app.queries.view import View
from indexes.impact.comparison import USUAL_COSTS, Comparison, Costs
from indexes.impact.counting import NO_DIFFERENCE
from indexes.kernels.scratch import Scratch
from storage.errors import DamagedError, GuardError
from storage.facts import PUBLIC, Facts
from storage.journal.changes import LISTS, Change
from storage.journal.difference import Difference
from storage.journal.entries import without_marks
from storage.journal.locating import chosen, merged_names, named_in, numbers_in
from storage.names import Names
from storage.sources.scopes import confined
from storage.sources.union import united

_EXAMPLES = 3
# Entering more changes than this takes longer than making the states from the facts.
_MOST_DRAFTED = 50_000
_REMOVALS = frozenset({"remove_label", "delete_document", *(ops.remove for ops in LISTS.values())})


def refuse_to_open(prospect: Prospect, most: int, now: int) -> None:
    if len(opened := opened_by_vanished_rows(prospect, now)) > most:
        examples = ", ".join(repr(opened[n].decode()) for n in range(min(len(opened), _EXAMPLES)))
        raise GuardError(
            f"rows that have vanished would open {len(opened):,} documents to someone new, such "
            f"as {examples}, and --max-opened is {most:,}. Check that the files are whole. "
            "--dry-run shows who would gain, and --force goes ahead"
        )


def opened_by_vanished_rows(prospect: Prospect, now: int, costs: Costs = USUAL_COSTS) -> Names:
    """What someone sees after the sync, but neither now nor after a sync that kept those rows.

    So a new grant does not count, and nor does a restriction list with one name for another.
    """
    if not len(loosened := _loosened(prospect)):
        return loosened
    if view := _present_view(prospect):
        return _opened_in_drafts(prospect, view, loosened, now, costs)
    return _opened_in_facts(prospect, loosened, now)


def _loosened(prospect: Prospect) -> Names:
    """The documents at which a vanished row may have kept someone out. Most syncs have none.

    Keeping the rows takes away no grant, link or membership. So any way that is open only without
    them passes one of these documents, and whatever is opened lies at or below it.
    """
    difference, old = prospect.difference, prospect.difference.old
    found = [*difference.ending("denies"), *difference.ending("restrictions")]
    # Another source, or the default, may give it a wider visibility.
    found.append(chosen(old.documents, difference.unstated() & (old.visibility != PUBLIC)))
    # A member or an alias may be what puts someone under a deny, in any source.
    if any(map(len, [*difference.ending("members"), *difference.ending("aliases")])):
        parts = difference.new, *prospect.others().values()
        found += [named_in(part.denies.first, part.documents) for part in parts]
    loosened, _ = merged_names(found)
    if not len(loosened):
        return loosened
    # No way passes a document that no source will hold.
    parts = difference.new, *prospect.others().values()
    is_held = [numbers_in(loosened, part.documents) >= 0 for part in parts]
    return chosen(loosened, np.any(is_held, axis=0))


def _present_view(prospect: Prospect) -> View | None:
    if prospect.basis is None:
        return None
    directory, manifest, entries = prospect.basis
    if prospect.difference.size + sum(len(entry.changes) for entry in entries) <= _MOST_DRAFTED:
        with suppress(DamagedError):  # Its indexes are outdated, or a rebuild has removed it.
            return Editor(directory, manifest, verify=True).apply(without_marks(entries))
    return None


def _opened_in_drafts(
    prospect: Prospect, view: View, loosened: Names, now: int, costs: Costs
) -> Names:
    view, states = view.at(now), list[View]()
    draft, ledger = Draft(view), view.ledger
    draft.enter([Change("lapse", str(now))])
    for changes in _in_two_steps(prospect.difference, now):
        ledger, effects = ledger.applied(confined(prospect.source, changes))
        draft.enter(effects)
        states.append(draft.finish())
    kept, new = states
    pair = Pair(with_newcomers(view, new), new)
    documents, positions = pair.documents, view.access.positions
    numbers = documents.numbers(PackedIds.of(loosened.decoded()))
    compared = pair.before.access, kept.access, new.access
    comparison = Comparison(compared, False, None, Scratch.for_nodes(new.scratch_size), costs)
    tally = comparison.of_all(Anyone(pair), heads=positions.of_documents(numbers))
    return Names.of(documents.names(positions.documents_at(tally.positions[tally.gained > 0])))


def _in_two_steps(difference: Difference, now: int) -> tuple[list[Change], list[Change]]:
    """The changes that lead to the state that keeps the vanished rows, and on from there."""
    stating, vanishing = [], []
    for change in difference.changes():
        if change.op == "set_document" and not change.second:
            stating.append(Change("create_document", change.first))
            vanishing.append(change)
        elif change.op in _REMOVALS or change.expires_at <= now:
            vanishing.append(change)
        else:
            stating.append(change)
    return stating, vanishing


def _opened_in_facts(prospect: Prospect, loosened: Names, now: int) -> Names:
    others, difference = prospect.others(), prospect.difference
    parts = [unexpired(part, now) for part in (difference.old, difference.new, *others.values())]
    old, new, *rest = around(loosened, parts)
    others = dict(zip(others, rest, strict=True))
    stage = stage_of(prospect.source, [old, _keeping_all(old, new), new], others, now)
    tally = counter.tally(False) if (counter := counter_of(stage, stage.anyone)) else NO_DIFFERENCE
    return named_in(tally.positions[tally.gained > 0], stage.documents)


def _keeping_all(old: Facts, new: Facts) -> Facts:
    """The new facts, and each old one that they do not restate."""
    kept = replace(old, stated=Difference(old, new).unstated())
    return replace(united({"new": new, "old": kept}), sources={})
