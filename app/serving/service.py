"""What the routes of one worker share: a current view, threads for slow work, and writing."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from app.queries.view import View
from app.serving.board import WRITE_TICKET, Board
from app.serving.follower import Follower
from app.serving.metrics import Recorder
from app.serving.query_thread import ScratchKeeper
from app.serving.scheduler import BusyError, Scheduler
from app.settings import Settings
from indexes.kernels.scratch import Scratch, TooMuchWorkError
from storage.errors import DivergedError, StorageError, UnknownOutcomeError
from storage.journal.entries import Change
from storage.snapshots.data_directory import DataDirectory

Result = TypeVar("Result")

# Edge visits that a query may make on the event loop: about the cost of handing it to a thread.
_INLINE_ALLOWANCE = 20_000
_CATCH_UP_SECONDS = 30


class Service:
    def __init__(self, settings: Settings, routes: list[str]) -> None:
        self.settings = settings
        run_path = DataDirectory(settings.data_dir).run_path
        self.board = Board(run_path)
        self.recorder = Recorder(run_path, routes)
        self.follower = Follower(settings, self.board)
        self._staleness = settings.max_staleness if settings.database else math.inf
        self.scheduler = Scheduler(
            settings.query_threads, settings.query_queue, settings.query_timeout
        )
        self._writer = ThreadPoolExecutor(1, "writes")
        self._room_for_writes = 1 + settings.query_queue
        self._refresher = ThreadPoolExecutor(1, "refresh")
        self._refreshing: asyncio.Future[str | None] | None = None
        self._scratch = ScratchKeeper()
        self.follower.start()

    def close(self) -> None:
        self.scheduler.close()
        self._writer.shutdown(wait=False, cancel_futures=True)
        self._refresher.shutdown(wait=False, cancel_futures=True)
        self.follower.stop()

    async def view(self, min_revision: int = 0) -> View:
        """A view with every write that this service acknowledged before the call."""
        follower = self.follower
        if time.monotonic() - follower.confirmed_at > self._staleness:
            raise BusyError(
                f"this replica has not confirmed within {self._staleness:g} s that it is current"
            )
        ticket = self.board.numbers[WRITE_TICKET]
        if ticket != follower.write_ticket:
            await self._refresh_from(time.monotonic(), min(_CATCH_UP_SECONDS, self._staleness))
        view = follower.view
        return view if view.revision >= min_revision else await self._wait_for(min_revision)

    async def quickly(self, view: View, query: Callable[[Scratch], Result]) -> Result:
        """Answer on the event loop, or in a thread if that turns out to take long."""
        try:
            return query(self._scratch.take(view.scratch_size, _INLINE_ALLOWANCE))
        except TooMuchWorkError:
            pass
        return await self.slowly(view, query)

    async def slowly(self, view: View, query: Callable[[Scratch], Result]) -> Result:
        """Answer in a thread, until the deadline passes or the caller leaves.

        `query` may be stopped and run again. A long Python loop in it should call `charge`.
        """
        return await self.scheduler.run(query, view.scratch_size)

    async def write(self, changes: Sequence[Change], if_revision: int | None) -> int:
        def work() -> int:
            folded = self.follower.view.manifest.position.changes
            most = folded + self.settings.max_pending_changes
            try:
                revision = self.follower.journal.append(changes, if_revision, most).revision
            except UnknownOutcomeError:
                self.board.signal(WRITE_TICKET)
                raise
            self.board.signal(WRITE_TICKET)
            return revision

        if not self._room_for_writes:
            raise BusyError("too many writes are waiting")
        self._room_for_writes -= 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._writer, work)
        finally:
            self._room_for_writes += 1

    async def _wait_for(self, revision: int) -> View:
        deadline = time.monotonic() + self.settings.revision_wait
        while True:
            await self._refresh_from(time.monotonic(), max(deadline - time.monotonic(), 1))
            view = self.follower.view
            if view.revision >= revision:
                return view
            if time.monotonic() >= deadline:
                raise BusyError(f"min_revision is {revision}, but the revision is {view.revision}")
            await asyncio.sleep(0.02)

    async def _refresh_from(self, moment: float, patience: float) -> None:
        """Wait for a read of the journal that began after `moment`. Requests share each read."""
        while self.follower.confirmed_at < moment:
            if self._refreshing is None or self._refreshing.done():
                loop = asyncio.get_running_loop()
                self._refreshing = loop.run_in_executor(self._refresher, self._catch_up)
            refreshing = self._refreshing
            await asyncio.wait([refreshing], timeout=moment + patience - time.monotonic())
            failure = refreshing.result() if refreshing.done() else "the journal is not answering"
            if failure:
                raise BusyError(f"cannot confirm the newest revision: {failure}")

    def _catch_up(self) -> str | None:
        try:
            self.follower.catch_up()
        except DivergedError:
            return "the data was replaced, and is being reloaded"
        except StorageError as error:
            return str(error)
        return None
