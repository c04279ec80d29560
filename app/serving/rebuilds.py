"""Decides what to build for one tenant and when, and clears up after the builder."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

from app.loading.improving import next_to_improve
from app.loading.indexing import stored_details
from app.loading.loader import Loader
from app.loading.stores import open_store
from app.loading.stores.store import Store
from app.serving import board
from app.serving.board import Board
from app.serving.builder import Job, NoRoomError, Workshop
from app.serving.crew import Chore
from app.serving.hop_demand import wants_hop_labels
from app.serving.sync_watch import SyncWatch
from app.settings import Settings
from storage.errors import OlderFormatError, StorageError
from storage.history.history import History
from storage.history.tidying import has_old_records
from storage.journal.entries import Journal
from storage.snapshots.data_directory import Manifest

_log = logging.getLogger("reachd")
# A tenant may be closed at any time, and opening it replays its changes. So a small one is rebuilt
# for this many, once its writes pause.
SLOW_TO_REPLAY = 64
_WRITES_PAUSE_SECONDS = 1
_TICK_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 60
# Sooner after a start or a rebuild, the workers are still busy with that snapshot.
_IDLE_SECONDS = 2
_SECONDS_BETWEEN_TIDYING = 3600
_REBUILD = Job("rebuilding", Loader.rebuild)
_MEND = Job("preparing a tenant", Loader.mend)
_TIDY = Job("tidying the history", Loader.tidy_history)
_IMPROVE = Job("building a faster index", Loader.improve, is_urgent=False, may_be_small=False)


class Rebuilder:
    """In the process that owns the data directory.

    Once started, it keeps looking. Otherwise its user calls `step` until that has nothing left.
    """

    def __init__(
        self, settings: Settings, store: Store | None = None, workshop: Workshop | None = None
    ) -> None:
        self._settings = settings
        self._store = store or open_store(settings)
        self._workshop = workshop or Workshop()
        self._directory = self._store.directory
        self.board = Board(self._directory.run_path)
        self.board.numbers[board.REBUILDING] = self.board.numbers[board.IMPROVING] = 0
        self.offered = ""  # the snapshot that a sync wants built
        self.prepared = "", ""  # the last one that was, and why that failed if it did
        self.failures_in_a_row = 0
        self.is_stopping = False
        self._chore: Chore | None = None
        self._waiting_since = math.inf
        self._idle_since = time.monotonic()
        self._paused_until = self._tidy_at = 0.0
        self._pending = 0, 0.0  # how many changes, and since when just as many
        self._trim_to = 0
        self._improvable: tuple[str, str | None] = "", None  # a snapshot, and its next index
        self._staged = ""  # the last one that was built for a sync

    def start(self) -> None:
        syncs, pause = SyncWatch(self._journal), self._store.poll_seconds
        self._manifest = self._store.required_manifest()

        def look() -> float:
            with suppress(OlderFormatError):  # The step deals with that.
                syncs.look()
            self.step()
            return pause

        self._chore = Chore(self._workshop.crew, "check for a rebuild", look)
        self._chore.wake(pause)

    def stop(self) -> None:
        self.is_stopping = True
        if (self._chore is None or self._chore.stop(5)) and "_journal" in vars(self):
            self._journal.close()

    def step(self) -> float | None:
        """The seconds until there may be more to do, if there will be without a new write."""
        try:
            return self._step()
        except NoRoomError:
            return self._store.poll_seconds
        except OlderFormatError:
            self._store.upgrade()
            return _TICK_SECONDS

    @cached_property
    def _journal(self) -> Journal:
        return self._store.open_journal()

    @cached_property
    def _manifest(self) -> Manifest:
        return self._store.required_manifest()

    def _step(self) -> float | None:
        if self.board.awaits_mending:
            self._mend()
            return _TICK_SECONDS if self._staged or self.offered else None
        if (pause := self._paused_until - time.monotonic()) > 0:
            return pause
        if self._trim_to:
            revision, self._trim_to = self._trim_to, 0
            self._journal.trim(revision)
        if self.offered != self._staged:
            self._stage(self.offered)
            return _TICK_SECONDS
        if self._is_due():
            self._rebuild()
            return _TICK_SECONDS
        self._tidy_if_due()
        return self._improve_if_idle() or (_TICK_SECONDS if self._awaits_a_pause() else None)

    def _mend(self) -> None:
        """For a worker that found nothing to open."""
        request = self.board.numbers[board.MEND_TICKET]
        self.board.last_failure = failure = self._run(_MEND)
        self.board.numbers[board.MENDED] = request
        if failure:
            _log.error("a tenant cannot be opened", extra={"fields": {"cause": failure}})

    def _is_due(self) -> bool:
        is_continued = self._journal.contains(self._manifest.position)
        if not is_continued and self._store.adopt_sync(self._journal):
            self._take_up_published()
            is_continued = self._journal.contains(self._manifest.position)
        return not is_continued or self._is_wanted() or self._is_cheap_and_useful()

    def _is_wanted(self) -> bool:
        settings, numbers, now = self._settings, self.board.numbers, time.monotonic()
        pending = self._journal.head().changes - self._manifest.position.changes
        self._waiting_since = min(self._waiting_since, now) if pending else math.inf
        if pending != self._pending[0]:
            self._pending = pending, now
        return (
            pending >= min(settings.rebuild_changes, settings.max_pending_changes)
            or now - self._waiting_since >= settings.rebuild_seconds
            or numbers[board.REBUILD_TICKET] != numbers[board.REBUILT]
        )

    def _awaits_a_pause(self) -> bool:
        return not self._store.is_default and self._pending[0] >= SLOW_TO_REPLAY

    def _is_cheap_and_useful(self) -> bool:
        if (
            not self._awaits_a_pause()
            or time.monotonic() < self._pending[1] + _WRITES_PAUSE_SECONDS
        ):
            return False
        self._pending = 0, 0.0
        return self._store.is_small()

    def _rebuild(self) -> None:
        numbers, started = self.board.numbers, time.monotonic()
        request, previous = numbers[board.REBUILD_TICKET], self._manifest
        numbers[board.REBUILDING] = 1
        try:
            failure = self._run(_REBUILD)
            if self._must_stop():
                return
            self.board.last_failure = failure
            numbers[board.REBUILD_FAILURES if failure else board.REBUILDS] += 1
        finally:
            numbers[board.REBUILDING] = 0
        if failure:
            pause = min(2.0 ** min(self.failures_in_a_row, 10), _LONGEST_PAUSE_SECONDS)
            self._paused_until = time.monotonic() + pause
            self.failures_in_a_row += 1
            _log.error("rebuild failed; still serving", extra={"fields": {"cause": failure}})
            return
        numbers[board.REBUILT], self._waiting_since, self.failures_in_a_row = request, math.inf, 0
        revision = self._manifest.position.revision
        seconds = round(time.monotonic() - started, 2)
        _log.info("rebuilt", extra={"fields": {"revision": revision, "seconds": seconds}})
        if previous.position != self._manifest.position:
            # Workers read on from their own revision, so give them a moment to pass the new one.
            self._trim_to, self._paused_until = revision, time.monotonic() + _TICK_SECONDS
        self._store.remove_abandoned(self._journal, kept=self._staged)

    def _stage(self, name: str) -> None:
        """Build the snapshot that a sync offers, in place of any that an earlier one did."""
        self._store.remove_abandoned(self._journal)
        if name:
            build = partial(Loader.build_offered, name=name)
            job = Job("building a snapshot for a sync", build, may_be_small=False)
            failure = self._run(job, lambda: self.offered != name)
            if self._must_stop() or self.offered != name:
                self._store.remove_abandoned(self._journal)
                name = ""
            else:
                self.prepared = name, failure or ""
        self._staged = name

    def _tidy_if_due(self) -> None:
        """Each rebuild tidies the history too, so this is for a service that takes few writes."""
        if time.monotonic() >= self._tidy_at:
            self._tidy_at = time.monotonic() + _SECONDS_BETWEEN_TIDYING
            days = self._settings.history_days
            if self._journal.read_tables(lambda tables: has_old_records(History(tables), days)):
                self._run(_TIDY, self._is_wanted)

    def _improve_if_idle(self) -> float | None:
        """The seconds until it is idle enough, if there is something to improve."""
        name = self._manifest.snapshot
        index = self._next_to_improve(name)
        if not index or (index == "khop" and not wants_hop_labels(self._settings, self.board)):
            return None
        if (left := self._idle_since + _IDLE_SECONDS - time.monotonic()) > 0:
            return left
        gave_way = False

        def must_give_way() -> bool:
            nonlocal gave_way
            with suppress(StorageError):
                gave_way = (
                    self.offered != self._staged
                    or self.board.awaits_mending
                    or self._is_wanted()
                    or not self._journal.contains(self._manifest.position)
                )
            return gave_way

        self.board.numbers[board.IMPROVING] = 1
        try:
            failure = self._run(_IMPROVE, must_give_way)
        finally:
            self.board.numbers[board.IMPROVING] = 0
        if failure and not gave_way and not self._must_stop():
            self._improvable = name, None
            _log.warning("no faster index was built", extra={"fields": {"cause": failure}})
        return _TICK_SECONDS

    def _next_to_improve(self, name: str) -> str | None:
        if name != self._improvable[0]:
            is_worth_it = self._store.is_default or not self._directory.is_small(name)
            details = stored_details(self._directory.indexes_path(name)) if is_worth_it else {}
            self._improvable = name, next_to_improve(details)
        return self._improvable[1]

    def _must_stop(self) -> bool:
        return self.is_stopping or bool(self.board.numbers[board.ERASED])

    def _run(self, job: Job, must_give_way: Callable[[], bool] = lambda: False) -> str | None:
        """Why it failed, if it did."""
        failure = self._workshop.run(self._store, job, lambda: self._must_stop() or must_give_way())
        # A builder may die after publishing, so look either way. What was to be mended may be lost.
        with suppress(*((StorageError, OSError) if job is _MEND and failure else ())):
            self._take_up_published()
        self._idle_since = time.monotonic()
        return failure

    def _take_up_published(self) -> None:
        self._manifest = self._store.required_manifest()
        self.board.signal(board.SNAPSHOT_TICKET)
        self._directory.remove_other_snapshots(self._manifest)
