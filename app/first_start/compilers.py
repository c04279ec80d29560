"""Tells whether the kernels have been compiled, and if not, starts the processes that do so."""

import hashlib
import math
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path

from app.loading.memory import usable_memory
from app.loading.progress import Progress
from indexes.kernels.caching import WAIT_LISTENERS, cache_root, toolchain
from indexes.kernels.numba_internals import processor

_ROOT = Path(__file__).parents[2]
# Not `-m`: the folder that it runs in may hold another `app`.
_PROGRAM = "import sys; sys.path.insert(0, sys.argv[1]); from app.first_start.compiler import run"
_MOST_COMPILERS = 8
_MEMORY_FOR_EACH = 2**31  # It takes a quarter of that, and the data needs room too.
_CACHE_VARIABLE = "NUMBA_CACHE_DIR"
_COMPILING = "The first start also compiles the kernels, once."


def _mark() -> Path:
    """The file that says that a warm-up has ended, with this code on this kind of processor."""
    digest = hashlib.sha256(f"{toolchain()} {processor()}".encode())
    for path in sorted((_ROOT / "indexes").rglob("*.py")):
        digest.update(path.read_bytes())
    return cache_root() / f"compiled-{digest.hexdigest()[:16]}"


def mark_compiled() -> None:
    with suppress(OSError):
        _mark().touch()


@contextmanager
def compilers(progress: Progress) -> Iterator[Connection | None]:
    """Gives a pipe that ends when they have, or None if the kernels are there already.

    They only fill the cache. Whatever they leave undone is compiled by whoever first calls it.
    """
    if os.access(_mark(), os.F_OK):
        yield None
        return
    with ExitStack() as stack:
        ended, running = Pipe(duplex=False)
        stack.enter_context(ended)
        notice = _COMPILING
        with running, suppress(OSError):
            shared = Path(stack.enter_context(_private_folder()))
            if not _can_write(cache_root()):
                notice = (
                    f"warning: cannot write to {cache_root()}, so every start compiles the kernels "
                    f"anew. Set {_CACHE_VARIABLE} to a folder that can keep them"
                )
                stack.enter_context(_cache_in(shared))
            for _ in range(compiler_count()):
                stack.enter_context(_compiler(shared, running))
        # Only once a kernel is missed: a command that fails before that prints just its error.
        say_once = cache(partial(progress.say, notice))
        WAIT_LISTENERS.append(listener := lambda _: say_once())
        stack.callback(WAIT_LISTENERS.remove, listener)
        yield ended


@contextmanager
def on_every_core(progress: Progress) -> Iterator[None]:
    """For work that ends with a warm-up."""
    with compilers(progress) as compiling:
        yield
        if compiling:
            mark_compiled()


def compiler_count() -> int:
    """None on one core, where a process would only add its own start."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return min(cores, _MOST_COMPILERS, usable_memory() // _MEMORY_FOR_EACH) if cores > 1 else 0


def _private_folder() -> tempfile.TemporaryDirectory[str]:
    make = partial(tempfile.TemporaryDirectory, prefix="reachd-", ignore_cleanup_errors=True)
    try:
        return make()
    except OSError:
        return make(dir="/dev/shm")  # A read-only container still has that.


def _can_write(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK) and folder.is_dir()


@contextmanager
def _cache_in(folder: Path) -> Iterator[None]:
    """For this process, and for the workers and builders that it starts."""
    before = os.environ.get(_CACHE_VARIABLE)
    os.environ[_CACHE_VARIABLE] = str(folder)
    try:
        yield
    finally:
        del os.environ[_CACHE_VARIABLE]
        if before is not None:
            os.environ[_CACHE_VARIABLE] = before


@contextmanager
def _compiler(shared: Path, running: Connection) -> Iterator[None]:
    # In a group of its own, it is spared a terminal's Ctrl-C. It ends when its input does.
    with subprocess.Popen(
        [sys.executable, "-P", "-c", f"{_PROGRAM}; run(sys.argv[2])", _ROOT, shared],
        stdin=subprocess.PIPE,
        stdout=running.fileno(),
        process_group=0,
    ) as process:
        threading.Thread(target=process.wait, daemon=True).start()  # or it would stay a zombie
        try:
            yield
        finally:
            process.kill()
