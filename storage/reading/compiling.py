"""The decorator for the readers' numba kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A kernel calls only kernels of its own file, since the cache watches no other."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:
        # There is nowhere to keep the cache, as in a read-only installation.
        return cast(Function, numba.njit(nogil=True)(function))
