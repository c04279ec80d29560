"""The nodes below some sources, above some targets, or between the two, and the edges among them.

Between both, a walk starts at each end and the cheaper one goes next, with the reach index thinning
its front. Once one has ended, or their depths add up to k, all that is left to find lies in what
the other has seen. A shortest path to a node of the answer stays in the answer, so the distances
are exact however much was pruned.
"""

from typing import NamedTuple

import numpy as np

from indexes.condensation import condense
from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Flags,
    Ints,
    Longs,
    frozen,
    has_bit,
    have_bits,
    pair_keys,
    wide,
)
from indexes.kernels.bit_sets import bits_of
from indexes.kernels.compiling import lean_kernel
from indexes.kernels.scratch import Scratch, charge, spend
from indexes.lineage.guide import Guide
from indexes.lineage.lens import Lens, mask_at, stored_stretch
from indexes.lineage.search import weigh
from indexes.lineage.walk import OPEN, Walk
from indexes.live.live_graph import LiveGraph
from indexes.live.patch import is_removed
from indexes.live.sight import Sight, sees_each
from indexes.reduction.input_edges import choose_input_edges
from indexes.reduction.sweeps import sweep

# A walk goes this far between questions to the index, which cost about as much again to put.
_STRIDE = 512
# While the index keeps this share of a front, it is asked ever more rarely.
_ON_COURSE = 0.9
_REDUCING_COST = 16


class Region(NamedTuple):
    nodes: Ints  # in no order
    distances: dict[int, Longs]  # for each side that was walked, beside `nodes`


class Edges(NamedTuple):
    """In no order."""

    sources: Ints
    targets: Ints
    masks: Longs  # the asked ones of the stored labels; 0 for an edge that has changed since


def around(lens: Lens, sight: Sight, side: int, starts: Ints, k: int, scratch: Scratch) -> Region:
    walk = Walk(lens, sight, side, starts, scratch)
    walk.go_on(k)
    nodes, depths = walk.found()
    seen = sees_each(sight, nodes)
    return Region(frozen(nodes[seen]), {side: depths[seen].astype(np.int64)})


def between(
    lens: Lens,
    links: LiveGraph,
    sight: Sight,
    sources: Ints,
    targets: Ints,
    k: int,
    scratch: Scratch,
) -> Region:
    """`links` holds every edge of the lens, and perhaps more."""
    guide = Guide(links, sources, targets, scratch)
    ahead = Walk(lens, sight, FORWARD, sources, scratch)
    behind = Walk(lens, sight, BACKWARD, targets, scratch)
    strides = [_STRIDE, _STRIDE]
    while len(ahead.front) and len(behind.front) and ahead.depth + behind.depth < k:
        charge(scratch, _STRIDE)
        guide.prepare(ahead.work + behind.work)
        walk = min(ahead, behind, key=lambda walk: walk.work_after_next_hop)
        side = walk.side
        walk.go_on(k - ahead.depth - behind.depth, guide.fences[side], strides[side])
        promising = guide.promising(side, walk.front)
        walk.keep(promising)
        is_on_course = len(walk.front) >= _ON_COURSE * len(promising)
        strides[side] = min(2 * strides[side], walk.work) if is_on_course else strides[side] // 2
        strides[side] = max(strides[side], _STRIDE)
    for walk, other in (ahead, behind), (behind, ahead):
        walk.go_on(k - walk.depth, OPEN._replace(inside=other.seen))
    nodes, from_source = _shared(ahead, behind)
    _, to_target = _shared(behind, ahead)
    kept = (from_source + to_target <= k) & sees_each(sight, nodes)
    return Region(frozen(nodes[kept]), {FORWARD: from_source[kept], BACKWARD: to_target[kept]})


def _shared(walk: Walk, other: Walk) -> tuple[Ints, Longs]:
    """The nodes that both met, sorted, and their depths in the first."""
    nodes, depths = walk.found()
    in_both = have_bits(other.seen, nodes)
    keys = np.sort(pair_keys(nodes[in_both], depths[in_both]))
    return frozen((keys >> 32).astype(np.int32)), keys & LOW_HALF


def edges_among(lens: Lens, nodes: Ints, scratch: Scratch) -> Edges:
    members = bits_of(nodes, scratch.seen.shape[1])
    room, side = min((weigh(lens.graph, side, nodes), side) for side in (FORWARD, BACKWARD))
    found = np.empty((3, room), np.int64)
    count = _list_stored(lens, side, nodes, members, found, scratch)
    added = lens.patch.added[FORWARD]
    charge(scratch, len(added))
    new = np.stack((added >> 32, added & LOW_HALF, np.zeros_like(added)))
    new = new[:, have_bits(members, new[0]) & have_bits(members, new[1])]
    sources, targets, masks = np.concatenate((found[:, :count], new), axis=1)
    return Edges(sources.astype(np.int32), targets.astype(np.int32), masks)


@lean_kernel
def _list_stored(
    lens: Lens, side: int, nodes: Ints, members: Bits, found: Longs, scratch: Scratch
) -> int:
    """The unchanged edges, as columns of source, target and mask. Returns their count."""
    count = 0
    for node in nodes:
        start, stop = stored_stretch(lens.graph, side, wide(node))
        if not spend(scratch, stop - start):
            break
        for edge in range(start, stop):
            other = lens.graph.neighbours[side, np.uint64(edge)]
            if has_bit(members, other) and not is_removed(lens.patch, side, node, other):
                mask = mask_at(lens, side, edge)
                found[side, count], found[1 - side, count], found[2, count] = node, other, mask
                count += mask != 0
    return count


def needed_among(sources: Ints, targets: Ints, node_count: int, scratch: Scratch) -> Flags:
    """Which of some sorted, distinct edges a transitive reduction keeps."""
    charge(scratch, _REDUCING_COST * (node_count + len(sources)))
    graph = Graph.from_keys(pair_keys(sources, targets), node_count)
    condensed = condense(graph)
    # Unlike a search for each edge, sweeps have no bad case at the size of an answer.
    needed = np.ones(condensed.dag.edge_count, np.bool_)
    sweep(condensed.dag, needed, scratch=scratch)
    return choose_input_edges(graph, condensed, needed)
