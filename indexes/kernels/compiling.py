"""The decorators that compile kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from indexes.kernels.caching import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, without numba's atomic reference counting."""
    return _compile(function, _nrt=False)


def fixed_for(function: Function, *arguments: object) -> Function:
    """A kernel's code for arguments of exactly these types, which it then takes on trust.

    numba takes several times as long to tell a named tuple's type as a small kernel takes to run.
    """
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def _inline(function: Function, **options: bool) -> Function:
    options |= {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def step(function: Function) -> Function:
    """Compile a helper that allocates nothing and is inlined into the kernels that call it."""
    return _inline(function, _nrt=False)


def view_step(function: Function) -> Function:
    """A `step` that returns the result of `borrow`, as numba allows only with counting on."""
    return _inline(function, _nrt=True)
