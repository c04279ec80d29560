"""Waits for word of a write: by LISTEN where that can be had, and otherwise just briefly."""

import math
import time

from storage.errors import UnavailableError
from storage.journal.postgres.connection import Connection, Link, deadline
from storage.journal.postgres.schema import CHANNEL

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 30
_SUBSCRIBE_SECONDS = 10


class Listener:
    def __init__(self, url: str) -> None:
        self._link = Link(url)
        self._subscribed: Connection | None = None
        self._retry_at = -math.inf

    def wait(self, seconds: float) -> None:
        if time.monotonic() >= self._retry_at:
            try:
                if self._link.run(lambda connection: self._listen(connection, seconds), None):
                    return
            except UnavailableError:
                pass
            self._link.close()
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        time.sleep(min(seconds, _POLL_SECONDS))

    def close(self) -> None:
        self._link.close()

    def _listen(self, connection: Connection, seconds: float) -> bool:
        if connection is not self._subscribed:
            with deadline(connection, _SUBSCRIBE_SECONDS):
                # A pooler makes up the process number that it greets us with. Behind one, the
                # subscription would stay on a connection that is lent to others.
                ((process,),) = connection.execute("SELECT pg_backend_pid()").fetchall()
                if process != connection.info.backend_pid:
                    return False
                connection.execute(f"LISTEN {CHANNEL}")
            self._subscribed = connection
        list(connection.notifies(timeout=seconds, stop_after=1))
        return True
