"""Where each document and principal stands in the permission graph.

In order: the documents that have a grant or a link that passes access on, laid out by their covers;
the principals; `everyone`. The stored graph ends there, so that other documents cost no index
space. They come next. Documents and principals created since take the even and the odd places
after.
"""

from typing import NamedTuple

import numpy as np

from indexes.kernels.arrays import Ints, Numbers
from indexes.kernels.compiling import step


class Ranges(NamedTuple):
    first_principal: int
    everyone: int
    first_new: int


@step
def is_principal(ranges: Ranges, position: int) -> bool:
    """`everyone` counts as one."""
    if position >= ranges.first_new:
        return (position - ranges.first_new) & 1 == 1
    return ranges.first_principal <= position <= ranges.everyone


class Positions(NamedTuple):
    """Between positions and the numbers that the ID tables give."""

    of_stored: Ints  # by document
    document_at: Ints  # -1 for principals and `everyone`
    ranges: Ranges

    def of_document(self, document: int) -> int:
        new = document - len(self.of_stored)
        return int(self.of_stored[document]) if new < 0 else self.ranges.first_new + 2 * new

    def of_documents(self, documents: Numbers) -> Ints:
        new = documents - len(self.of_stored)
        positions = (self.ranges.first_new + 2 * new).astype(np.int32)
        positions[new < 0] = self.of_stored[documents[new < 0]]
        return positions

    def of_principal(self, principal: int) -> int:
        first, everyone, first_new = self.ranges
        new = first + principal - everyone
        return first + principal if new < 0 else first_new + 2 * new + 1

    def is_named_principal(self, position: int) -> bool:
        """A user or a group, as opposed to a document or `everyone`."""
        first, everyone, first_new = self.ranges
        return first <= position < everyone or (
            position > first_new and (position - first_new) % 2 == 1
        )

    def of_principals(self, principals: Numbers) -> Ints:
        first, everyone, first_new = self.ranges
        new = first + principals - everyone
        return np.where(new < 0, first + principals, first_new + 2 * new + 1).astype(np.int32)

    def documents_at(self, positions: Ints) -> Ints:
        """Their numbers, or -1 for positions that are not documents."""
        new = positions - self.ranges.first_new
        documents = np.where(new % 2, -1, len(self.of_stored) + new // 2)
        documents[new < 0] = self.document_at[positions[new < 0]]
        return documents

    def principals_among(self, positions: Ints) -> Ints:
        """The principals' numbers, in the order given, without `everyone`."""
        first, everyone, first_new = self.ranges
        found = positions[(self.documents_at(positions) < 0) & (positions != everyone)]
        new = found - first_new
        return np.where(new < 0, found - first, everyone - first + new // 2)
