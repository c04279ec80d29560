"""How a worker serves until the kernels are there: it is not ready, but it answers."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection

from app.first_start.compilers import mark_compiled
from app.loading.memory import release_memory
from app.queries.warm_up import warm_up
from app.serving.worker import Worker
from indexes.kernels.caching import WAIT_LISTENERS

_log = logging.getLogger("reachd")
_GLANCE_SECONDS = 0.1


@contextmanager
def getting_ready(
    worker: Worker, compilers: Connection | None, announce: Callable[[], None]
) -> Iterator[None]:
    """Calls `announce` once no request has to wait for a kernel. A wait is logged from now on."""
    leaving = threading.Event()

    def finish(compilers: Connection) -> None:
        while not compilers.poll(_GLANCE_SECONDS) and not leaving.is_set():
            pass
        store = worker.store
        try:
            store.with_snapshot(lambda it: warm_up(store.directory, it, leaving.is_set))
        except Exception:
            _log.exception("the warm-up failed, so kernels are compiled as requests need them")
        if not leaving.is_set():
            mark_compiled()
            release_memory()
            worker.is_compiling = False
            announce()

    WAIT_LISTENERS.append(_log_wait)
    finishing = threading.Thread(target=finish, args=(compilers,), name="warm-up")
    if compilers is None:
        announce()
    else:
        worker.is_compiling = True
        finishing.start()
    try:
        yield
    finally:
        leaving.set()
        if finishing.is_alive():
            finishing.join()
        WAIT_LISTENERS.remove(_log_wait)


def _log_wait(kernel: str) -> None:
    _log.info("waiting for the compiler", extra={"fields": {"kernel": kernel}})
