"""Reach with a label filter, and the subgraph between two nodes, beside compiled searches."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.baselines import reachable_pairs, search_from
from benchmarks.bench import Bench, Row, Tables, geometric_mean, progress, require
from benchmarks.shapes import Edges, cited, grid, random_dag, scale_free_dag, web
from indexes import Graph, ReachIndex
from indexes.graph import FORWARD
from indexes.kernels.arrays import Flags, Ints, Longs, frozen, pair_keys, wide
from indexes.kernels.budget import DEFAULT_MEMORY_BUDGET
from indexes.kernels.compiling import kernel
from indexes.kernels.scratch import UNLIMITED, Scratch
from indexes.lineage.filtered import Filters
from indexes.lineage.idle_runs import run_idle
from indexes.lineage.kept import KeptGraphs
from indexes.lineage.lens import Lens
from indexes.lineage.subgraph import between, edges_among
from indexes.live.hub import build_hub
from indexes.live.labels import EdgeLabels, build_label_masks
from indexes.live.live_graph import LiveGraph
from indexes.live.sight import EVERYTHING

_RUN_SECONDS = 0.25
_PENDING = 2000
_QUESTIONS = 24
# Between a question's ends. A few citations already span more than the route would answer with.
_LONGEST_WALK = {"grid": 512, "cited": 4}


def measure(bench: Bench) -> Tables:
    run_idle("labels")
    count = bench.sized(300_000)
    filtered = {
        "web": partial(web, count),
        "random DAG, degree 5": partial(random_dag, count, 5),
        "scale-free DAG, degree 3": partial(scale_free_dag, count, 3),
        "cited": partial(cited, count),
    }
    reach = [row for graph in _chosen(bench, filtered) for row in _filtered_reach(bench, *graph)]
    ratios = "searching ×", "indexed ×"
    means = {name: geometric_mean(row[name] for row in reach) for name in ratios if reach}
    count = bench.sized(2_000_000)
    dags = {"grid": partial(grid, count), "cited": partial(cited, count)}
    return {
        "reach with a label filter": [*reach, {"graph": "geometric mean", **means}],
        "subgraph between two nodes": [r for dag in _chosen(bench, dags) for r in _subgraphs(*dag)],
    }


def _chosen(bench: Bench, makers: dict[str, partial[Edges]]) -> Iterator[tuple[str, LiveGraph]]:
    for name, make in makers.items():
        if bench.wants(name):
            graph = make().graph()
            reach = ReachIndex.build(graph)
            hub = build_hub(graph, reach.component)
            yield name, LiveGraph.unchanged(graph, reach, None, hub, DEFAULT_MEMORY_BUDGET)


def _scratch_for(links: LiveGraph) -> Scratch:
    return Scratch.for_nodes(max(links.graph.node_count, links.reach.scratch_size))


def _cpu_seconds(work: Callable[[], object], runs: int = 3) -> float:
    """The best of some runs. It counts other threads too."""

    def once() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(once() for _ in range(runs))


def _filtered_reach(bench: Bench, name: str, links: LiveGraph) -> Iterator[Row]:
    graph, rng = links.graph, np.random.default_rng(3)
    sources, targets = graph.edges()
    draws = rng.random(graph.edge_count)
    carries = {"few": draws >= 0.9, "half": draws < 0.5, "most": draws < 0.9}
    by_label = {label: (sources[some], targets[some]) for label, some in carries.items()}
    counts = {label: int(some.sum()) for label, some in carries.items()}
    labels = EdgeLabels.unchanged(graph, build_label_masks(graph, by_label), counts)
    scratch = _scratch_for(links)
    for label, some in reversed(carries.items()):
        asked = frozenset({label})
        searching = Filters(links, labels, KeptGraphs(0)).filtered(asked, scratch)
        filters = Filters(links, labels, KeptGraphs())
        build = _cpu_seconds(partial(_earn_index, filters, asked, scratch), 1)
        indexed = filters.graph(asked, scratch)
        baseline = partial(_filtered_search, graph, labels.stored.masks, labels.mask_of(asked))
        for load, pairs in _loads(graph.keeping(some), bench.sized(50_000), rng).items():
            baseline(*pairs[:, :1].copy())
            each = _cpu_seconds(partial(baseline, *pairs[:, :100].copy()), 1) / 100
            ends = tuple(frozen(pairs[:, : max(int(_RUN_SECONDS / each), 200)].copy()))
            expected, theirs = baseline(*ends), _cpu_seconds(partial(baseline, *ends))
            row: Row = {"graph": name, "edges kept": f"{some.mean():.0%}", "load": load}
            row["search µs"] = 1e6 * theirs / len(expected)
            for way, ours in ("searching", searching), ("indexed", indexed):
                answer = partial(ours.answer, ends[0], ends[1], UNLIMITED, scratch)
                require(np.array_equal(answer(), expected), f"{way} gives the same answers")
                row[f"{way} ×"] = theirs / _cpu_seconds(answer)
            yield progress(row | {"index built in s": build})


def _earn_index(filters: Filters, asked: frozenset[str], scratch: Scratch) -> None:
    filters.filtered(asked, scratch).earn(UNLIMITED)
    filters.kept.wait()


def _loads(kept: Graph, count: int, rng: np.random.Generator) -> dict[str, Ints]:
    """Uniform pairs, and pairs of which at least half are reachable under the filter."""
    uniform = rng.integers(0, kept.node_count, (2, count), np.int32)
    half = np.concatenate((uniform[:, : count // 2], _some_reachable(kept, count // 2)), axis=1)
    return {"uniform": uniform, "half": rng.permutation(half, axis=1)}


def _some_reachable(graph: Graph, count: int) -> Ints:
    pool = np.random.default_rng(4).integers(0, graph.node_count, (2, 20 * count), np.int32)
    found = pool[:, ReachIndex.build(graph, "landmarks").query(*pool)][:, :count]
    return found if found.shape[1] == count else reachable_pairs(graph, count)


def _subgraphs(name: str, links: LiveGraph) -> Iterator[Row]:
    graph, rng = links.graph, np.random.default_rng(5)
    scratch = _scratch_for(links)
    plain = EdgeLabels.unchanged(graph, build_label_masks(graph, {}), {})
    keys, present = _pending_changes(graph, links.reach.component, rng)
    for pending in 0, _PENDING:
        now = links.edited(keys[:pending], present[:pending])
        lens = Filters(now, plain, KeptGraphs(0)).filtered(None, scratch).lens
        stored = pair_keys(*graph.edges())
        edges = np.concatenate((stored[~np.isin(stored, keys[:pending])], now.patch.added[FORWARD]))
        current = Graph.from_keys(edges, graph.node_count)

        def ours(ends: Ints, now: LiveGraph = now, lens: Lens = lens) -> Ints:
            region = between(lens, now, EVERYTHING, ends[:1], ends[1:], UNLIMITED, scratch)
            edges_among(lens, region.nodes, scratch)
            return region.nodes

        by_size: dict[int, list[tuple[float, ...]]] = {}
        for ends in _walk_ends(current, _LONGEST_WALK[name], rng):
            started = time.process_time()
            below, above = _both_searches(current, ends)
            theirs, nodes = time.process_time() - started, ours(ends)
            require(np.array_equal(nodes, np.flatnonzero(below & above)), "the nodes are the same")
            sample = len(nodes), (below | above).sum(), _cpu_seconds(partial(ours, ends), 1), theirs
            by_size.setdefault(len(str(len(nodes))), []).append(sample)
        for _, samples in sorted(by_size.items()):
            size, reached, seconds, theirs = np.median(samples, axis=0).tolist()
            row: Row = {"graph": name, "pending": pending, "questions": len(samples)}
            row |= {"nodes": int(size), "the ends reach": int(reached), "ms": 1e3 * seconds}
            yield progress(row | {"two searches ms": 1e3 * theirs, "×": theirs / seconds})


def _pending_changes(graph: Graph, order: Ints, rng: np.random.Generator) -> tuple[Longs, Flags]:
    """Removals of any edges, and as many new edges between any nodes that leave it a DAG."""
    removed = rng.choice(pair_keys(*graph.edges()), _PENDING // 2)
    ends = rng.integers(0, graph.node_count, (2, _PENDING // 2))
    added = pair_keys(*np.where(order[ends[0]] < order[ends[1]], ends, ends[::-1]))
    keys, first = np.unique(np.concatenate((removed, added)), return_index=True)
    return keys, first >= len(removed)


def _walk_ends(graph: Graph, longest: int, rng: np.random.Generator) -> Iterator[Ints]:
    """The ends of random walks, some short and some long, so that answers have every size."""
    offsets, neighbours = graph.offsets[FORWARD], graph.neighbours[FORWARD]
    for question in range(_QUESTIONS):
        source = node = int(rng.choice(neighbours))
        for _ in range(round(longest ** ((question + 1) / _QUESTIONS))):
            if offsets[node] < offsets[node + 1]:
                node = int(rng.choice(neighbours[offsets[node] : offsets[node + 1]]))
        yield np.array((source, node), np.int32)


def _both_searches(graph: Graph, ends: Ints) -> tuple[Flags, Flags]:
    anywhere = np.ones(graph.node_count, np.bool_)
    turned = Graph(graph.offsets[1:], graph.neighbours[1:])
    return search_from(graph, ends[:1], anywhere), search_from(turned, ends[1:], anywhere)


@kernel
def _filtered_search(
    graph: Graph, masks: Longs, wanted: int, sources: Ints, targets: Ints
) -> Flags:
    """From both ends, the smaller front first, with stamps instead of clearing."""
    offsets, neighbours = graph.offsets, graph.neighbours
    stamp, queue = np.zeros(offsets.shape[1], np.int32), np.empty(offsets.shape, np.int32)
    head, tail = np.empty(2, np.int64), np.empty(2, np.int64)
    answers = sources == targets
    for pair in range(len(sources)):
        for side, start in enumerate((sources[pair], targets[pair])):
            queue[side, 0], stamp[start], head[side], tail[side] = start, 2 * pair + 2 + side, 0, 1
        while not answers[pair] and head[0] < tail[0] and head[1] < tail[1]:
            side = wide(tail[1] - head[1] < tail[0] - head[0])
            own, end = 2 * pair + 2 + side, tail[side]
            for node in queue[side, head[side] : tail[side]]:
                for edge in range(offsets[side, node], offsets[side, node + 1]):
                    other = np.uint32(neighbours[side, np.uint32(edge)])
                    if masks[side, np.uint32(edge)] & wanted and stamp[other] != own:
                        answers[pair] |= stamp[other] == own ^ 1
                        stamp[other], queue[side, end] = own, other
                        end += 1
                if answers[pair]:
                    break
            head[side], tail[side] = tail[side], end
    return answers
