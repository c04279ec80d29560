"""Builds SCARAB's levels: each backbone's edges and access sets, and the index at the top."""

from typing import NamedTuple

import numpy as np

from indexes.condensation import Condensation, condense
from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, degree, size_of
from indexes.kernels.arrays import Flags, Ints, Longs, frozen, pair_keys
from indexes.kernels.budget import OverBudgetError, over_budget, require
from indexes.kernels.compiling import kernel
from indexes.kernels.packing import size_in_bytes
from indexes.reach.backbone import choose_backbone
from indexes.reach.grail import TRAVERSALS, grail_intervals
from indexes.reach.intervals import Intervals, build_intervals
from indexes.reach.labelling import build_labels
from indexes.reach.labels import Labels
from indexes.reach.scarab import TOPS, Scarab
from indexes.reduction.redundancy import reduced_if_it_pays
from indexes.walks import FAR, empty_ball, fill_ball, new_ball

_MOST_LEVELS = 8


class Level(NamedTuple):
    dag: Graph
    in_backbone: Flags
    access_starts: Longs
    access: Ints  # components of `backbone`
    backbone: Condensation


def backbone_graph(dag: Graph, chosen: Flags, algorithm: str, epsilon: int, budget: int) -> Graph:
    """The edges among the chosen nodes, which are numbered in their order."""
    # Under the one-side condition two backbone nodes can be epsilon + 1 apart with none between.
    radius = epsilon + (algorithm == "fastcover")
    starts, nodes = _nearest(dag, FORWARD, chosen, True, radius, budget, "the backbone's edges")
    number = np.cumsum(chosen, dtype=np.int32) - 1
    keys = pair_keys(np.repeat(number, np.diff(starts)), number[nodes])
    return Graph.from_keys(keys, int(chosen.sum()))


def build_level(
    dag: Graph, algorithm: str, epsilon: int, hub_degree: int, budget: int, largest_share: float
) -> Level:
    chosen = choose_backbone(dag, algorithm, epsilon, budget, hub_degree)
    if chosen.sum() > largest_share * dag.node_count:
        raise OverBudgetError("the backbone is too large a share of the graph to help")
    backbone = backbone_graph(dag, chosen, algorithm, epsilon, budget)
    number = np.cumsum(chosen, dtype=np.int32) - 1
    starts, parts = np.empty((2, dag.node_count + 1), np.int64), []
    for side in FORWARD, BACKWARD:
        starts[side], nodes = _nearest(dag, side, chosen, False, epsilon, budget, "the access sets")
        parts.append(_drop_implied(backbone, side, starts[side], number[nodes]))
    starts[BACKWARD] += len(parts[FORWARD])
    condensed = reduced_if_it_pays(condense(backbone), budget)
    return Level(dag, chosen, starts, condensed.component[np.concatenate(parts)], condensed)


def build_scarab(
    condensed: Condensation,
    top: str,
    algorithm: str,
    epsilon: int,
    least_levels: int,
    hub_degree: int,
    budget: int,
    most_entries: int,
    largest_share: float,
) -> tuple[Scarab, list[int]]:
    """The index, and how many nodes each backbone has."""
    levels: list[Level] = []
    current, left = condensed, budget - size_in_bytes(condensed)
    require("SCARAB's copy of the graph", budget - left, budget)
    while True:
        level = build_level(current.dag, algorithm, epsilon, hub_degree, left, largest_share)
        levels.append(level)
        left -= size_in_bytes(level) - size_in_bytes(level.dag)
        require("SCARAB's levels", budget - left, budget)
        current = level.backbone
        if len(levels) < least_levels:
            continue
        try:
            grail, labels, intervals = _index_top(current, top, left, most_entries)
            break
        except OverBudgetError:
            if len(levels) >= _MOST_LEVELS or current.dag.node_count == level.dag.node_count:
                raise over_budget(f"SCARAB with {len(levels)} levels", budget) from None
    graph, in_backbone, starts, access = _stack(levels)
    top_start = graph.node_count - current.dag.node_count
    scarab = Scarab(
        condensed.component,
        condensed.tree_end,
        condensed.last,
        graph,
        in_backbone,
        starts,
        access,
        epsilon,
        len(levels),
        top_start,
        TOPS.index(top),
        grail,
        labels,
        intervals,
    )
    return scarab, [level.backbone.dag.node_count for level in levels]


def _index_top(
    backbone: Condensation, top: str, budget: int, most_entries: int
) -> tuple[Ints, Labels, Intervals]:
    grail_size = 8 * TRAVERSALS * backbone.dag.node_count
    require("the GRAIL intervals", grail_size, budget)
    budget -= grail_size
    none = frozen(np.zeros(0, np.int32))
    labels = Labels(none, frozen(np.zeros((2, 0, 4), np.int64)), none)
    intervals = Intervals(none, none.reshape(0, 4), frozen(np.zeros(0, np.int64)))
    if top == "labels":
        labels = build_labels(backbone, budget, most_entries)
    elif top == "intervals":
        intervals = build_intervals(backbone, budget)
    return frozen(grail_intervals(backbone.dag)), labels, intervals


def _stack(levels: list[Level]) -> tuple[Graph, Flags, Longs, Ints]:
    """Number the levels one after another, so that one set of arrays holds any number of them."""
    dags = [level.dag for level in levels] + [levels[-1].backbone.dag]
    firsts = np.cumsum([0] + [dag.node_count for dag in dags]).tolist()
    keys = [
        pair_keys(*dag.edges()) + (first << 32 | first)
        for dag, first in zip(dags, firsts, strict=False)
    ]
    lengths, parts = [np.zeros(1, np.int64)], []
    for side in FORWARD, BACKWARD:
        for level, first in zip(levels, firsts[1:], strict=False):
            starts = level.access_starts[side]
            lengths.append(np.diff(starts))
            parts.append(level.access[starts[0] : starts[-1]] + first)
    ends, below_top = np.cumsum(np.concatenate(lengths)), firsts[-2]
    return (
        Graph.from_keys(np.concatenate(keys), firsts[-1]),
        frozen(np.concatenate([level.in_backbone for level in levels])),
        frozen(np.stack([ends[: below_top + 1], ends[below_top:]])),
        frozen(np.concatenate(parts)),
    )


def _nearest(
    dag: Graph, side: int, chosen: Flags, as_edges: bool, radius: int, budget: int, what: str
) -> tuple[Longs, Ints]:
    room = min(max(budget, 0) // 8, dag.node_count * int(chosen.sum()))
    nodes = np.empty(room, np.int32)
    starts = _list_nearest(dag, side, chosen, as_edges, radius, nodes)
    if starts[-1] < 0:
        raise over_budget(what, budget)
    return starts, nodes[: starts[-1]]


@kernel
def _list_nearest(
    dag: Graph, side: int, chosen: Flags, as_edges: bool, radius: int, nodes: Ints
) -> Longs:
    """The backbone nodes first met within `radius` of each node; `as_edges`, of theirs only."""
    starts = np.zeros(size_of(dag) + 1, np.int64)
    ball = new_ball(size_of(dag))
    used = 0
    for node in range(size_of(dag)):
        if chosen[node] or not as_edges:
            is_own_access = chosen[node] and not as_edges
            count, _ = fill_ball(dag, side, node, 0 if is_own_access else radius, chosen, ball)
            for other in ball[0, int(as_edges) : count]:
                if chosen[other]:
                    if used == len(nodes):
                        starts[-1] = -1
                        return starts
                    nodes[used] = other
                    used += 1
            empty_ball(ball, count)
        starts[node + 1] = used
    return starts


@kernel
def _drop_implied(backbone: Graph, side: int, starts: Longs, access: Ints) -> Ints:
    """Drop the access nodes that another of the same set leads to. Rewrites `starts`."""
    implied_for = np.full(size_of(backbone), FAR, np.int32)
    used = 0
    for node in range(len(starts) - 1):
        members = access[starts[node] : starts[node + 1]]
        starts[node] = used
        for member in members:
            # Reading a hub's edges for each of its many neighbours would be quadratic.
            if len(members) > 1 and degree(backbone, side, member) <= 256 * len(members):
                for other in adjacent(backbone, side, member):
                    implied_for[other] = node
        for member in members:
            if implied_for[member] != node:
                access[used] = member
                used += 1
    starts[-1] = used
    return access[:used]
