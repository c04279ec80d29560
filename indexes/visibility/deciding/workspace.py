"""The sheets on which one user's sight is worked out. They are wiped and used again.

New ones would cost as much as the corpus is large. These cost what the user sees, but a bit left
behind would show a document to the next user. So each write notes its block (`kernels/sheets.py`),
and a workspace whose use ended in a surprise is never used again.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from indexes.kernels.arrays import Bits
from indexes.kernels.compiling import lean_kernel
from indexes.kernels.scratch import TooMuchWorkError
from indexes.kernels.sheets import Sheet, wipe

_WORDS_FOR_NEW_DOCUMENTS = 256
# More are in use only while many threads answer at once.
_MOST_KEPT = 4


class Workspace(NamedTuple):
    barred: Sheet  # begins as the snapshot's restricted documents; the others begin empty
    roots: Sheet
    met: Sheet
    covered: Sheet


class Workspaces:
    """For the revisions of one snapshot, and any number of threads."""

    def __init__(self) -> None:
        self.idle: list[Workspace] = []

    @contextmanager
    def lend(self, words: int, restricted: Bits) -> Iterator[Workspace]:
        """Nothing of it may be kept. `restricted` is the snapshot's, so always the same."""
        whole = self._take(words, restricted)
        try:
            yield Workspace(*[sheet.cut_to(words) for sheet in whole])
        except TooMuchWorkError:
            self._put_back(whole, restricted)
            raise
        self._put_back(whole, restricted)

    def _take(self, words: int, restricted: Bits) -> Workspace:
        try:
            if len((whole := self.idle.pop()).met.bits) >= words:
                return whole
        except IndexError:
            pass
        room = words + words // 64 + _WORDS_FOR_NEW_DOCUMENTS
        whole = Workspace(*(Sheet.blank(room) for _ in Workspace._fields))
        whole.barred.bits[: len(restricted)] = restricted
        return whole

    def _put_back(self, whole: Workspace, restricted: Bits) -> None:
        if len(self.idle) < _MOST_KEPT:
            _wipe(whole, restricted)
            self.idle.append(whole)


@lean_kernel
def _wipe(whole: Workspace, restricted: Bits) -> None:
    wipe(whole.barred, restricted)
    for sheet in whole.roots, whole.met, whole.covered:
        wipe(sheet, restricted[:0])
