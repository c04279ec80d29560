"""Calls, with nothing to do, the kernels of a sight that no small query is sure to reach."""

import numpy as np

from indexes.kernels.arrays import frozen
from indexes.kernels.scratch import Scratch
from indexes.kernels.sheets import add_each, meets, members, paste, remove_all
from indexes.live.sight import first_seen
from indexes.visibility.bounded import bounded_search
from indexes.visibility.deciding.access import Access
from indexes.visibility.deciding.held_covers import take_covers
from indexes.visibility.deciding.holdings import meet_gates
from indexes.visibility.deciding.repair import repair
from indexes.visibility.deciding.whole_trees import take_whole_trees


def run_idle(access: Access, scratch: Scratch) -> None:
    live, tables, nodes = access.live, access.tables, np.zeros(0, np.int32)
    with access.workspace() as space:
        met, bits = space.met, frozen(space.barred.bits)
        bounded_search(live.graph, live.patch, tables.covers.seeds, bits, frozen(nodes), 0, 0)
        take_covers(tables.groups.sets, nodes, False, space.roots, met)
        repair(access.terrain, space.roots.bits, bits, met, scratch)
        meet_gates(live.current, live.current, nodes, space.covered.bits, met, scratch)
        stops, changed = tables.groups.stops, live.patch.touched[0]
        take_whole_trees(tables.covers, stops, changed, bits, met, space.covered)
        paste(met, met.clipping())
        meets(met.clipping(), bits)
        add_each(met, frozen(nodes))
        remove_all(met, bits)
        members(met, 0, scratch.queue[0])
    first_seen(access.sight_of(access.nothing), 0, 0, 0)
