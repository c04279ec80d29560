"""Keeps one worker's view up with the journal and with newly published snapshots."""

import logging
import math
import threading
import time

from app.loading.stores import open_store
from app.queries.editor import Editor
from app.queries.warm_up import warm_up
from app.serving.board import REBUILD_TICKET, SNAPSHOT_TICKET, WRITE_TICKET, Board
from app.serving.memory import release_memory
from app.settings import Settings
from storage.errors import DivergedError, StorageError
from storage.snapshots.data_directory import Manifest

_log = logging.getLogger("reachd")
# One change to a hub edits many edges. This many for each change allowed also calls a rebuild.
_EDGES_PER_CHANGE = 40


class Follower:
    def __init__(self, settings: Settings, board: Board) -> None:
        self._settings = settings
        self._board = board
        self._store = open_store(settings)
        self.max_staleness = self._store.max_staleness
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="follower", daemon=True)
        self._methods: list[str] = []
        self._asked_to_rebuild = ""
        self._snapshot_ticket = board.numbers[SNAPSHOT_TICKET]
        self.journal = self._store.open_journal()
        editor = self._open()
        self._editor: Editor | None = editor
        self.view = editor.view
        # The view holds every write acknowledged before this ticket was read, and before this time.
        self.write_ticket = -1
        self.confirmed_at = -math.inf
        try:
            self.catch_up()
        except StorageError as error:
            _log.warning("cannot follow the journal yet", extra={"fields": {"cause": str(error)}})

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(2)
        if not self._thread.is_alive():
            self.journal.close()

    def catch_up(self) -> None:
        with self._lock:
            try:
                self._advance(self._editor or self._open())
            except DivergedError:
                # Trimmed past this view, or another history: until that is settled, do not answer.
                self.confirmed_at = -math.inf
                self._editor = None
                self._advance(self._open())

    def _advance(self, editor: Editor) -> None:
        ticket, started = self._board.numbers[WRITE_TICKET], time.monotonic()
        entries = self.journal.since(editor.view.position)
        self._editor = None  # stays so if applying fails halfway
        view = self.view = editor.apply(entries)
        self._editor, self.write_ticket, self.confirmed_at = editor, ticket, started
        edited = view.links.patch.size + view.access.live.patch.size
        is_heavy = edited > _EDGES_PER_CHANGE * self._settings.rebuild_changes
        if is_heavy and self._asked_to_rebuild != view.manifest.snapshot:
            self._asked_to_rebuild = view.manifest.snapshot
            self._board.signal(REBUILD_TICKET)

    def _open(self) -> Editor:
        def open_warm(manifest: Manifest) -> Editor:
            editor = Editor(self._store.directory, manifest)
            methods = [index["method"] for index in editor.view.descriptions.values()]
            if methods != self._methods:
                warm_up(self._store.directory, manifest)
                self._methods = methods
            return editor

        return self._store.with_snapshot(open_warm)

    def _switch(self) -> None:
        """Replay the journal on the new snapshot to one side, so that no request waits."""
        ticket = self._board.numbers[SNAPSHOT_TICKET]
        if self._store.required_manifest() != self.view.manifest:
            editor = self._open()
            editor.apply(self.journal.since(editor.view.position))
            with self._lock:
                self._advance(editor)
            release_memory()
        self._snapshot_ticket = ticket

    def _follow(self) -> None:
        failure = None
        while not self._stopping.is_set():
            self.journal.wait(min(self._settings.max_staleness / 4, 0.5))
            try:
                self.catch_up()
                if self._board.numbers[SNAPSHOT_TICKET] != self._snapshot_ticket:
                    self._switch()
            except Exception as error:
                if str(error) != failure:
                    _log.warning(
                        "cannot follow the journal",
                        extra={"fields": {"cause": str(error)}},
                        exc_info=not isinstance(error, StorageError),
                    )
                failure = str(error)
            else:
                if failure is not None:
                    _log.info("following the journal again")
                failure = None
