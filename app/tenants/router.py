"""From a tenant's name to its `Service`. Those asked longest ago are closed to make room.

Closing loses nothing, and a request that is under way goes on with the service that it has.
"""

import asyncio
import threading
import time
from collections import OrderedDict
from collections.abc import Collection
from contextlib import suppress
from functools import partial

from app.loading.memory import usable_memory
from app.serving.board import ERASED, ERASURE_TICKET
from app.serving.crew import Chore, Crew
from app.serving.scheduler import BusyError
from app.serving.service import Service
from app.tenants import lifecycle
from app.tenants.opening import Opener, with_files
from storage.errors import TenantGoneError, UnknownTenantError
from storage.tenants import TenantPage

_TIDY_SECONDS = 1
_CLERKS = 4


class Router:
    def __init__(self, default: Service) -> None:
        self.default, self.settings = default, default.settings
        self._tenancy = default.worker.tenancy
        self._root = default.worker.store
        self._room = self.settings.tenant_memory or usable_memory() // 2
        self._open: OrderedDict[str, Service] = OrderedDict()  # the one asked longest ago is first
        self._weights: dict[str, int] = {}
        self._lock = threading.RLock()
        self._opening: dict[str, asyncio.Task[Service]] = {}
        self._opener, self._clerks = Opener(default), Crew("tenants", _CLERKS)
        self._tidier = Chore(default.follower.watch.crew, "close tenants", self._tidy)
        self._erasure_ticket = default.board.numbers[ERASURE_TICKET]

    def awake(self, name: str) -> Service | None:
        """`service`, if that takes no waiting."""
        with self._lock:
            service = self._open.get(name)
            if service is None or not service.follower.is_awake or service.board.numbers[ERASED]:
                return None
            self._open.move_to_end(name)
        service.follower.asked_at = time.monotonic()
        return service

    async def service(self, name: str) -> Service:
        """Of any but the default."""
        if name in self._opening:
            # That began before this request did, when the tenant may not have been made yet.
            with suppress(UnknownTenantError, TenantGoneError):
                await self._opened(name)
        with suppress(TenantGoneError):  # Its name may be another's by now.
            return self.awake(name) or await self._opened(name)
        return await self._opened(name)

    def drop(self, name: str, service: Service) -> None:
        with self._lock:
            if self._open.get(name) is service:
                del self._open[name]
                self._tenancy.weight -= self._weights.pop(name)
            self._count()
        service.follower.stop()

    async def create(
        self, name: str, default_visibility: str | None, fold_case: bool | None
    ) -> int:
        create = partial(lifecycle.create, self._root, name, default_visibility, fold_case)
        return await with_files(self._clerks, name, create)

    async def erase(self, name: str) -> None:
        await with_files(self._clerks, name, partial(lifecycle.erase, self._root, name))
        if service := self._open.get(name):
            self.drop(name, service)

    async def page(self, after: str, limit: int, among: Collection[str] | None) -> TenantPage:
        page = partial(self._root.tenant_page, after, limit, among)
        return await with_files(self._clerks, self, page)

    def close(self) -> None:
        self._tidier.stop()
        self._opener.close()
        self._clerks.close()
        for name, service in self._all():
            self.drop(name, service)

    async def _opened(self, name: str) -> Service:
        """Requests share an opening, which goes on if they leave."""
        if name not in self._opening:
            task = self._opening[name] = asyncio.create_task(self._wake_or_open(name))
            task.add_done_callback(lambda task: task.cancelled() or task.exception())
        try:
            async with asyncio.timeout(self.settings.query_timeout):
                return await asyncio.shield(self._opening[name])
        except TimeoutError:
            raise BusyError("this tenant is still being opened") from None

    async def _wake_or_open(self, name: str) -> Service:
        try:
            service = self._open.get(name)
            if service and not await service.wakes():
                self.drop(name, service)
                service = None
            if service is None:
                service = await self._opener.open(name)
                self._tenancy.openings += 1
        finally:
            del self._opening[name]
        self._keep(name, service)
        return service

    def _keep(self, name: str, service: Service) -> None:
        with self._lock:
            if not service.follower.is_stopped:  # It may have had to make room while it woke.
                self._open[name] = service
                self._open.move_to_end(name)
                self._weigh(name, service)
                self._count()
                self._make_room()
        self._tidier.wake(_TIDY_SECONDS)

    def _count(self) -> None:
        self._tenancy.open = len(self._open)
        self.default.scheduler.is_shared = bool(self._open)

    def _weigh(self, name: str, service: Service) -> None:
        weight = service.follower.weight
        self._tenancy.weight += weight - self._weights.get(name, 0)
        self._weights[name] = weight

    def _make_room(self) -> None:
        """The last one stays, however large it is."""
        most = self.settings.max_open_tenants
        while len(self._open) > most or (self._tenancy.weight > self._room and len(self._open) > 1):
            self.drop(*next(iter(self._open.items())))

    def _all(self) -> list[tuple[str, Service]]:
        with self._lock:
            return list(self._open.items())

    def _tidy(self) -> float | None:
        """Writes make a tenant heavier, and one that another process erased is still mapped."""
        if (ticket := self.default.board.numbers[ERASURE_TICKET]) != self._erasure_ticket:
            self._erasure_ticket = ticket
            for name, service in self._all():
                if service.board.numbers[ERASED]:
                    self.drop(name, service)
        with self._lock:
            for name, service in reversed(self._open.items()):
                if time.monotonic() - service.follower.asked_at > 3 * _TIDY_SECONDS:
                    break
                self._weigh(name, service)
            self._make_room()
            return _TIDY_SECONDS if self._open else None
