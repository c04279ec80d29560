"""What a sync would do to access, and the guard that stops one which opens too much."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.impact.surroundings import around
from app.impact.unindexed import Stage, unexpired
from app.loading.syncing.syncer import Prospect
from indexes.impact.counting import NO_DIFFERENCE, Counter, Region, Tally
from indexes.impact.scene import Differences
from indexes.kernels.arrays import Ints
from storage.errors import GuardError
from storage.facts import PUBLIC, Facts
from storage.journal.difference import Difference
from storage.journal.locating import chosen, merged_names, named_in, numbers_in
from storage.names import Names
from storage.sources.union import united

_EXAMPLES = 3


class Preview(NamedTuple):
    stage: Stage
    users: Tally
    strangers: Tally  # by document


def preview(prospect: Prospect, now: int) -> Preview:
    others, (old, new) = prospect.others(), (prospect.difference.old, prospect.difference.new)
    stage = _stage(prospect.source, [old, new], others, now)
    if (counter := _counter(stage, np.append(stage.users, stage.stranger))) is None:
        return Preview(stage, NO_DIFFERENCE, NO_DIFFERENCE)
    return Preview(stage, counter.tally(True, slice(-1)), counter.tally(False, slice(-1, None)))


def refuse_to_open(prospect: Prospect, most: int, now: int) -> None:
    if len(opened := opened_by_vanished_rows(prospect, now)) > most:
        examples = ", ".join(repr(opened[n].decode()) for n in range(min(len(opened), _EXAMPLES)))
        raise GuardError(
            f"rows that have vanished would open {len(opened):,} documents to someone new, such "
            f"as {examples}, and --max-opened is {most:,}. Check that the files are whole. "
            "--dry-run shows who would gain, and --force goes ahead"
        )


def opened_by_vanished_rows(prospect: Prospect, now: int) -> Names:
    """What someone sees after the sync, but neither now nor after a sync that kept those rows.

    So a new grant does not count, and nor does a restriction list with one name for another.
    """
    if not len(loosened := _loosened(prospect)):
        return loosened
    others, difference = prospect.others(), prospect.difference
    parts = [unexpired(part, now) for part in (difference.old, difference.new, *others.values())]
    old, new, *rest = around(loosened, parts)
    others = dict(zip(others, rest, strict=True))
    stage = _stage(prospect.source, [old, _keeping_all(old, new), new], others, now)
    anyone = np.concatenate((stage.users, stage.domains, stage.stranger))
    tally = counter.tally(False) if (counter := _counter(stage, anyone)) else NO_DIFFERENCE
    return named_in(tally.positions[tally.gained > 0], stage.documents)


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


def _keeping_all(old: Facts, new: Facts) -> Facts:
    """The new facts, and each old one that they do not restate."""
    kept = replace(old, stated=Difference(old, new).unstated())
    return replace(united({"new": new, "old": kept}), sources={})


def _stage(source: str, states: list[Facts], others: Mapping[str, Facts], now: int) -> Stage:
    return Stage.of([united({**others, source: facts}) for facts in states], now)


def _counter(stage: Stage, users: Ints) -> Counter | None:
    scene, scratch = stage.scene, stage.scratch()
    region = Region.find(scene, Differences.within(scene), scratch)
    return Counter(scene, region, users, scratch) if region and len(region.documents) else None
