"""What `ReachIndex` and `HopIndex` share: named methods, their tables, and a description."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, NamedTuple

from indexes.kernels.packing import NamedArrays, size_in_bytes, unpack

Description = dict[str, Any]
# A method's name, and what builds its tables or raises `MemoryError`.
Candidate = tuple[str, Callable[[], Any]]


class Method(NamedTuple):
    tables: type
    query: Callable[..., Any]


class Index:
    """The tables of one method, with the kernel that reads them."""

    METHODS: ClassVar[tuple[str, ...]]
    _KINDS: ClassVar[Mapping[str, Method]]

    def __init__(self, tables: Any, description: Description) -> None:
        self.tables = tables
        self.description = description
        self.method: str = description["method"]
        self._query = self._KINDS[self.method].query

    @classmethod
    def _check_method(cls, method: str) -> None:
        if method not in cls.METHODS:
            raise ValueError(f"unknown method {method!r}; choose from {', '.join(cls.METHODS)}")

    @classmethod
    def _unpack(cls, arrays: NamedArrays, name: str, description: Description) -> Any:
        return unpack(cls._KINDS[description["method"]].tables, arrays, name)


def describe(method: str, tables: Any, started: float) -> Description:
    """`started` is a reading of `time.perf_counter`."""
    seconds = time.perf_counter() - started
    return {"method": method, "bytes": size_in_bytes(tables), "build_seconds": seconds}


def first_that_fits(candidates: Iterable[Candidate]) -> tuple[str, Any] | None:
    """The first method that builds within its limits, and its tables."""
    for method, build in candidates:
        with suppress(MemoryError):
            return method, build()
    return None
