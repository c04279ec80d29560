"""The user's data at one revision, as numbers into two sorted ID tables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from storage.names import Names

# A visibility is stored as its index here, so the order is part of the data format.
VISIBILITIES = ("private", "protected", "public")
PRIVATE, PROTECTED, PUBLIC = range(3)
USER_PREFIX = "user:"
GROUP_PREFIX = "group:"
COLUMN_NAMES = {
    "edges": ("source", "target"),
    "documents": ("document", "visibility"),
    "grants": ("document", "principal"),
    "members": ("group", "member"),
}


class Pairs(NamedTuple):
    """Distinct pairs of numbers, sorted by `first` and then by `second`."""

    first: NDArray[np.int32]
    second: NDArray[np.int32]

    @classmethod
    def of(cls, first: NDArray[np.integer], second: NDArray[np.integer]) -> "Pairs":
        return cls.from_keys(pair_keys(first, second))

    @classmethod
    def from_keys(cls, keys: NDArray[np.int64]) -> "Pairs":
        """Sorts `keys` in place."""
        keys.sort()
        repeated = np.flatnonzero(keys[1:] == keys[:-1])
        if len(repeated):
            keys = np.delete(keys, repeated)
        return cls((keys >> 32).astype(np.int32), keys.astype(np.int32))


def pair_keys(first: NDArray[np.integer], second: NDArray[np.integer]) -> NDArray[np.int64]:
    keys = first.astype(np.int64)
    keys <<= 32
    keys |= second
    return keys


@dataclass(frozen=True)
class Facts:
    documents: Names
    visibility: NDArray[np.uint8]
    edges: Pairs  # source document, target document
    principals: Names  # each with its "user:" or "group:" prefix
    grants: Pairs  # document, principal
    members: Pairs  # group, member; both are principals
    default_visibility: int
