"""A thread that runs one query at a time, and keeps its scratch memory warm between short ones."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

from indexes.kernels.scratch import UNLIMITED, Scratch

Done = Callable[[Any, Exception | None], None]

# After a query this long, the scratch pages go back to the system.
_LONG_QUERY_SECONDS = 0.02
_ROOM_FOR_NEW_DOCUMENTS = 4096


class ScratchKeeper:
    def __init__(self) -> None:
        self.scratch: Scratch | None = None
        self._size = 0

    def take(self, size: int, allowance: int) -> Scratch:
        if self.scratch is None or self._size < size:
            self.scratch = Scratch.for_nodes(size + _ROOM_FOR_NEW_DOCUMENTS)
            self._size = size + _ROOM_FOR_NEW_DOCUMENTS
        self.scratch.allowance[0] = allowance
        return self.scratch


class QueryThread:
    """The event loop calls `begin`, then perhaps `stop_query`, and `end` once it is called back."""

    def __init__(self) -> None:
        self._keeper = ScratchKeeper()
        self._keeps_scratch = True
        self._inbox: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        threading.Thread(target=self._serve, name="query", daemon=True).start()

    def begin(
        self,
        query: Callable[[Scratch], Any],
        scratch_size: int,
        loop: asyncio.AbstractEventLoop,
        done: Done,
    ) -> None:
        scratch = self._keeper.take(scratch_size, UNLIMITED)
        self._keeps_scratch = True
        self._inbox.put(partial(self._run, query, scratch, loop, done))

    def stop_query(self) -> None:
        self._keeps_scratch = False
        if self._keeper.scratch is not None:
            self._keeper.scratch.stop()

    def end(self) -> None:
        if not self._keeps_scratch:
            self._keeper.scratch = None

    def close(self) -> None:
        self._inbox.put(None)

    def _serve(self) -> None:
        while work := self._inbox.get():
            work()
            del work  # It holds a view, and with that a snapshot's files.

    def _run(
        self,
        query: Callable[[Scratch], Any],
        scratch: Scratch,
        loop: asyncio.AbstractEventLoop,
        done: Done,
    ) -> None:
        started = time.monotonic()
        try:
            result = query(scratch)
        except Exception as error:
            self._keeps_scratch = False  # It may be unclean.
            _call_back(loop, done, None, error)
        else:
            if time.monotonic() - started > _LONG_QUERY_SECONDS:
                self._keeps_scratch = False
            _call_back(loop, done, result, None)


def _call_back(
    loop: asyncio.AbstractEventLoop, done: Done, result: Any, error: Exception | None
) -> None:
    with suppress(RuntimeError):  # The loop has closed, so nobody waits.
        loop.call_soon_threadsafe(done, result, error)
