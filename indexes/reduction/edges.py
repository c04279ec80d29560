"""`transitive_reduction`: condense, find the redundant edges, and keep the input edges left."""

from indexes.condensation import condense
from indexes.graph import Graph
from indexes.kernels.budget import DEFAULT_MEMORY_BUDGET
from indexes.reduction.input_edges import choose_input_edges
from indexes.reduction.redundancy import METHODS, needed_edges


def transitive_reduction(
    graph: Graph, method: str = "tr-o+", *, memory_budget: int = DEFAULT_MEMORY_BUDGET
) -> Graph:
    """A subset of the edges with the same reachability.

    On a DAG it is the unique smallest one. With cycles, the edges between components are the
    fewest possible, and a component of n nodes keeps at most 2(n - 1) of its own.
    """
    if method == "auto":
        method = METHODS[0]
    if method not in METHODS:
        raise ValueError(f"unknown reduction method {method!r}; choose from {', '.join(METHODS)}")
    condensed = condense(graph)
    needed, _ = needed_edges(condensed, method, memory_budget, may_sweep=method == METHODS[0])
    return graph.keeping(choose_input_edges(graph, condensed, needed))
