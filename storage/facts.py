"""The user's data at one revision, as numbers into two sorted ID tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.pairs import pair_keys
from storage.names import Names

# A visibility is stored as its index here, so the order is part of the data format.
VISIBILITIES = ("private", "protected", "public")
PRIVATE, PROTECTED, PUBLIC = range(3)
USER_PREFIX = "user:"
GROUP_PREFIX = "group:"
PLAIN = ""  # the only label that passes access on
MAX_LABELS = 64  # in use at once, the plain one included
MAX_SEARCH_KEY = 2**32 - 1
NO_KEY = -1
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

    def keys(self) -> NDArray[np.int64]:
        return pair_keys(self.first, self.second)


NO_PAIRS = Pairs(np.zeros(0, np.int32), np.zeros(0, np.int32))


@dataclass(frozen=True)
class Facts:
    documents: Names
    visibility: NDArray[np.uint8]
    edges: Pairs  # source document, target document; whatever their labels
    principals: Names  # each with its "user:" or "group:" prefix
    grants: Pairs  # document, principal
    members: Pairs  # group, member; both are principals
    default_visibility: int
    denies: Pairs = NO_PAIRS  # document, principal
    restrictions: Pairs = NO_PAIRS  # document, principal
    # The edges of each label in use. Empty while every edge is plain, which is the usual case.
    labels: Mapping[str, Pairs] = field(default_factory=dict)
    # Of each document, or NO_KEY. Empty while no document has one.
    search_keys: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))

    @property
    def edges_by_label(self) -> Mapping[str, Pairs]:
        return self.labels or {PLAIN: self.edges}

    @property
    def rules(self) -> dict[str, Pairs]:
        return {"grants": self.grants, "denies": self.denies, "restrictions": self.restrictions}


def joined_edges(by_label: Mapping[str, Pairs]) -> tuple[Pairs, dict[str, Pairs]]:
    """`Facts.edges` and `Facts.labels`, from the edges of each label."""
    used = {label: pairs for label, pairs in sorted(by_label.items()) if len(pairs.first)}
    if used.keys() <= {PLAIN}:
        return used.get(PLAIN, NO_PAIRS), {}
    return Pairs.from_keys(np.concatenate([pairs.keys() for pairs in used.values()])), used


def held_keys(search_keys: NDArray[np.int64]) -> NDArray[np.int64]:
    """`Facts.search_keys`, from every document's key or NO_KEY."""
    return search_keys if (search_keys != NO_KEY).any() else search_keys[:0].copy()
