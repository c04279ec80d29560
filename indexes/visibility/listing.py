"""A sight's documents in the order of their numbers, which is that of their IDs."""

import numpy as np

from indexes.kernels.arrays import Ints, list_bits
from indexes.live.sight import Sight, first_seen
from indexes.visibility.positions import Positions


def stored_documents(
    positions: Positions, sight: Sight, total: int, among: range, start: int, limit: int
) -> tuple[int, Ints]:
    """Of `total` stored documents seen: how many are in a range, and the first from `start`."""
    stored = len(positions.of_stored)
    scanned = len(among) if len(among) < stored else limit * stored // (total + 1)
    if 8 * total < scanned:
        found = positions.documents_at(list_bits(sight.bits))
        found = found[(found >= among.start) & (found < among.stop)]
        return len(found), np.sort(found[found >= start])[:limit]
    if len(among) < stored:
        total = len(first_seen(sight, among.start, among.stop, len(among)))
    return total, first_seen(sight, start, among.stop, limit)


def new_documents(sight: Sight, document_count: int) -> Ints:
    stored = len(sight.position)
    return first_seen(sight, stored, document_count, document_count - stored)
