"""Keeps the kernels' machine code on disk.

numba's own cache notices edits to a kernel's own file only, ignores the bounds-check setting, will
not read a directory that it cannot write, and lets two processes give one file name to two
signatures. This one names each file by everything that its code depends on. Processes that share
it also share the work: one compiles a kernel, and any other that needs it waits for that one.
"""

import fcntl
import hashlib
import os
import re
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from indexes.kernels.numba_internals import CodeStore

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (indexes\.[\w.]+) import", re.MULTILINE)
_VERSIONS = sys.implementation.cache_tag, numba.__version__, np.__version__
# For another process's compiler, which may be stopped or starved.
_PATIENCE_SECONDS, _GLANCE_SECONDS = 15, 0.005

# Each is told a function's name when a call has to wait for it to be compiled, here or elsewhere.
WAIT_LISTENERS: list[Callable[[str], None]] = []


@cache
def source_digest(module: str) -> str:
    """A hash of a module and of every `indexes` module that it imports, however indirectly."""
    text = (_ROOT / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    imported = "".join(source_digest(name) for name in _IMPORT.findall(text))
    return hashlib.sha256((text + imported).encode()).hexdigest()[:16]


def cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("NUMBA_CACHE_DIR") or f"{home}/reachd")


def toolchain() -> str:
    """What all machine code depends on, beside its source and the processor."""
    return repr((*_VERSIONS, bool(numba.config.BOUNDSCHECK)))


class KernelCache(CodeStore):
    """For one function. Where nothing can be written, it still reads what is there."""

    _depth = 0  # of functions that are being compiled, each for the one before

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__qualname__
        self._folder = f"{self._module}-{source_digest(self._module)}"

    def read(self, variant: str) -> bytes | None:
        with suppress(OSError):
            return self._path(variant).read_bytes()
        return None

    def write(self, variant: str, code: bytes) -> None:
        path = self._path(variant)
        draft = path.with_suffix(f".{secrets.token_hex(8)}")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    @contextmanager
    def making(self, variant: str) -> Iterator[None]:
        path = self._path(variant)
        if os.access(path, os.R_OK):
            yield
            return
        for listener in () if KernelCache._depth else WAIT_LISTENERS:
            listener(f"{self._module}.{self._name}")
        KernelCache._depth += 1  # numba compiles in one thread at a time.
        try:
            with _turn(path.with_suffix(".lock")):
                yield
        finally:
            KernelCache._depth -= 1

    def _path(self, variant: str) -> Path:
        digest = hashlib.sha256(f"{variant}, {toolchain()}".encode()).hexdigest()[:32]
        return cache_root() / f"{self._folder}/{self._name}-{digest}.kernel"


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """It only saves work, so the caller goes on without it if need be.

    Callers are locked before their callees, so no two processes can wait for each other.
    """
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with ExitStack() as held:
        with suppress(OSError):
            lock.parent.mkdir(parents=True, exist_ok=True)
            file = held.enter_context(lock.open("ab"))
            while not _take(file.fileno()) and time.monotonic() < deadline:
                time.sleep(_GLANCE_SECONDS)
        yield
        with suppress(OSError):
            lock.unlink()


def _take(descriptor: int) -> bool:
    with suppress(BlockingIOError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False
