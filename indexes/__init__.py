"""Reachability indexes over integer node numbers.

The four names here are the public interface. Everything in the submodules is internal.
"""

from indexes.graph import Graph
from indexes.hops.index import HopIndex
from indexes.reach.index import ReachIndex
from indexes.reduction.edges import transitive_reduction

__all__ = ["Graph", "HopIndex", "ReachIndex", "transitive_reduction"]
