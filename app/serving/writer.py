"""One worker's writes: judges each by the newest view if it must, and then appends it."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

from app.impact.recording import Recorder, Recording
from app.queries.admission import admit, needs_admission
from app.queries.quota import refuse_growth
from app.queries.view import View
from app.serving.board import WRITE_TICKET, Board
from app.settings import Settings
from storage.errors import RELOADING, DivergedError, UnknownOutcomeError
from storage.facts import MAX_LABELS
from storage.history.records import Request
from storage.journal.changes import folding_case
from storage.journal.entries import NO_REQUEST, Change, Journal, Position
from storage.journal.receipts import Receipt
from storage.journal.writing import Admitted, AlreadyWrittenError, Locked
from storage.sources.routing import needs_routing, route

# Catching up is done outside the writers' lock, unless other writers get in first this often.
_POLITE_ATTEMPTS = 3
# Up to this many changes of other writers are read under the lock, for the sake of the edits.
_FEW_CHANGES = 1000
# A read may have to apply this many changes first. More are applied before they are signalled.
_LEFT_TO_READS = 32


class Following(Protocol):
    view: View
    journal: Journal
    asked_at: float

    def catch_up(self) -> None: ...


class Write(NamedTuple):
    changes: Sequence[Change]
    if_revision: int | None = None
    request: Request = NO_REQUEST
    is_folded: bool = False  # whether its names were spelled for data with --fold-case


class Written(NamedTuple):
    receipt: Receipt
    warnings: Sequence[str]


class _BehindError(Exception):
    """The view is too old to judge a write by."""


class Writer:
    def __init__(self, follower: Following, board: Board, settings: Settings) -> None:
        self._follower, self._board = follower, board
        self._max_pending, self._max_facts = settings.max_pending_changes, settings.max_tenant_facts
        self.recorder = Recorder(lambda: follower.view)
        self._written_at = time.monotonic()

    def write(self, write: Write) -> Written:
        """Every way out on which the store may hold the write has signalled it."""
        try:
            written = self._append(write)
        except AlreadyWrittenError as repeat:
            # The first try's worker may have died before it told the others.
            self._board.signal(WRITE_TICKET)
            record = repeat.record
            return Written(Receipt(record.era, record.revision), record.details.get("warnings", ()))
        except UnknownOutcomeError:
            self._board.signal(WRITE_TICKET)
            raise
        if not write.changes:  # It answers with the store's revision, which may be news here.
            self._board.signal(WRITE_TICKET)
        return written

    def _append(self, write: Write) -> Written:
        follower = self._follower
        warnings: list[str] = []
        most = follower.view.manifest.position.changes + self._max_pending

        def judge(may_catch_up: bool, locked: Locked) -> Admitted:
            admitted = self._admit(write, may_catch_up, locked)
            warnings[:] = admitted.warnings
            recording = self._record(admitted.changes, may_catch_up, locked)
            behind = locked.head.changes + len(admitted.changes) - follower.view.position.changes
            then = partial(self._put_in_force, recording, behind > _LEFT_TO_READS)
            return Admitted(admitted.changes, admitted.warnings, recording.edits, then)

        def append(may_catch_up: bool) -> Written:
            terms = write.if_revision, most, partial(judge, may_catch_up), write.request
            position = follower.journal.append(write.changes, *terms)
            return Written(Receipt.of(position), warnings)

        for _ in range(_POLITE_ATTEMPTS):
            with suppress(_BehindError):
                return append(may_catch_up=False)
            follower.catch_up()
        return append(may_catch_up=True)

    def _put_in_force(self, recording: Recording, are_many: bool, position: Position) -> None:
        """Reads wait until what is signalled has been applied. The writer spares them that."""
        if are_many:
            self._try_to_catch_up()  # Meanwhile reads go on, from the view before it.
        self._board.signal(WRITE_TICKET)
        # With no reads between them, small writes are left to be applied together.
        if are_many or self._follower.asked_at > self._written_at:
            self._try_to_catch_up()
        self._written_at = time.monotonic()
        self.recorder.confirm(recording, position)

    def _try_to_catch_up(self) -> None:
        # The write stands whatever goes wrong here. The follower will try again, and say why.
        with suppress(Exception):
            self._follower.catch_up()

    def _record(self, changes: Sequence[Change], may_catch_up: bool, locked: Locked) -> Recording:
        if may_catch_up or self.recorder.changes_behind(locked.head) <= _FEW_CHANGES:
            with suppress(DivergedError):
                return self.recorder.record(changes, locked)
        raise DivergedError(RELOADING) if may_catch_up else _BehindError

    def _admit(self, write: Write, may_catch_up: bool, locked: Locked) -> Admitted:
        """Under the writers' lock."""
        changes, view = write.changes, self._follower.view
        if write.is_folded != locked.fold_case:
            if write.is_folded:
                raise DivergedError(RELOADING)
            changes = folding_case([*changes], True)
        is_judged = needs_admission(view, changes) or needs_routing(locked.sources, changes)
        is_judged |= self._max_facts is not None
        if view.position != locked.head and (is_judged or _may_lack_a_label(view, changes, locked)):
            if not may_catch_up:
                raise _BehindError
            self._follower.catch_up()
            view, is_judged = self._follower.view, True
            if view.position != locked.head:
                raise DivergedError(RELOADING)
        if not is_judged:
            return Admitted(changes)
        if self._max_facts is not None:
            refuse_growth(view, changes, self._max_facts)
        routed = route(view.ledger, changes)
        admit(view, changes, routed.effects)
        return Admitted(routed.changes, routed.warnings)


def _may_lack_a_label(view: View, changes: Sequence[Change], locked: Locked) -> bool:
    """A plain edge needs admission only once every label is taken, a change for each."""
    if not any(change.op == "add_edge" for change in changes):
        return False
    is_near = locked.head.changes - view.position.changes < MAX_LABELS
    return not (is_near and locked.contains(view.position))
