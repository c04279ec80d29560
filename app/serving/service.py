"""What the routes are given: a tenant's current view, threads for slow work, and writing."""

import asyncio
import itertools
import math
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from typing import Protocol, TypeVar

from app.impact.shelf import Shelves
from app.queries.view import View
from app.serving.board import ERASED, WRITE_TICKET, Board
from app.serving.crew import Crew
from app.serving.follower import Follower
from app.serving.scheduler import CALLER, BusyError, CallerLeftError
from app.serving.worker import Worker
from app.serving.writer import Write, Written
from indexes.kernels.scratch import Scratch, TooMuchWorkError
from storage.errors import RELOADING, DivergedError, StorageError
from storage.history.tables import Tables
from storage.journal.receipts import Receipt
from storage.sources.register import Register, Standing

Result = TypeVar("Result")

# Edge visits that a query may make on the event loop: about the cost of handing it to a thread.
_INLINE_ALLOWANCE = 20_000
_LONGEST_INLINE_WRITE = 2**16
_CATCH_UP_SECONDS = 30
# A wait looks up this often: that keeps its tenant awake, or follows one that has been closed.
_GLANCE_SECONDS = 1


class Freshness(Protocol):
    """What a read asks of the view that answers it."""

    @property
    def min_revision(self) -> int: ...
    @property
    def receipt(self) -> Receipt | None: ...


class Service:
    """For one tenant. All that takes a thread or a connection is the worker's."""

    def __init__(self, worker: Worker, follower: Follower) -> None:
        self.worker, self.follower = worker, follower
        self.settings, self.board = follower.settings, follower.board
        self.recorder, self.scheduler = worker.recorder, worker.scheduler
        self._staleness, self._scratch = follower.max_staleness, worker.scratch
        self._room_for_writes = 1 + self.settings.query_queue
        self._standings: dict[str, Standing] = {}
        self._refreshing: asyncio.Future[str | None] | None = None
        self.shelves = Shelves()

    @classmethod
    def of_the_default(cls, worker: Worker) -> "Service":
        """Closing it closes the worker."""
        store = worker.store
        service = cls(worker, Follower(store.settings, Board(store.directory.run_path), store))
        service.follower.start()
        for close in store.close, service.follower.stop, worker.close, service.shelves.clear:
            service.at_close.callback(close)
        return service

    @cached_property
    def at_close(self) -> ExitStack:
        return ExitStack()

    def close(self) -> None:
        self.at_close.close()

    async def wakes(self) -> bool:
        """Has a tenant that was asleep followed again. False if it has to be opened anew."""
        follower = self.follower
        try:
            if self._staleness < math.inf and not follower.is_lost:  # It has heard of no write.
                await self._refresh()
        except BusyError:
            if not follower.is_lost:
                raise
        if follower.is_lost or follower.is_stopped or self.board.numbers[ERASED]:
            return False
        follower.watch.add(follower)
        return True

    async def view(self, wanted: Freshness | None = None) -> View:
        """A view with what is `wanted`, and every write that this service has acknowledged.

        Nothing in it had expired when this was called.
        """
        if wanted is not None and wanted.receipt is not None:
            return await self.view_with(wanted.min_revision, [wanted.receipt])
        if self._is_behind():
            await self._refresh()
        view = self.follower.view
        if wanted is None or view.revision >= wanted.min_revision:
            return self.follower.lapses.ready(view) or await self._lapsed(view)
        return await self.view_with(wanted.min_revision, ())

    def _is_behind(self) -> bool:
        follower = self.follower
        now = follower.asked_at = time.monotonic()
        is_stale = now - follower.confirmed_at > self._staleness
        # During a long request its tenant may have fallen asleep, and then nobody has tried.
        if is_stale and follower.is_awake:
            raise BusyError(
                f"this replica has not confirmed within {self._staleness:g} s that it is current"
            )
        return is_stale or self.board.numbers[WRITE_TICKET] != follower.write_ticket

    async def _refresh(self) -> None:
        await self._refresh_from(time.monotonic(), min(_CATCH_UP_SECONDS, self._staleness))

    async def _lapsed(self, view: View) -> View:
        return await self._on(self.worker.lapsers, partial(self.follower.lapses.present, view))

    def _on(self, crew: Crew, work: Callable[[], Result]) -> asyncio.Future[Result]:
        return crew.run(self.follower.number, work)

    async def view_with(self, revision: int, receipts: Collection[Receipt]) -> View:
        """One view that has the revision and each of the writes, waiting briefly if need be."""
        deadline = time.monotonic() + self.settings.revision_wait
        for attempt in itertools.count():
            try:
                if self._is_behind():
                    await self._refresh()
            except BusyError:
                # A replica that is reloading after a restore can already say what was lost.
                with suppress(BusyError):
                    await self._require_kept(receipts, deadline)
                raise
            view = self.follower.view
            unproven = [r for r in receipts if self.follower.view_holding(r) is not view]
            if view.revision >= revision and not unproven:
                return self.follower.lapses.ready(view) or await self._lapsed(view)
            if attempt > 1 and time.monotonic() >= deadline:
                break
            if attempt > 1:
                await asyncio.sleep(0.02)
            await self._require_kept(unproven, deadline)
            await self._refresh_from(time.monotonic(), _patience(deadline))
        if unproven:
            raise BusyError(f"the write of revision {unproven[0].revision} has not arrived here")
        raise BusyError(f"min_revision is {revision}, but the revision is {view.revision}")

    async def wait_beyond(self, revision: int, seconds: float) -> None:
        """Until there is another, the time is up, or the worker stops. It takes no thread."""
        loop = asyncio.get_running_loop()
        deadline, leaving = loop.time() + seconds, loop.create_task(CALLER.get().leaving())
        try:
            while (left := deadline - loop.time()) > 0 and not self.worker.is_draining():
                events = self.follower.arrivals.next(), leaving
                if (await self.view()).revision != revision:
                    return
                pause = min(left, _GLANCE_SECONDS)
                await asyncio.wait(events, timeout=pause, return_when=asyncio.FIRST_COMPLETED)
                if leaving.done():
                    raise CallerLeftError
        finally:
            leaving.cancel()

    async def quickly(
        self, view: View, query: Callable[[Scratch], Result], allowance: int | None = None
    ) -> Result:
        """Answer on the event loop, or in a thread if that turns out to take long."""
        try:
            return query(self._scratch.take(view.scratch_size, allowance or _INLINE_ALLOWANCE))
        except TooMuchWorkError:
            pass
        return await self.slowly(view, query)

    async def slowly(self, view: View, query: Callable[[Scratch], Result]) -> Result:
        """Answer in a thread, until the deadline passes or the caller leaves.

        `query` may be stopped and run again. A long Python loop in it should call `charge`.
        """
        return await self.scheduler.run(query, view.scratch_size)

    async def aside(self, size: int, work: Callable[[], Result]) -> Result:
        """Work on a write's body, in a thread if it has so many bytes that reads would notice."""
        return (
            work() if size <= _LONGEST_INLINE_WRITE else await self._on(self.worker.spellers, work)
        )

    async def write(self, write: Write) -> Written:
        if not self._room_for_writes:
            raise BusyError("too many writes are waiting")
        self._room_for_writes -= 1
        try:
            return await self._on(self.worker.writers, lambda: self.follower.writer.write(write))
        finally:
            self._room_for_writes += 1

    async def read_tables(self, work: Callable[[Tables], Result]) -> Result:
        """The history's, in a thread of their own: no check waits for them."""
        read = partial(self.follower.journal.read_tables, work)
        try:
            async with asyncio.timeout(self.settings.query_timeout):
                return await self._on(self.worker.historians, read)
        except TimeoutError:
            raise BusyError("the store is not answering") from None

    async def standings(self) -> dict[str, Standing]:
        """How each source's syncs have gone; if the store is away, as far as is known."""
        with suppress(TimeoutError, BusyError, StorageError):
            async with asyncio.timeout(1):
                self._standings = await self.read_tables(lambda t: Register(t).standings())
        return self._standings

    async def _require_kept(self, receipts: Collection[Receipt], deadline: float) -> None:
        """Raises `LostWriteError` if the store lacks one of these writes."""
        try:
            async with asyncio.timeout(_patience(deadline)):
                for receipt in receipts:
                    check = partial(self.follower.require_kept, receipt)
                    await self._on(self.worker.receipt_checkers, check)
        except TimeoutError:
            raise BusyError("cannot check the receipt: the journal is not answering") from None

    async def _refresh_from(self, moment: float, patience: float) -> None:
        """Wait for a read of the journal that began after `moment`. Requests share each read."""
        while self.follower.confirmed_at < moment:
            if self._refreshing is None or self._refreshing.done():
                self._refreshing = self._on(self.worker.refreshers, self._catch_up)
            refreshing = self._refreshing
            await asyncio.wait([refreshing], timeout=moment + patience - time.monotonic())
            failure = refreshing.result() if refreshing.done() else "the journal is not answering"
            if failure:
                raise BusyError(f"cannot confirm the newest revision: {failure}")

    def _catch_up(self) -> str | None:
        try:
            self.follower.catch_up()
        except DivergedError:
            return RELOADING
        except StorageError as error:
            return str(error)
        return None


def _patience(deadline: float) -> float:
    """For one call to the store, which gets a second even if no waiting was asked for."""
    return max(deadline - time.monotonic(), 1)
