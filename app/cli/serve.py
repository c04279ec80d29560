"""`reachd serve`: takes the port, prepares the data, and runs the workers and the rebuilder."""

import gc
import ipaddress
import logging
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from functools import partial
from multiprocessing.connection import Connection, wait

import uvicorn

from app.cli.banner import banner, early_notice
from app.first_start.meanwhile import getting_ready
from app.http.application import create_application
from app.http.protocol import Protocol
from app.http.tokens import load_tokens
from app.loading.input_files import given_inputs
from app.loading.loader import Loader
from app.loading.memory import release_memory
from app.loading.progress import Progress
from app.queries.warm_up import postponed
from app.serving.board import clear_run_directory
from app.serving.children import CONTEXT, start_child
from app.serving.logs import start_logging
from app.serving.worker import CallOwner
from app.settings import Settings, UsageError
from app.tenants.lifecycle import located
from app.tenants.upkeep import Upkeep
from storage.snapshots.data_directory import DataDirectory
from storage.tenants import DEFAULT

_log = logging.getLogger("reachd")
_BACKLOG = 2048
# Longer than load balancers keep an idle connection, so they never reuse one as it closes.
_KEEP_ALIVE_SECONDS = 75


class ListenError(OSError):
    """The address cannot be listened on."""


def serve(settings: Settings, progress: Progress, compilers: Connection | None = None) -> None:
    """With `compilers`, it answers before they have ended, and is ready after."""
    has_tokens = bool(load_tokens(settings))
    directory = DataDirectory(settings.data_dir)
    with closing(_bind(settings, has_tokens)) as listener, directory.owned():
        settings = settings.model_copy(update={"port": listener.getsockname()[1]})
        with given_inputs(settings) as inputs, located(settings, True, is_owner=True) as its:
            manifest = Loader(its, progress).prepare(inputs)
            facts = DataDirectory(its.data_dir).facts(manifest, verify=False)
        greeting = banner(settings, facts, has_tokens)
        notice = early_notice(settings, facts, has_tokens)
        del facts
        if settings.tenant != DEFAULT.name:  # The files were that tenant's alone.
            settings = settings.without_files().for_tenant(DEFAULT)
            Loader(settings, progress).prepare(None)
        if compilers:
            _listen(settings, listener)
            progress.say(notice)
        clear_run_directory(directory.run_path)
        start_logging()
        upkeep = Upkeep(settings)
        upkeep.start()
        try:
            run = _work if settings.workers == 1 else _supervise
            run(settings, listener, lambda: print(greeting, flush=True), upkeep.attend, compilers)
        finally:
            upkeep.stop()


def _bind(settings: Settings, has_tokens: bool) -> socket.socket:
    """Before any building, so that a port in use is reported at once."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            settings.host or None, settings.port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )[0]
        if not (has_tokens or settings.no_auth or ipaddress.ip_address(address[0]).is_loopback):
            raise UsageError(
                f"on --host {settings.host}, anyone who can connect could read and change every "
                "permission. Set REACHD_READ_TOKENS and REACHD_WRITE_TOKENS, or give --no-auth"
            )
        with socket.socket(family, kind, protocol) as listener:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            return listener.dup()
    except (OSError, UnicodeError) as error:
        raise _cannot_listen(settings, error) from None


def _listen(settings: Settings, listener: socket.socket) -> None:
    try:
        listener.listen(_BACKLOG)
    except OSError as error:
        raise _cannot_listen(settings, error) from None


def _cannot_listen(settings: Settings, error: Exception) -> ListenError:
    cause = getattr(error, "strerror", error)
    return ListenError(f"cannot listen on {settings.host} port {settings.port}: {cause}")


def _work(
    settings: Settings,
    listener: socket.socket,
    announce: Callable[[], None],
    call_owner: CallOwner,
    compilers: Connection | None,
) -> None:
    with postponed() if compilers else nullcontext():
        application, service = create_application(settings, call_owner)
    with closing(service):
        config = uvicorn.Config(
            application,
            http=Protocol,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=_BACKLOG,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=settings.drain_seconds,
        )
        server = uvicorn.Server(config)
        service.worker.is_draining = lambda: server.should_exit
        # uvicorn drains, then repeats the signal to these handlers, which let us exit cleanly.
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, server.handle_exit)
        release_memory()
        # A batch makes a list for each pair. Collections would find nothing, at length.
        gc.freeze()
        gc.set_threshold(200_000)
        # The event loop waits this long for the GIL at each system call, while a thread parses.
        sys.setswitchinterval(0.001)
        _listen(settings, listener)
        with getting_ready(service.worker, compilers, announce):
            server.run([listener])


def _child_work(
    settings: Settings, listener: socket.socket, owner: Connection, compilers: Connection | None
) -> None:
    # Each message is short enough to be written to the pipe in one piece.
    _work(settings, listener, lambda: owner.send(None), lambda *call: owner.send(call), compilers)


def _supervise(
    settings: Settings,
    listener: socket.socket,
    announce: Callable[[], None],
    attend: CallOwner,
    compilers: Connection | None,
) -> None:
    stopping = threading.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda *_: stopping.set())
    messages, owner = CONTEXT.Pipe(duplex=False)
    start_worker = partial(start_child, _child_work, settings, listener, owner, compilers)
    workers = [start_worker() for _ in range(settings.workers)]
    starting = len(workers)
    try:
        while not stopping.is_set():
            if messages in wait([messages, *(worker.sentinel for worker in workers)], 0.1):
                if call := messages.recv():
                    attend(*call)
                elif (starting := starting - 1) == 0:
                    announce()
            for index, worker in enumerate(workers):
                if worker.is_alive() or stopping.wait(0.2):
                    continue
                if starting > 0:
                    raise ChildProcessError("a worker could not start; its log is above")
                _log.error("a worker died", extra={"fields": {"exit_code": worker.exitcode}})
                workers[index] = start_worker()
    finally:
        listener.close()
        for worker in workers:
            worker.terminate()
        deadline = time.monotonic() + settings.drain_seconds + 5
        for worker in workers:
            worker.join(max(deadline - time.monotonic(), 0))
            worker.kill()
