"""Proof that a write is in the history, where a revision number may have been used twice.

Each writer has a random *era*, which is the token of the positions that it writes. The store keeps
the last revision of each era, in the same transaction as the write. A writer stays in its era only
while the store agrees about its last write, so a history that has an era's write has all of that
era's earlier ones. A receipt therefore holds if its era ends at its revision or later:

    era a writes revisions 2, 3 and 4; a backup of revision 3 is restored: the store has {a: 3}
    the writer expected {a: 4}, so it writes revision 4 again in a new era:  {a: 3, b: 4}
    receipts (a, 3) and (b, 4) hold, and (a, 4) never will

Trimming the journal and importing leave the eras alone.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from storage.journal.entries import Position

# Older eras are forgotten, and their receipts then count as lost.
KEPT_ERAS = 100_000
_TEXT = re.compile(r"([0-9]{1,18})-([0-9a-f]{16})")


class Receipt(NamedTuple):
    era: str
    revision: int

    @classmethod
    def of(cls, position: Position) -> "Receipt":
        return cls(position.token, position.revision)

    @classmethod
    def parse(cls, text: str) -> "Receipt":
        if not (match := _TEXT.fullmatch(text)):
            raise ValueError("this is not a receipt; pass the one from a write, unchanged")
        return cls(match[2], int(match[1]))

    def __str__(self) -> str:
        return f"{self.revision}-{self.era}"


class Era:
    """One writer's. Use it only under the store's write lock, or a lock around that."""

    def __init__(self) -> None:
        self._last: Position | None = None

    def place(self, fresh: Position, head: Position, era_end: Callable[[str], int]) -> Position:
        """`fresh`, which follows `head`, moved into this writer's era if that can go on."""
        # Forgotten until the commit is confirmed: no era may write one revision twice.
        last, self._last = self._last, None
        if last is not None and (last == head or era_end(last.token) == last.revision):
            return fresh._replace(token=last.token)
        return fresh

    def confirm(self, position: Position) -> None:
        self._last = position
