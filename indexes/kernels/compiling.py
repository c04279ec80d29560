"""The decorators that compile kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from indexes.kernels.caching import KernelCache
from indexes.kernels.numba_internals import callable_from_python, entry_point, inlined

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return cast(Function, callable_from_python(function, counts=True, store=KernelCache(function)))


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, without numba's atomic reference counting."""
    return cast(Function, callable_from_python(function, counts=False, store=KernelCache(function)))


def fixed_for(function: Function, *arguments: object) -> Function:
    """A kernel's code for arguments of exactly these types, which it then takes on trust.

    numba takes several times as long to tell a named tuple's type as a small kernel takes to run.
    """
    return cast(Function, entry_point(function, arguments))


def step(function: Function) -> Function:
    """Compile a helper that allocates nothing and is inlined into the kernels that call it."""
    return cast(Function, inlined(function, counts=False, store=KernelCache(function)))


def view_step(function: Function) -> Function:
    """A `step` that returns the result of `borrow`, as numba allows only with counting on."""
    return cast(Function, inlined(function, counts=True, store=KernelCache(function)))
