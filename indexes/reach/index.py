"""`ReachIndex`: one interface over the reachability methods."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, get_args

from numpy.typing import ArrayLike

from indexes.batches import answer_batch, one_pair
from indexes.bloom import Bloom, query_bloom
from indexes.condensation import Condensation, condense
from indexes.frame import Description, Index, Method, describe
from indexes.graph import Graph
from indexes.kernels.arrays import Bytes, Flags, Ints, Numbers
from indexes.kernels.budget import DEFAULT_MEMORY_BUDGET
from indexes.kernels.compiling import fixed_for
from indexes.kernels.packing import NamedArrays
from indexes.kernels.scratch import Scratch
from indexes.methods import ReachMethod
from indexes.reach.backbone import BACKBONES
from indexes.reach.builder import Builder, ScarabOptions, build_patient_labels
from indexes.reach.closure import Closure, query_closure
from indexes.reach.intervals import Intervals, query_intervals
from indexes.reach.labels import Labels, query_labels
from indexes.reach.landmarks import LandmarkBits, query_landmark_bits
from indexes.reach.scarab import Scarab, query_scarab

_KINDS = {
    "closure": Method(Closure, query_closure),
    "intervals": Method(Intervals, query_intervals),
    "labels": Method(Labels, query_labels),
    "scarab-labels": Method(Scarab, query_scarab),
    "scarab-intervals": Method(Scarab, query_scarab),
    "scarab-grail": Method(Scarab, query_scarab),
    "landmarks": Method(LandmarkBits, query_landmark_bits),
    "bfl": Method(Bloom, query_bloom),
    "search": Method(Bloom, query_bloom),
}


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
        elif isinstance(tables, Bloom | LandmarkBits):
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
        frugal: bool = False,
    ) -> "ReachIndex":
        """Raises `MemoryError` if a method other than `auto` would exceed the budget, in bytes.

        With `frugal`, `auto` tries smaller indexes before a closure that is large for the graph.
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
        scarab = ScarabOptions(backbone, int(epsilon), levels, hub_degree)
        builder = Builder(condense(graph), memory_budget, scarab)
        method, tables = (
            builder.choose(frugal) if method == "auto" else (method, builder.build(method))
        )
        description = describe(method, tables, started) | _counts(builder.condensed)
        return cls(tables, description | builder.details)

    def improved(
        self, graph: Graph, memory_budget: int = DEFAULT_MEMORY_BUDGET
    ) -> "ReachIndex | None":
        """A faster index of the same graph that `auto` would not wait for, if one fits.

        There is none unless `description["improvable"]`. Components keep their numbers.
        """
        self.check_graph(graph)
        if not self.description["improvable"]:
            return None
        started, condensed = time.perf_counter(), condense(graph)
        try:
            labels = build_patient_labels(condensed, memory_budget)
        except MemoryError:
            return None
        description = describe("labels", labels, started) | _counts(condensed)
        return ReachIndex(labels, description | {"improvable": False})

    def check_graph(self, graph: Graph) -> None:
        if graph.node_count != self.node_count:
            raise ValueError("the reach index was built for another graph")

    @classmethod
    def restore(cls, arrays: NamedArrays, name: str, description: Description) -> "ReachIndex":
        return cls(cls._unpack(arrays, name, description), description)

    @property
    def component(self) -> Ints:
        """Each node's strongly connected component."""
        tables = self.tables.bloom if isinstance(self.tables, LandmarkBits) else self.tables
        return (tables.condensed if isinstance(tables, Bloom) else tables).component

    @property
    def dag(self) -> Graph | None:
        """Every edge between two components, if this index happens to hold them."""
        tables = self.tables.bloom if isinstance(self.tables, LandmarkBits) else self.tables
        is_whole = isinstance(tables, Bloom) and not self.description.get("redundant_edges_removed")
        return tables.condensed.dag if is_whole else None

    def query(self, sources: ArrayLike, targets: ArrayLike, *, threads: int = 1) -> Flags:
        """For each pair, whether the source reaches the target."""
        return answer_batch(
            self.answer, sources, targets, self.node_count, self.scratch_size, threads
        )

    def answer(self, sources: Numbers, targets: Numbers, answers: Bytes, scratch: Scratch) -> None:
        """Unchecked. Leaves UNDECIDED where a search ran out of allowance."""
        self._query(self.tables, sources, targets, answers, scratch)

    def answer_one(self, source: int, target: int, scratch: Scratch) -> int:
        sources, targets, answers = one_pair(source, target)
        self._query_one(self.tables, sources, targets, answers, scratch)
        return answers.item()

    @cached_property
    def _query_one(self) -> Callable[..., None]:
        return fixed_for(self._query, self.tables, *one_pair(0, 0), Scratch.for_nodes(0))


def _counts(condensed: Condensation) -> Description:
    return {"nodes": len(condensed.component), "components": condensed.dag.node_count}
