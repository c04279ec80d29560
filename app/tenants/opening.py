"""Opens a tenant in a worker: from its folder if that is sound, or once the owner has mended it."""

import asyncio
import time
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple, TypeVar

from app.loading.stores.store import Store
from app.serving.board import ERASED, MEND_TICKET, Board
from app.serving.crew import Crew
from app.serving.follower import Follower
from app.serving.scheduler import BusyError
from app.serving.service import Service
from storage.errors import (
    DamagedError,
    DivergedError,
    InputError,
    TenantGoneError,
    UnavailableError,
    UnknownTenantError,
)

Result = TypeVar("Result")

_THREADS = 4
# A tenant that cannot be mended is not tried again for every request.
_REFUSAL_SECONDS = 2
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.001, 0.05
_CALL_AGAIN_SECONDS = 1
_MENDINGS = 3


async def with_files(crew: Crew, lane: Hashable, work: Callable[[], Result]) -> Result:
    try:
        return await crew.run(lane, work)
    except OSError as error:
        raise UnavailableError(f"a tenant's files cannot be used: {error}") from None


class _Place(NamedTuple):
    store: Store
    board: Board


class Opener:
    def __init__(self, default: Service) -> None:
        self._default, self._worker = default, default.worker
        self._crew = Crew("opener", _THREADS)
        self._refusals: dict[int, tuple[float, str]] = {}

    async def open(self, name: str) -> Service:
        now = time.monotonic()
        self._refusals = {n: refusal for n, refusal in self._refusals.items() if refusal[0] > now}
        place, service = await with_files(self._crew, name, partial(self._find_and_open, name))
        for _ in range(_MENDINGS):  # A sync may replace the data between a mending and the opening.
            if service is None:
                await self._await_mending(place)
                service = await with_files(self._crew, name, partial(self._open, place))
        if service is None:
            raise BusyError("this tenant's data keeps being replaced")
        return service

    def close(self) -> None:
        self._crew.close()

    def _find_and_open(self, name: str) -> tuple[_Place, Service | None]:
        root = self._worker.store
        if (tenant := root.roster.find(name)) is None:
            raise UnknownTenantError(name)
        store = root.beside(root.settings.for_tenant(tenant))
        directory = store.directory
        if not directory.run_path.exists():
            try:
                directory.run_path.mkdir(parents=store.has_replicas, exist_ok=True)
            except FileNotFoundError:
                raise TenantGoneError(f"this tenant's folder {directory.path} is gone") from None
            directory.label(name)
        place = _Place(store, Board(directory.run_path))
        return place, self._open(place)

    def _open(self, place: _Place) -> Service | None:
        """None if there is no sound snapshot that the journal goes on from."""
        store, board = place
        try:
            follower = Follower(store.settings, board, store, self._worker.call_owner)
        except (InputError, DamagedError, DivergedError):
            return None
        follower.start(self._default.follower.watch)
        return Service(self._worker, follower)

    async def _await_mending(self, place: _Place) -> None:
        """It holds no thread, however long a large tenant takes."""
        store, board = place
        if refusal := self._refusals.get(store.tenant.number):
            raise BusyError(refusal[1])
        started, called = time.monotonic(), -_CALL_AGAIN_SECONDS
        board.signal(MEND_TICKET)
        while board.awaits_mending:
            waited = time.monotonic() - started
            if waited - called >= _CALL_AGAIN_SECONDS:
                if board.numbers[ERASED] or not store.directory.run_path.exists():
                    raise TenantGoneError("this tenant was deleted")
                self._worker.call_owner(store.tenant, True)
                called = int(waited)
            await asyncio.sleep(min(max(waited / 20, _SHORTEST_PAUSE), _LONGEST_PAUSE))
        if failure := board.last_failure:
            cause = f"this tenant cannot be opened: {failure}"
            self._refusals[store.tenant.number] = time.monotonic() + _REFUSAL_SECONDS, cause
            raise BusyError(cause)
