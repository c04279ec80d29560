"""A graph and a reach index of their own for each label filter that is much used.

No search comes near an index, but there are too many filters to index them all. So a filter earns
its index: once its searches have cost about as much as a build does, a thread builds one, while
requests go on searching. Those used longest ago make way when the memory runs out.
"""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from indexes.bloom import build_bloom, build_search
from indexes.condensation import Condensation, condense
from indexes.frame import Candidate, first_that_fits
from indexes.hops.index import HopIndex
from indexes.hops.search import NoIndex
from indexes.kernels.arrays import Flags, Longs
from indexes.kernels.budget import DEFAULT_MEMORY_BUDGET
from indexes.kernels.packing import size_in_bytes
from indexes.lineage.lens import Lens
from indexes.live.hub import build_hub
from indexes.live.live_graph import LiveGraph
from indexes.reach.index import ReachIndex
from indexes.reach.intervals import build_intervals
from indexes.reach.labelling import build_labels
from indexes.reach.landmarks import build_landmark_bits

# Each worker has its own, so together they get only a share of the budget for an index.
_BUDGET_SHARE = 1 / 4
# In edge visits, for each node and edge and for any graph.
_BUILD_COST, _LEAST_PRICE = 4, 100_000
# The graph, its condensation and the hub's trees.
_BYTES_PER_NODE, _BYTES_PER_EDGE = 40, 16
_MOST_COUNTED = 1024
_INTERVAL_WORK_PER_ITEM, _LABEL_ENTRIES_PER_NODE = 2, 24


class Kept:
    """One filter's graph. Its revisions are held here, so that dropping it frees the memory."""

    def __init__(self, stored: LiveGraph, size: int) -> None:
        self.stored, self.size = stored, size
        self.edited: WeakKeyDictionary[object, LiveGraph] = WeakKeyDictionary()
        self._editing = threading.Lock()

    def edit_for(self, holder: object, keys: Longs, present: Flags) -> LiveGraph:
        """With all the changes since the snapshot, remembered for as long as `holder` lives."""
        with self._editing:
            links = self.edited[holder] = self.stored.edited(keys, present)
            return links


class KeptGraphs:
    """By the mask of stored labels. Shared by all revisions of one snapshot, and by all threads."""

    def __init__(self, budget: int = DEFAULT_MEMORY_BUDGET) -> None:
        self._room = int(_BUDGET_SHARE * budget)
        self._lock = threading.Lock()
        self._kept: dict[int, Kept] = {}  # the one used longest ago is first
        self._searched: Counter[int] = Counter()
        self._builder: threading.Thread | None = None

    def get(self, wanted: int) -> Kept | None:
        with self._lock:
            if (kept := self._kept.pop(wanted, None)) is None:
                return None
            self._kept[wanted] = kept
            return kept

    def searched(self, lens: Lens, work: int, unfiltered: str) -> None:
        """Count a search that an index would have saved. `unfiltered` is the graph's own method."""
        price = _LEAST_PRICE + _BUILD_COST * (lens.graph.node_count + lens.graph.edge_count)
        with self._lock:
            if len(self._searched) >= _MOST_COUNTED:
                self._searched = Counter(dict(self._searched.most_common(_MOST_COUNTED // 2)))
            self._searched[lens.wanted] += work
            if self._searched[lens.wanted] < price or self._builder or lens.wanted in self._kept:
                return
            del self._searched[lens.wanted]
            builder = threading.Thread(
                target=self._build, args=(lens, unfiltered), name="filter", daemon=True
            )
            with suppress(RuntimeError):  # Without a thread, the searches just go on.
                builder.start()
                self._builder = builder

    def wait(self) -> None:
        """For the build that is under way, if any."""
        if builder := self._builder:
            builder.join()

    def _build(self, lens: Lens, unfiltered: str) -> None:
        try:
            with suppress(MemoryError):
                if kept := _build_filtered(lens, unfiltered, self._room):
                    self._keep(lens.wanted, kept)
        finally:
            with self._lock:
                self._builder = None

    def _keep(self, wanted: int, new: Kept) -> None:
        with self._lock:
            while self._kept and sum(k.size for k in (*self._kept.values(), new)) > self._room:
                del self._kept[next(iter(self._kept))]
            self._kept[wanted] = new


def linear_methods(condensed: Condensation, unfiltered: str, budget: int) -> Iterator[Candidate]:
    """Fastest first."""
    count = condensed.dag.node_count
    work = _INTERVAL_WORK_PER_ITEM * (count + condensed.dag.edge_count)
    yield "intervals", lambda: build_intervals(condensed, budget, work)
    # Their kernels are slow to compile, so only where the graph has needed them anyway.
    if unfiltered == "labels":
        # Growing labels take twice their final room.
        entries = _LABEL_ENTRIES_PER_NODE * count
        yield "labels", lambda: build_labels(condensed, budget // 2, entries)
    yield "landmarks", lambda: build_landmark_bits(condensed, budget)
    yield "bfl", lambda: build_bloom(condensed, budget)


def _build_filtered(lens: Lens, unfiltered: str, room: int) -> Kept | None:
    """Of the stored edges that match, if that fits. It takes linear time on any graph."""
    stored = lens.graph
    if _BYTES_PER_NODE * stored.node_count > room:
        return None
    if lens.masks.size:
        matching = lens.masks[0] & lens.wanted != 0
    else:
        matching = np.full(stored.edge_count, bool(lens.wanted & 1))
    size = _BYTES_PER_NODE * stored.node_count + _BYTES_PER_EDGE * int(matching.sum())
    if size > room:
        return None
    graph = stored.keeping(matching)
    condensed = condense(graph)
    fitting = first_that_fits(linear_methods(condensed, unfiltered, room - size))
    method, tables = fitting or ("search", build_search(condensed))
    reach = ReachIndex(tables, {"method": method, "nodes": graph.node_count})
    hops = HopIndex(graph, reach, NoIndex(), {"method": "search"})
    hub = build_hub(graph, condensed.component)
    links = LiveGraph.unchanged(graph, reach, hops, hub, room)
    return Kept(links, size_in_bytes(graph) + size_in_bytes(tables) + size_in_bytes(hub))
