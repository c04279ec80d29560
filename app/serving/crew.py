"""Threads that tenants share, so that a tenant with nothing to do has none."""

import asyncio
import heapq
import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from app.serving.logs import TENANT
from app.serving.routine import PAUSE_AFTER_FAILURE_SECONDS, FailureLog
from storage.tenants import DEFAULT

Result = TypeVar("Result")


class _Awaited:
    """In place of a thread's future, for an event loop. Chaining the two kinds is slow."""

    def __init__(self) -> None:
        self.outcome: asyncio.Future[Any] = asyncio.get_running_loop().create_future()

    def set_running_or_notify_cancel(self) -> bool:
        return not self.outcome.cancelled()

    def set_result(self, result: object) -> None:
        self._hand_over(self.outcome.set_result, result)

    def set_exception(self, error: BaseException) -> None:
        self._hand_over(self.outcome.set_exception, error)

    def cancel(self) -> None:
        self._hand_over(self.outcome.cancel, None)

    def _hand_over(self, settle: Callable[[Any], object], value: object) -> None:
        with suppress(RuntimeError):  # The loop has closed, so nobody waits.
            self.outcome.get_loop().call_soon_threadsafe(self._settle, settle, value)

    def _settle(self, settle: Callable[[Any], object], value: object) -> None:
        if not self.outcome.done():
            settle(value)


_Job = tuple[Future[Any] | _Awaited, Callable[[], Any]]


class Crew:
    """Work in one lane runs in order, on one thread at a time, and lanes take turns.

    So a tenant that floods its lane holds one thread, and no more. Threads start when needed.
    """

    def __init__(self, name: str, size: int) -> None:
        self._name, self._size, self._started = name, size, 0
        self._lanes: dict[Hashable, deque[_Job]] = {}
        self._ready: SimpleQueue[Hashable | None] = SimpleQueue()
        self._lock = threading.Lock()
        self._is_closed = False

    def submit(self, lane: Hashable, work: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._queue(lane, future, work)
        return future

    def run(self, lane: Hashable, work: Callable[[], Result]) -> asyncio.Future[Result]:
        """`submit`, from an event loop."""
        future = _Awaited()
        self._queue(lane, future, work)
        return future.outcome

    def _queue(
        self, lane: Hashable, future: Future[Any] | _Awaited, work: Callable[[], Any]
    ) -> None:
        with self._lock:
            if self._is_closed:
                future.cancel()
                return
            if lane not in self._lanes:
                if self._started < min(self._size, len(self._lanes) + 1):
                    threading.Thread(target=self._serve, name=self._name, daemon=True).start()
                    self._started += 1
                self._lanes[lane] = deque()
                self._ready.put(lane)
            self._lanes[lane].append((future, work))

    def close(self) -> None:
        """What has not begun is cancelled."""
        with self._lock:
            self._is_closed = True
            waiting = [future for lane in self._lanes.values() for future, _ in lane]
        for future in waiting:
            future.cancel()
        for _ in range(self._started):
            self._ready.put(None)

    def _serve(self) -> None:
        while self._take_a_turn():
            pass

    def _take_a_turn(self) -> bool:
        """In a frame of its own, so that a waiting thread holds on to no view."""
        if (lane := self._ready.get()) is None:
            return False
        with self._lock:
            future, work = self._lanes[lane].popleft()
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
        del future, work  # An error's traceback holds this frame.
        with self._lock:
            if self._lanes[lane]:
                self._ready.put(lane)
            else:
                del self._lanes[lane]
        return True


class Chore:
    """A `Routine` without a thread: its step runs on a crew when it is woken.

    The step returns the seconds until it wants to run again, if it does. One that fails is retried.
    """

    def __init__(
        self, crew: Crew, task: str, step: Callable[[], float | None], tenant: str = DEFAULT.name
    ) -> None:
        self._crew, self._tenant, self._failures = crew, tenant, FailureLog(task)
        self._step: Callable[[], float | None] | None = step
        self._running = threading.Lock()
        self.is_queued = False
        self.due = math.inf

    @property
    def is_stopped(self) -> bool:
        return self._step is None

    def wake(self, after: float = 0) -> None:
        if after > 0:
            _ALARM.set(self, time.monotonic() + after)
        elif not self.is_queued and self._step:
            self.is_queued = True
            try:
                self._crew.submit(self, self._run)
            except RuntimeError:  # No thread could be started.
                self.is_queued = False
                self.wake(PAUSE_AFTER_FAILURE_SECONDS)

    def stop(self, patience: float = 0) -> bool:
        """Whether its last step has ended."""
        self._step = None
        if has_ended := self._running.acquire(timeout=patience):
            self._running.release()
        return has_ended

    def _run(self) -> None:
        TENANT.set(self._tenant)
        with self._running:
            self.is_queued = False
            if (step := self._step) is None:
                return
            pause: float | None = PAUSE_AFTER_FAILURE_SECONDS
            with self._failures:
                pause = step()
        if pause is not None:
            self.wake(pause)


class _Alarm:
    """Wakes each chore at the earliest time that it has asked for. One thread does it for all."""

    def __init__(self) -> None:
        self._times: list[tuple[float, int, Chore]] = []
        self._order = itertools.count()
        self._changed = threading.Condition()
        self._is_running = False

    def set(self, chore: Chore, due: float) -> None:
        with self._changed:
            if not self._is_running:
                threading.Thread(target=self._ring, name="alarm", daemon=True).start()
                self._is_running = True
            if due < chore.due:
                chore.due = due
                heapq.heappush(self._times, (due, next(self._order), chore))
                self._changed.notify()

    def _ring(self) -> None:
        while True:
            self._next_due().wake()

    def _next_due(self) -> Chore:
        with self._changed:
            while True:
                left = self._times[0][0] - time.monotonic() if self._times else None
                if left is None or left > 0:
                    self._changed.wait(left)
                    continue
                due, _, chore = heapq.heappop(self._times)
                if due == chore.due:
                    chore.due = math.inf
                    return chore


_ALARM = _Alarm()
