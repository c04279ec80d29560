"""What a sync would do to access, worked out from the facts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from app.impact.unindexed import Stage
from app.loading.syncing.syncer import Prospect
from indexes.impact.counting import NO_DIFFERENCE, Counter, Region, Tally
from indexes.impact.scene import Differences
from indexes.kernels.arrays import Ints
from storage.facts import Facts
from storage.sources.union import united


class Preview(NamedTuple):
    stage: Stage
    users: Tally
    strangers: Tally  # by document


def preview(prospect: Prospect, now: int) -> Preview:
    others, (old, new) = prospect.others(), (prospect.difference.old, prospect.difference.new)
    stage = stage_of(prospect.source, [old, new], others, now)
    if (counter := counter_of(stage, np.append(stage.users, stage.stranger))) is None:
        return Preview(stage, NO_DIFFERENCE, NO_DIFFERENCE)
    return Preview(stage, counter.tally(True, slice(-1)), counter.tally(False, slice(-1, None)))


def stage_of(source: str, states: list[Facts], others: Mapping[str, Facts], now: int) -> Stage:
    return Stage.of([united({**others, source: facts}) for facts in states], now)


def counter_of(stage: Stage, users: Ints) -> Counter | None:
    scene, scratch = stage.scene, stage.scratch()
    region = Region.find(scene, Differences.within(scene), scratch)
    return Counter(scene, region, users, scratch) if region and len(region.documents) else None
