"""Keeps a replica on the database's roll, where a sync can find it and wait for it."""

import math
import secrets
import socket
import time
from contextlib import ExitStack, suppress

from app.loading.stores.store import Store
from app.serving.board import WRITE_TICKET, Board
from app.serving.routine import Routine
from app.settings import Settings
from storage.errors import StorageError
from storage.journal.postgres.roll import HEARTBEAT_SECONDS, Replica


class Presence:
    def __init__(self, settings: Settings, store: Store, board: Board) -> None:
        self.offered = ""  # the snapshot that a sync wants built
        self.prepared = "", ""  # the last one that was, and why that failed if it did
        self._board, self._pause = board, store.poll_seconds
        self._cleanup = ExitStack()
        self._roll = self._cleanup.enter_context(store.roll())
        name = f"{socket.gethostname()}:{settings.port}"
        self._signed = Replica(secrets.token_hex(8), name, settings.max_staleness)
        self._signed_at = -math.inf
        self._routine = Routine("presence", "listen for a sync", self._attend)

    def start(self) -> None:
        with suppress(StorageError):  # The routine reports it.
            self._sign()
            self._roll.forget_the_dead()
        self._routine.start()

    def stop(self) -> None:
        if self._routine.stop(2):
            with self._cleanup, suppress(StorageError):
                self._roll.leave(self._signed)

    def _attend(self) -> None:
        if not self._routine.stopping.wait(self._pause):
            self._sign()

    def _sign(self) -> None:
        revision, self.offered = self._roll.news()
        if revision != self._signed.revision:
            self._board.signal(WRITE_TICKET)  # Now no worker answers before it has caught up.
        prepared, failure = self.prepared
        replica = self._signed._replace(revision=revision, prepared=prepared, failure=failure)
        if replica != self._signed or time.monotonic() - self._signed_at >= HEARTBEAT_SECONDS:
            self._roll.sign(replica)
            self._signed, self._signed_at = replica, time.monotonic()
