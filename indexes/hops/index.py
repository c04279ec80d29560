"""`HopIndex`: one interface over the k-hop methods, and the choice among them."""

import operator
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, ClassVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from indexes.batches import answer_batch, one_pair
from indexes.condensation import condense
from indexes.frame import Candidate, Description, Index, Method, describe, first_that_fits
from indexes.graph import Graph
from indexes.hops.kreach import MOST_H, KReach, build_kreach, query_kreach
from indexes.hops.label_plan import build_planned_labels, labels_may_fit
from indexes.hops.labels import DistanceLabels, labels_suit, query_distance_labels, settle_pairs
from indexes.hops.landmarks import (
    DEEPEST,
    WIDEST_BALLS,
    Landmarks,
    build_landmarks,
    query_landmarks,
)
from indexes.hops.matrix import Matrix, build_matrix, matrix_may_fit, query_matrix
from indexes.hops.search import (
    NOTHING_AVOIDED,
    NoIndex,
    find_edges,
    query_nothing,
    search_pairs,
    searches_cost_more,
)
from indexes.kernels.arrays import Bytes, Flags, Numbers, frozen
from indexes.kernels.budget import DEFAULT_MEMORY_BUDGET
from indexes.kernels.packing import NamedArrays
from indexes.kernels.scratch import NO, UNDECIDED, YES, Scratch
from indexes.methods import HopMethod
from indexes.reach.index import ReachIndex

_KINDS = {
    "matrix": Method(Matrix, query_matrix),
    "kreach": Method(KReach, query_kreach),
    "hk-reach": Method(KReach, query_kreach),
    "kreach-general": Method(KReach, query_kreach),
    "labels": Method(DistanceLabels, query_distance_labels),
    "landmarks": Method(Landmarks, query_landmarks),
    "search": Method(NoIndex, query_nothing),
}

# What `auto` accepts. Work is edge visits per node and edge, which keeps its cost linear.
_MATRIX_BYTES = 128 * 2**20
_FRUGAL_MATRIX_BYTES_PER_ITEM = 64
_MATRIX_WORK = 1000
_KREACH_WORK, _KREACH_SPARE_WORK = 50, 2**32
# A search of fewer edges than this is quicker than K-Reach's look-ups.
_KREACH_QUERY_WORK = 128

_SHORT_K = 8
_TRIAL_PAIRS = 256


class HopIndex(Index):
    """Answers whether one node reaches another within k edges. Every method is exact for any k."""

    METHODS: ClassVar[tuple[str, ...]] = get_args(HopMethod)
    _KINDS = _KINDS

    def __init__(
        self, graph: Graph, reach: ReachIndex, tables: Any, description: Description
    ) -> None:
        self.graph = graph
        self.reach = reach
        super().__init__(tables, description)

    @classmethod
    def build(
        cls,
        graph: Graph,
        method: str = "auto",
        *,
        k: int = 4,
        h: int = 2,
        memory_budget: int = DEFAULT_MEMORY_BUDGET,
        reach: ReachIndex | None = None,
        quick: bool = False,
        frugal: bool = False,
    ) -> "HopIndex":
        """Raises `MemoryError` if a method other than `auto` would exceed the budget, in bytes.

        `kreach` and `hk-reach` are fastest at `k`; `h` is the cover of `hk-reach`. Pass `reach` if
        this graph already has one. With `quick`, `auto` leaves `labels` for `improved` to build.
        With `frugal`, it takes a matrix only if that is in proportion to the graph.
        """
        cls._check_method(method)
        k, h = _hops(k), operator.index(h)
        if not 1 <= h <= MOST_H:
            raise ValueError(f"h must be from 1 to {MOST_H}, not {h}")
        if reach is None:
            reach = ReachIndex.build(graph, memory_budget=memory_budget)
        reach.check_graph(graph)
        started, asked = time.perf_counter(), method
        if method == "auto":
            chosen = first_that_fits(_candidates(graph, reach, memory_budget, quick, frugal))
            method, tables = chosen or ("search", NoIndex())
        else:
            tables = _build(graph, method, k, h, memory_budget)
        description = describe(method, tables, started)
        is_postponed = quick and asked == "auto" and method != "matrix"
        description["improvable"] = is_postponed and labels_may_fit(graph, memory_budget)
        if isinstance(tables, DistanceLabels) and tables.horizon <= DEEPEST:
            description["horizon"] = tables.horizon
        if isinstance(tables, KReach):
            description |= {"cover_nodes": len(tables.starts) - 1, "h": tables.h}
            description |= {} if method == "kreach-general" else {"k": k}
        return cls(graph, reach, tables, description)

    def improved(self, memory_budget: int = DEFAULT_MEMORY_BUDGET) -> "HopIndex | None":
        """The faster index that a `quick` build left out, if it fits."""
        if self.description["improvable"]:
            with suppress(MemoryError):
                return self.build(
                    self.graph, "labels", memory_budget=memory_budget, reach=self.reach
                )
        return None

    @classmethod
    def restore(
        cls,
        graph: Graph,
        reach: ReachIndex,
        arrays: NamedArrays,
        name: str,
        description: Description,
    ) -> "HopIndex":
        tables = cls._unpack(arrays, name, description)
        return cls(graph, reach, tables, description)

    def query(self, sources: ArrayLike, targets: ArrayLike, k: int, *, threads: int = 1) -> Flags:
        """For each pair, whether a path of at most `k` edges leads from source to target."""
        k = _hops(k)

        def answer(first: Numbers, second: Numbers, answers: Bytes, scratch: Scratch) -> None:
            self.answer(first, second, k, answers, scratch)

        size = max(self.graph.node_count, self.reach.scratch_size)
        return answer_batch(answer, sources, targets, self.graph.node_count, size, threads)

    def answer(
        self, sources: Numbers, targets: Numbers, k: int, answers: Bytes, scratch: Scratch
    ) -> None:
        """Unchecked. Leaves UNDECIDED where a search ran out of allowance."""
        if k >= self.graph.node_count - 1:
            self.reach.answer(sources, targets, answers, scratch)
        elif k <= 1 and not self._needs_one_look:
            find_edges(self.graph, sources, targets, k, answers)
        elif self._reach_goes_first(k):
            self.reach.answer(sources, targets, answers, scratch)
            _settle(self._ask_tables, answers == YES, sources, targets, k, answers, scratch)
        else:
            self._ask_tables(sources, targets, k, answers, scratch)

    def answer_one(self, source: int, target: int, k: int, scratch: Scratch) -> int:
        if k >= self.graph.node_count - 1:
            return self.reach.answer_one(source, target, scratch)
        sources, targets, answers = one_pair(source, target)
        self.answer(sources, targets, k, answers, scratch)
        return answers.item()

    def run_idle(self, scratch: Scratch) -> None:
        """Load the kernels that only some values of k need."""
        nodes, answers = frozen(np.zeros(0, np.int32)), np.zeros(0, np.uint8)
        self._query(self.tables, self.graph, nodes, nodes, 0, answers, scratch)
        self._search_graph(nodes, nodes, 0, answers, scratch)
        find_edges(self.graph, nodes, nodes, 0, answers)

    @property
    def _needs_one_look(self) -> bool:
        """For most pairs, which is quicker than to read a list of edges."""
        has_records = isinstance(self.tables, DistanceLabels) and self.tables.nearest.size > 0
        return has_records or isinstance(self.tables, Matrix)

    def _reach_goes_first(self, k: int) -> bool:
        """Where the landmarks would settle few pairs, and the reach index needs no search."""
        tables = self.tables
        is_idle = isinstance(tables, Landmarks) and not tables.is_small_world and k > WIDEST_BALLS
        return is_idle and not self.reach.scratch_size

    def _ask_tables(
        self, sources: Numbers, targets: Numbers, k: int, answers: Bytes, scratch: Scratch
    ) -> None:
        if self._query(self.tables, self.graph, sources, targets, k, answers, scratch):
            _settle(self._search, answers == UNDECIDED, sources, targets, k, answers, scratch)

    def _search(
        self, sources: Numbers, targets: Numbers, k: int, answers: Bytes, scratch: Scratch
    ) -> None:
        tables = self.tables
        if isinstance(tables, DistanceLabels) and labels_suit(tables, k):
            self._reject_unreachable(sources, targets, k - tables.horizon, answers, scratch)
            answers[answers == YES] = UNDECIDED
            settle_pairs(tables, sources, targets, k, answers, scratch)
        else:
            if not self._reach_goes_first(k):
                self._reject_unreachable(sources, targets, k, answers, scratch)
            _settle(self._search_graph, answers != NO, sources, targets, k, answers, scratch)

    def _search_graph(
        self, sources: Numbers, targets: Numbers, k: int, answers: Bytes, scratch: Scratch
    ) -> None:
        bounds = self.tables.landmarks if isinstance(self.tables, DistanceLabels) else self.tables
        avoids = isinstance(bounds, Landmarks) and k <= DEEPEST
        avoided = bounds.chosen if avoids else NOTHING_AVOIDED
        search_pairs(self.graph, avoided, sources, targets, k, answers, scratch)

    def _reject_unreachable(
        self, sources: Numbers, targets: Numbers, hops: int, answers: Bytes, scratch: Scratch
    ) -> None:
        """A short search is so cheap that the reach index helps only if it is quick and rejects."""
        is_short, trial = hops <= _SHORT_K, slice(_TRIAL_PAIRS)
        if is_short and self.reach.scratch_size:
            return
        self.reach.answer(sources[trial], targets[trial], answers[trial], scratch)
        if len(answers) > _TRIAL_PAIRS and not (is_short and answers[trial].mean() > 0.9):
            self.reach.answer(sources, targets, answers, scratch)


def _settle(
    step: Callable[[Numbers, Numbers, int, Bytes, Scratch], None],
    chosen: Flags,
    sources: Numbers,
    targets: Numbers,
    k: int,
    answers: Bytes,
    scratch: Scratch,
) -> None:
    """Take some pairs a step further, packed so that its kernel prefetches for no others."""
    count = np.count_nonzero(chosen)
    if count == len(answers):
        step(sources, targets, k, answers, scratch)
    elif count:
        places = np.flatnonzero(chosen)
        rest = answers.take(places)
        step(frozen(sources.take(places)), frozen(targets.take(places)), k, rest, scratch)
        answers[places] = rest


def _hops(k: int) -> int:
    if operator.index(k) < 0:
        raise ValueError(f"k must be 0 or more, not {k}")
    return operator.index(k)


def _build(graph: Graph, method: str, k: int, h: int, budget: int) -> Any:
    if method == "matrix":
        return build_matrix(graph, condense(graph), budget)
    if method == "landmarks":
        return build_landmarks(graph, budget)
    if method == "labels":
        return build_planned_labels(graph, budget)
    if method == "search":
        return NoIndex()
    cover_hops = h if method == "hk-reach" else 1
    return build_kreach(graph, cover_hops, None if method == "kreach-general" else k, budget)


def _candidates(
    graph: Graph, reach: ReachIndex, budget: int, quick: bool, frugal: bool
) -> Iterator[Candidate]:
    """What `auto` tries, fastest first."""
    size = graph.node_count + graph.edge_count
    limit = min(_MATRIX_BYTES, budget, _FRUGAL_MATRIX_BYTES_PER_ITEM * size if frugal else budget)
    if matrix_may_fit(reach.component, limit):
        yield "matrix", lambda: build_matrix(graph, condense(graph), limit, _MATRIX_WORK * size)
    if not quick:
        yield "labels", lambda: build_planned_labels(graph, budget)
    yield "landmarks", lambda: build_landmarks(graph, budget)
    if searches_cost_more(graph, _SHORT_K, _KREACH_QUERY_WORK):
        work = _KREACH_WORK * size + _KREACH_SPARE_WORK
        yield "kreach-general", lambda: build_kreach(graph, 1, None, budget, work)
