"""The sheets on which one user's sight is worked out. They are wiped and used again.

New ones would cost as much as the corpus is large. These cost what the user sees, but a bit left
behind would show a document to the next user. So each write notes its block (`kernels/sheets.py`),
and a workspace whose use ended in a surprise is never used again.
"""

import weakref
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

    def cut_to(self, words: int) -> "Workspace":
        """The same memory."""
        return Workspace(*(sheet._replace(bits=sheet.bits[:words]) for sheet in self))


class Workspaces:
    """For the revisions of one snapshot, and any number of threads."""

    def __init__(self) -> None:
        self.idle: list[Loan] = []

    def lend(self, words: int, restricted: Bits) -> "Loan":
        """`restricted` is the snapshot's, so always the same."""
        try:
            loan = self.idle.pop()
        except IndexError:
            return Loan(self, words, restricted)
        if words > len(loan.whole.met.bits):
            return Loan(self, words, restricted)
        if words != len(loan.space.met.bits):
            loan.space = loan.whole.cut_to(words)
        return loan


class Loan:
    """`with` it gives a workspace, of which nothing may be kept."""

    def __init__(self, lender: Workspaces, words: int, restricted: Bits) -> None:
        # Weakly, so that the sheets and the mapped file go as soon as the snapshot does.
        self._lender, self._restricted = weakref.ref(lender), restricted
        room = words + words // 64 + _WORDS_FOR_NEW_DOCUMENTS
        self.whole = Workspace(*(Sheet.blank(room) for _ in Workspace._fields))
        self.whole.barred.bits[: len(restricted)] = restricted
        self.space = self.whole.cut_to(words)

    def __enter__(self) -> Workspace:
        return self.space

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        lender = self._lender()
        if lender and len(lender.idle) < _MOST_KEPT and error in (None, TooMuchWorkError):
            _wipe(self.whole, self._restricted)
            lender.idle.append(self)


@lean_kernel
def _wipe(whole: Workspace, restricted: Bits) -> None:
    wipe(whole.barred, restricted)
    for sheet in whole.roots, whole.met, whole.covered:
        wipe(sheet, restricted[:0])
