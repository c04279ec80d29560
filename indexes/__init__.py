"""Reachability indexes over integer node numbers.

The four names here are the public interface. Everything in the submodules is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from indexes.graph import Graph
    from indexes.hops.index import HopIndex
    from indexes.reach.index import ReachIndex
    from indexes.reduction.edges import transitive_reduction

__all__ = ["Graph", "HopIndex", "ReachIndex", "transitive_reduction"]

# Loaded on first use, so that `reachd --help` can read `indexes.methods` without numba.
_HOMES = {
    "Graph": "indexes.graph",
    "HopIndex": "indexes.hops.index",
    "ReachIndex": "indexes.reach.index",
    "transitive_reduction": "indexes.reduction.edges",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'indexes' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
