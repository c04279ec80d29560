"""Runs a build in a process of its own, so that its memory is returned and it can be killed."""

import logging
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple

from app.loading.loader import Loader
from app.loading.progress import Progress
from app.queries.warm_up import warm_up
from app.serving.children import CONTEXT, start_child
from app.settings import Settings
from storage.errors import StorageError
from storage.snapshots.data_directory import DataDirectory, Manifest

_log = logging.getLogger("reachd")
_TICK_SECONDS = 0.1


class Job(NamedTuple):
    message: str  # for the log
    work: Callable[[Loader], Manifest]
    is_urgent: bool = True


def run_builder(settings: Settings, job: Job, must_stop: Callable[[], bool]) -> str | None:
    """Why it failed, if it did."""
    receiver, sender = CONTEXT.Pipe(duplex=False)
    with receiver:
        try:
            with sender:
                builder = start_child(_build, settings, job, sender)
        except OSError as error:
            return f"the builder could not be started: {error}"
        _log.info(job.message, extra={"fields": {"builder_pid": builder.pid}})
        try:
            while builder.is_alive() and not must_stop():
                builder.join(_TICK_SECONDS)
        finally:
            builder.kill()
            builder.join()
        code = builder.exitcode or 0
        try:
            return receiver.recv_bytes().decode(errors="replace")
        except EOFError:
            how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
            return f"the builder {how}" if code else None


def _lower_priority(job: Job) -> None:
    """Requests come first."""
    os.nice(5 if job.is_urgent else 19)
    if not job.is_urgent and hasattr(os, "SCHED_IDLE"):
        # A process that is only nice keeps its core for a while when another wakes.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def _build(settings: Settings, job: Job, failure: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _lower_priority(job)
    try:
        manifest = job.work(Loader(settings, Progress(quiet=True)))
        # If `auto` chose another method, compile it here rather than in the workers.
        warm_up(DataDirectory(settings.data_dir), manifest)
    except Exception as error:
        is_expected = isinstance(error, StorageError | OSError | MemoryError)
        if not is_expected:
            _log.exception("the builder crashed")
        failure.send_bytes((str(error) or type(error).__name__).encode(errors="replace")[:900])
        raise SystemExit(1) from None
