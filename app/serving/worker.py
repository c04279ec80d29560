"""What all the tenants in one worker share: threads, connections and scratch memory."""

from collections.abc import Callable
from dataclasses import dataclass

from app.loading.stores import open_store
from app.serving.crew import Crew
from app.serving.metrics import Recorder
from app.serving.query_thread import ScratchKeeper
from app.serving.scheduler import Scheduler
from app.settings import Settings
from indexes.kernels.scratch import Scratch, TooMuchWorkError
from storage.tenants import Tenant

# Has the owner look at a tenant's board; at once, if a request is waiting for that.
CallOwner = Callable[[Tenant, bool], None]
_THREADS = 4


@dataclass
class Tenancy:
    """Of the tenants beside the default, for the metrics."""

    open: int = 0
    openings: int = 0
    weight: int = 0


class LoopScratch(ScratchKeeper):
    """The event loop's. A query that may wait for the compiler is sent on to a thread."""

    is_withheld = False

    def take(self, size: int, allowance: int) -> Scratch:
        if self.is_withheld:
            raise TooMuchWorkError
        return ScratchKeeper.take(self, size, allowance)


class Worker:
    def __init__(self, settings: Settings, routes: list[str], call_owner: CallOwner) -> None:
        self.store = open_store(settings).for_a_service()
        self.call_owner = call_owner
        self.recorder = Recorder(self.store.directory.run_path, routes)
        self.scheduler = Scheduler(
            settings.query_threads,
            settings.query_queue,
            settings.query_timeout,
            settings.tenant_query_share,
        )
        self.tenancy = Tenancy()
        self.is_draining: Callable[[], bool] = lambda: False
        self.scratch = LoopScratch()
        self.spellers = Crew("spelling", _THREADS)  # apart from queries, which may fill theirs
        self.writers = Crew("writes", _THREADS)
        self.refreshers = Crew("refresh", _THREADS)
        self.receipt_checkers = Crew("receipts", _THREADS)
        self.lapsers = Crew("lapse", _THREADS)  # apart from all that waits for the store
        self.historians = Crew("history", _THREADS)

    @property
    def is_compiling(self) -> bool:
        return self.scratch.is_withheld

    @is_compiling.setter
    def is_compiling(self, value: bool) -> None:
        self.scratch.is_withheld = value

    def close(self) -> None:
        self.scheduler.close()
        for part in vars(self).values():
            if isinstance(part, Crew):
                part.close()
