"""Decides when to rebuild, runs the builder in another process, and clears up after it."""

import logging
import math
import os
import signal
import time
from multiprocessing.connection import Connection

from app.loading.loader import Loader
from app.loading.progress import Progress
from app.loading.stores import open_store
from app.queries.warm_up import warm_up
from app.serving.board import (
    REBUILD_FAILURES,
    REBUILD_TICKET,
    REBUILDING,
    REBUILDS,
    SNAPSHOT_TICKET,
    Board,
)
from app.serving.children import CONTEXT, start_child
from app.serving.routine import Routine
from app.settings import Settings
from storage.errors import OlderFormatError, StorageError
from storage.snapshots.data_directory import DataDirectory

_log = logging.getLogger("reachd")
_TICK_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 60


def _build(settings: Settings, failure: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(5)  # Requests come first.
    try:
        manifest = Loader(settings, Progress(quiet=True)).rebuild()
        # If `auto` chose another method, compile it here rather than in the workers.
        warm_up(DataDirectory(settings.data_dir), manifest)
    except Exception as error:
        is_expected = isinstance(error, StorageError | OSError | MemoryError)
        if not is_expected:
            _log.exception("the builder crashed")
        failure.send_bytes((str(error) or type(error).__name__).encode(errors="replace")[:900])
        raise SystemExit(1) from None


class Rebuilder:
    """One for each service, in the process that owns the data directory."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._store = open_store(settings)
        self._directory = self._store.directory
        self._board = Board(self._directory.run_path)
        self._journal = self._store.open_journal()
        self._manifest = self._store.required_manifest()
        self._routine = Routine("rebuilder", "check for a rebuild", self._watch)
        self._stopping = self._routine.stopping
        self._served_request = self._board.numbers[REBUILD_TICKET]
        self._waiting_since = math.inf
        self._failures_in_a_row = 0

    def start(self) -> None:
        self._routine.start()

    def stop(self) -> None:
        if self._routine.stop(5):
            self._journal.close()

    def _watch(self) -> None:
        if self._stopping.wait(self._store.poll_seconds):
            return
        try:
            if self._is_due() and not self._rebuild():
                pause = 2.0 ** min(self._failures_in_a_row - 1, 10)
                self._stopping.wait(min(pause, _LONGEST_PAUSE_SECONDS))
        except OlderFormatError:
            self._store.upgrade()

    def _is_due(self) -> bool:
        settings, position = self._settings, self._manifest.position
        pending = self._journal.head().changes - position.changes
        self._waiting_since = min(self._waiting_since, time.monotonic()) if pending else math.inf
        return (
            pending >= min(settings.rebuild_changes, settings.max_pending_changes)
            or time.monotonic() - self._waiting_since >= settings.rebuild_seconds
            or self._board.numbers[REBUILD_TICKET] != self._served_request
            or not self._journal.contains(position)
        )

    def _rebuild(self) -> bool:
        numbers, started = self._board.numbers, time.monotonic()
        request = numbers[REBUILD_TICKET]
        numbers[REBUILDING] = 1
        try:
            failure = self._run_builder()
            # A builder may die after publishing, so look either way.
            previous, self._manifest = self._manifest, self._store.required_manifest()
            self._board.signal(SNAPSHOT_TICKET)
            self._directory.remove_other_snapshots(self._manifest)
            if self._stopping.is_set():
                return True
            self._board.last_failure = failure
            numbers[REBUILD_FAILURES if failure else REBUILDS] += 1
        finally:
            numbers[REBUILDING] = 0
        if failure:
            self._failures_in_a_row += 1
            _log.error("rebuild failed; still serving", extra={"fields": {"cause": failure}})
            return False
        self._served_request, self._waiting_since, self._failures_in_a_row = request, math.inf, 0
        revision = self._manifest.position.revision
        seconds = round(time.monotonic() - started, 2)
        _log.info("rebuilt", extra={"fields": {"revision": revision, "seconds": seconds}})
        # Workers read on from their own revision, so give them a moment to pass the new one.
        if previous.position != self._manifest.position and not self._stopping.wait(_TICK_SECONDS):
            self._journal.trim(revision)
        return True

    def _run_builder(self) -> str | None:
        """Why it failed, if it did."""
        receiver, sender = CONTEXT.Pipe(duplex=False)
        with receiver:
            try:
                with sender:
                    builder = start_child(_build, self._settings, sender)
            except OSError as error:
                return f"the builder could not be started: {error}"
            _log.info("rebuilding", extra={"fields": {"builder_pid": builder.pid}})
            while builder.is_alive():
                builder.join(_TICK_SECONDS)
                if self._stopping.is_set():
                    builder.kill()
            code = builder.exitcode or 0
            try:
                return receiver.recv_bytes().decode(errors="replace")
            except EOFError:
                how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
                return f"the builder {how}" if code else None
