"""Runs each of this folder's kernels on next to nothing, so that no request has to load one."""

from functools import cache

import numpy as np

from indexes.impact.counting import Counter, Region, audiences
from indexes.impact.kinds import marks_held
from indexes.impact.scene import NO_POSITIONS, Differences, Scene
from indexes.impact.versions import Versions, differing_edges, have_edges
from indexes.impact.ways import Ways, join_hub, reach_hub
from indexes.impact.widest import widest_grants
from indexes.kernels.arrays import frozen, no_bits
from indexes.kernels.scratch import Scratch
from indexes.live.hub import build_hub
from indexes.live.patch import PatchedGraph
from indexes.visibility.positions import Ranges


@cache
def run_idle() -> None:
    """On one document, and one user who is granted it in the second state."""
    grant, user, nothing = np.array([1 << 32]), np.ones(1, np.int32), frozen(no_bits(3))
    ranges, scratch = Ranges(1, 2, 3), Scratch.for_nodes(3)

    def scene(*states: np.ndarray) -> Scene:
        graphs = (Versions.of_edges(each, 3) for each in (states, [grant[:0]], [grant[:0]]))
        sets = [nothing] * len(states)
        return Scene(next(graphs), next(graphs), next(graphs), sets, sets, ranges, 3)

    both, one = scene(grant[:0], grant), scene(grant)
    if region := Region.find(both, Differences.within(both), scratch):
        Counter(both, region, user, scratch).tally(by_user=True)
    widest_grants(one, audiences(one, user, scratch).users, scratch)
    stored = PatchedGraph(one.graph.graph, one.graph.patch)
    have_edges(stored, differing_edges(stored, stored.edited(grant, np.zeros(1, np.bool_))))
    ways = Ways(*stored, build_hub(stored.graph, NO_POSITIONS), ranges, nothing)
    join_hub(ways, 0, frozen(grant[:0].copy()), scratch)
    reach_hub(ways, NO_POSITIONS, scratch)
    marks_held(both, user, user, grant, scratch)
