"""The decorators that compile kernels, and the directory that caches their machine code."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (indexes\.[\w.]+) import", re.MULTILINE)


@cache
def _source(module: str) -> str:
    return (_ROOT / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")


@cache
def source_digest(module: str) -> str:
    """A hash of a module and of every `indexes` module that it imports, however indirectly."""
    text = _source(module)
    imported = "".join(source_digest(name) for name in _IMPORT.findall(text))
    return hashlib.sha256((text + imported).encode()).hexdigest()[:16]


def _cache_directory(module: str) -> str:
    # numba notices edits to a kernel's own file only, and ignores the bounds-check setting.
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    base = os.environ.get("NUMBA_CACHE_DIR") or f"{home}/reachd"
    checked = "-checked" if numba.config.BOUNDSCHECK else ""
    return f"{base}/{module}-{source_digest(module)}{checked}"


def has_compiled_kernels() -> bool:
    return any(Path(_cache_directory("indexes.condensation")).glob("*/*.nbi"))


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_directory(function.__module__)
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # Nowhere is writable, so every start compiles.
    finally:
        numba.config.CACHE_DIR = previous
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, without numba's atomic reference counting."""
    return _compile(function, _nrt=False)


def _inline(function: Function, **options: bool) -> Function:
    options |= {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def step(function: Function) -> Function:
    """Compile a helper that allocates nothing and is inlined into the kernels that call it."""
    return _inline(function, _nrt=False)


def view_step(function: Function) -> Function:
    """A `step` that returns the result of `borrow`, as numba allows only with counting on."""
    return _inline(function, _nrt=True)
