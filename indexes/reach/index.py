"""`ReachIndex`: one interface over the reachability methods, and the choice among them."""

import time
from collections.abc import Iterator
from typing import Any, ClassVar, get_args

from numpy.typing import ArrayLike

from indexes.batches import answer_batch
from indexes.bloom import Bloom, build_bloom, build_search, query_bloom
from indexes.condensation import Condensation, condense
from indexes.frame import Candidate, Description, Index, Method, describe, first_that_fits
from indexes.graph import Graph
from indexes.kernels.arrays import Bytes, Flags, Ints, Numbers
from indexes.kernels.budget import DEFAULT_MEMORY_BUDGET
from indexes.kernels.packing import NamedArrays
from indexes.kernels.scratch import UNLIMITED, Scratch
from indexes.methods import ReachMethod
from indexes.reach.backbone import BACKBONES
from indexes.reach.closure import Closure, build_closure, closure_size, query_closure
from indexes.reach.intervals import Intervals, build_intervals, query_intervals
from indexes.reach.labelling import build_labels
from indexes.reach.labels import Labels, query_labels
from indexes.reach.scarab import Scarab, query_scarab
from indexes.reach.scarab_levels import build_scarab
from indexes.reduction.redundancy import reduced_if_it_pays

_KINDS = {
    "closure": Method(Closure, query_closure),
    "intervals": Method(Intervals, query_intervals),
    "labels": Method(Labels, query_labels),
    "scarab-labels": Method(Scarab, query_scarab),
    "scarab-intervals": Method(Scarab, query_scarab),
    "scarab-grail": Method(Scarab, query_scarab),
    "bfl": Method(Bloom, query_bloom),
    "search": Method(Bloom, query_bloom),
}

# What `auto` accepts. Limits in proportion to the graph keep its cost linear.
_SMALL_CLOSURE_BYTES = 16 * 2**20
_CLOSURE_BYTES_PER_EDGE = 64
_INTERVAL_WORK_PER_ITEM = 2
_LABEL_ENTRIES_PER_NODE = 128
_BACKBONE_SHARE = 0.3


class ReachIndex(Index):
    """Answers whether one node reaches another. Every method is exact."""

    METHODS: ClassVar[tuple[str, ...]] = get_args(ReachMethod)
    _KINDS = _KINDS

    def __init__(self, tables: Any, description: Description) -> None:
        super().__init__(tables, description)
        self.node_count: int = description["nodes"]
        self.scratch_size = 0  # stays 0 for the methods that never search
        if isinstance(tables, Scarab):
            self.scratch_size = tables.levels.node_count
        elif isinstance(tables, Bloom):
            self.scratch_size = self.node_count

    @classmethod
    def build(
        cls,
        graph: Graph,
        method: str = "auto",
        *,
        backbone: str = "fastcover",
        epsilon: int = 2,
        levels: int = 1,
        hub_degree: int = 128,
        memory_budget: int = DEFAULT_MEMORY_BUDGET,
    ) -> "ReachIndex":
        """Raises `MemoryError` if a method other than `auto` would exceed the budget, in bytes.

        `backbone`, `epsilon`, `levels` (the least number) and `hub_degree` are SCARAB's.
        """
        cls._check_method(method)
        if backbone not in BACKBONES:
            raise ValueError(f"unknown backbone {backbone!r}; choose from {', '.join(BACKBONES)}")
        if epsilon not in (2, 3, 4):
            raise ValueError(f"epsilon must be 2, 3 or 4, not {epsilon}")
        if levels < 1 or hub_degree < 1:
            raise ValueError("levels and hub_degree must be at least 1")
        started = time.perf_counter()
        builder = _Builder(condense(graph), memory_budget, backbone, epsilon, levels, hub_degree)
        method, tables = builder.choose() if method == "auto" else (method, builder.build(method))
        description = describe(method, tables, started) | {
            "nodes": graph.node_count,
            "components": builder.condensed.dag.node_count,
        }
        return cls(tables, description | builder.details)

    @classmethod
    def restore(cls, arrays: NamedArrays, name: str, description: Description) -> "ReachIndex":
        return cls(cls._unpack(arrays, name, description), description)

    @property
    def component(self) -> Ints:
        """Each node's strongly connected component."""
        return (self.tables.condensed if isinstance(self.tables, Bloom) else self.tables).component

    def query(self, sources: ArrayLike, targets: ArrayLike, *, threads: int = 1) -> Flags:
        """For each pair, whether the source reaches the target."""
        return answer_batch(
            self.answer, sources, targets, self.node_count, self.scratch_size, threads
        )

    def answer(self, sources: Numbers, targets: Numbers, answers: Bytes, scratch: Scratch) -> None:
        """Unchecked. Leaves UNDECIDED where a search ran out of allowance."""
        self._query(self.tables, sources, targets, answers, scratch)


class _Builder:
    def __init__(
        self,
        condensed: Condensation,
        budget: int,
        backbone: str,
        epsilon: int,
        levels: int,
        hub_degree: int,
    ) -> None:
        self.condensed = condensed
        self.budget = budget
        self.scarab_options = (backbone, int(epsilon), levels, hub_degree)
        self.details: Description = {}

    def build(self, method: str) -> Any:
        if method == "closure":
            return build_closure(self.condensed, self.budget)
        if method == "labels":
            return build_labels(self.condensed, self.budget)
        if method == "search":
            return build_search(self.condensed)
        self._reduce()
        if method == "intervals":
            return build_intervals(self.condensed, self.budget)
        if method == "bfl":
            return build_bloom(self.condensed, self.budget)
        return self._scarab(method.removeprefix("scarab-"), UNLIMITED, 1.0)

    def choose(self) -> tuple[str, Any]:
        """The fastest method that this graph's measured shape and the budget allow."""
        return first_that_fits(self._candidates()) or ("search", build_search(self.condensed))

    def _candidates(self) -> Iterator[Candidate]:
        dag, closure_bytes = self.condensed.dag, closure_size(self.condensed)
        work = _INTERVAL_WORK_PER_ITEM * (dag.node_count + dag.edge_count)
        entries = _LABEL_ENTRIES_PER_NODE * dag.node_count
        if closure_bytes <= max(_SMALL_CLOSURE_BYTES, _CLOSURE_BYTES_PER_EDGE * dag.edge_count):
            yield "closure", lambda: self.build("closure")
        yield "intervals", lambda: build_intervals(self.condensed, self.budget, work)
        yield "labels", lambda: build_labels(self.condensed, self.budget, entries)
        yield "closure", lambda: self.build("closure")
        self._reduce()
        yield "scarab-labels", lambda: self._scarab("labels", entries, _BACKBONE_SHARE)
        yield "bfl", lambda: build_bloom(self.condensed, self.budget)

    def _reduce(self) -> None:
        before = self.condensed.dag.edge_count
        self.condensed = reduced_if_it_pays(self.condensed, self.budget)
        self.details["redundant_edges_removed"] = before - self.condensed.dag.edge_count

    def _scarab(self, top: str, most_entries: int, largest_share: float) -> Scarab:
        scarab, sizes = build_scarab(
            self.condensed, top, *self.scarab_options, self.budget, most_entries, largest_share
        )
        backbone, epsilon, _, hub_degree = self.scarab_options
        self.details |= {"backbone": backbone, "epsilon": epsilon, "hub_degree": hub_degree}
        self.details["backbone_nodes"] = sizes
        return scarab
