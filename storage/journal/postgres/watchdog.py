"""Cuts a socket whose time has passed: a proxy can keep TCP alive while nothing gets through.

One thread watches them all. Starting one for each call would cost about as much as a short query.
"""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_TICK_SECONDS = 0.25


class Watchdog:
    def __init__(self) -> None:
        self._deadlines: dict[int, float] = {}  # by descriptor
        self._lock = threading.Lock()
        self._is_watching = False

    @contextmanager
    def deadline(self, descriptor: int, seconds: float) -> Iterator[None]:
        # A copy, since the caller's number may be closed and given to another socket meanwhile.
        own = os.dup(descriptor)
        try:
            with self._lock:
                self._deadlines[own] = time.monotonic() + seconds
                if not self._is_watching:
                    threading.Thread(target=self._watch, name="watchdog", daemon=True).start()
                    self._is_watching = True
            yield
        finally:
            with self._lock:
                self._deadlines.pop(own, None)
                os.close(own)

    def _watch(self) -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            with self._lock:
                for descriptor, deadline in self._deadlines.items():
                    if deadline <= time.monotonic():
                        _cut(descriptor)


def _cut(descriptor: int) -> None:
    with suppress(OSError):
        wire = socket.socket(fileno=descriptor)
        try:
            wire.shutdown(socket.SHUT_RDWR)
        finally:
            wire.detach()
