"""A sight's documents in the order of their numbers, which is that of their IDs."""

from typing import NamedTuple

import numpy as np

from indexes.kernels.arrays import Ints, frozen
from indexes.kernels.sheets import Sheet, members
from indexes.live.sight import Sight, first_seen
from indexes.visibility.positions import Positions

# Listing a seen document costs about as much as asking whether this many are seen.
_LOOKS_PER_MEMBER = 8


class Listed(NamedTuple):
    total: int  # of the stored documents in the range
    following: Ints  # the first of those from the start on
    new: Ints  # all that were created since the snapshot


def listed(
    positions: Positions, seen: Sheet, total: int, among: range, start: int, limit: int, room: Ints
) -> Listed:
    """`total` documents are seen in all."""
    stored, first_new = len(positions.of_stored), positions.ranges.first_new
    has_prefix = len(among) < stored
    looks = len(among) if has_prefix else limit * stored // (total + 1)
    if _LOOKS_PER_MEMBER * total < looks:
        found = _numbers(positions, members(seen, 0, room))
        found.sort()
        bounds = np.array((among.start, start, among.stop, stored), np.int32)
        first, following, stop, new = found.searchsorted(bounds).tolist()
        return Listed(stop - first, found[following:stop][:limit], found[new:])
    new_ones = _numbers(positions, members(seen, first_new, room))
    sight = Sight(frozen(seen.bits), positions.of_stored, first_new)
    total -= len(new_ones)
    if has_prefix:
        total = len(first_seen(sight, among.start, among.stop, len(among)))
    return Listed(total, first_seen(sight, start, among.stop, limit), new_ones)


def _numbers(positions: Positions, in_order: Ints) -> Ints:
    if not len(in_order) or in_order.item(-1) < positions.ranges.first_new:
        return positions.document_at.take(in_order)
    return positions.documents_at(in_order).astype(np.int32, copy=False)
