"""The set of documents that one user sees.

Its bits are positions in the permission graph, where a seed's cover is contiguous. Documents and
principals created since the graph was built take the even and the odd positions after the rest.
"""

from typing import NamedTuple

import numpy as np

from indexes.kernels.arrays import Bits, Flags, Ints, frozen, has_bit
from indexes.kernels.compiling import kernel, step


class Sight(NamedTuple):
    bits: Bits  # empty where there is no user, and everything may be seen
    position: Ints  # of each stored document
    first_new: int
    stride: int = 2  # between the positions of documents created since


EVERYTHING = Sight(frozen(np.zeros(0, np.int64)), frozen(np.zeros(0, np.int32)), 0)


def only(nodes: Bits) -> Sight:
    """For a graph whose node numbers are themselves the bits."""
    return Sight(frozen(nodes), EVERYTHING.position, 0, 1)


@step
def sees(sight: Sight, document: int) -> bool:
    if not len(sight.bits):
        return True
    stored = len(sight.position)
    if document < stored:
        return has_bit(sight.bits, sight.position[document])
    return has_bit(sight.bits, sight.first_new + sight.stride * (document - stored))


@kernel
def sees_each(sight: Sight, documents: Ints) -> Flags:
    """A negative number, for an unknown document, is never seen."""
    seen = np.empty(len(documents), np.bool_)
    for index in range(len(documents)):
        seen[index] = documents[index] >= 0 and sees(sight, documents[index])
    return seen


@kernel
def first_seen(sight: Sight, start: int, stop: int, limit: int) -> Ints:
    """The lowest `limit` documents seen from `start` up to `stop`."""
    found = np.empty(max(min(limit, stop - start), 0), np.int32)
    count = 0
    for document in range(start, stop):
        if count == len(found):
            break
        found[count] = document
        count += sees(sight, document)
    return found[:count]
