"""Lays out the documents that have a grant or a link that passes access on; or keeps a layout.

That is most of the work of a build, and it depends on the rules only for speed. Any document may be
a seed, and any may be a stop. So while the links stay as they are, the last snapshot's layout is
right for the next, just as it is for the changes in between. It is kept until the roots and the
restricted documents that it was made for have drifted too far.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from indexes.condensation import find_components
from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import (
    Bits,
    Flags,
    Ints,
    Longs,
    count_bits,
    frozen,
    pair_keys,
    to_bits,
    word_count,
)
from indexes.kernels.bit_sets import resized
from indexes.visibility.building.covers import Forest, build_covers, draw_together, lay_out
from indexes.visibility.building.seeds import SeedOptions, choose_seeds
from indexes.visibility.tables import Covers, Permissions

Rows = tuple[Ints, Ints]

# One document in this many may have become or ceased to be a root or restricted.
_DOCUMENTS_PER_DRIFT = 1000
_SEEDING = "radius", "chosen_seeds", "connecting_seeds"


class Design(NamedTuple):
    """What is stored of a layout beside the tables, so that the next build can keep it."""

    roots: Bits  # by document, when it was made
    restricted: Bits
    order: Ints  # the positions that have links and are no stops, each before those it links to


class Earlier(NamedTuple):
    """Built from the same documents, links that pass access on, and seed options."""

    tables: Permissions
    design: Design
    description: dict[str, Any]

    def suits(self, is_root: Flags, restricted: Flags) -> bool:
        roots, ruled = (
            self.design.roots ^ to_bits(is_root),
            self.design.restricted ^ to_bits(restricted),
        )
        drift = count_bits(frozen(roots | ruled))
        return drift * _DOCUMENTS_PER_DRIFT <= self.tables.positions.ranges.first_principal


class Layout(NamedTuple):
    position: Ints  # by document, or -1 for one that is not laid out
    links: Longs  # their keys, by position
    covers: Callable[[Graph], Covers]  # given the permission graph
    is_stop: Flags  # by position
    design: Design
    seeding: dict[str, int]  # for the description


def new_layout(links: Rows, is_root: Flags, restricted: Flags, options: SeedOptions) -> Layout:
    sources, targets = links
    involved = is_root.copy()
    involved[sources] = involved[targets] = True
    number = np.cumsum(involved, dtype=np.int32) - 1
    documents = Graph.from_keys(pair_keys(number[sources], number[targets]), int(involved.sum()))

    seeds = choose_seeds(documents, number[is_root], options)
    # One user's root may be in the middle of another's chain, where no other seed was needed.
    is_seed = is_root[involved] & (documents.degrees(BACKWARD) > 0)
    is_seed[seeds.chosen] = is_seed[seeds.connecting] = True
    is_gate = restricted[involved]
    has_gates = is_gate.any()
    ungated = documents.keeping(~is_gate[documents.edges()[1]]) if has_gates else documents
    component, _ = find_components(ungated)
    forest = lay_out(ungated, component, is_seed)
    if has_gates:
        forest = draw_together(forest, documents, is_gate)
    del ungated, number

    placed, is_stop = forest.position, is_gate | (np.bincount(component) > 1)[component]
    passes_on = ~is_stop & (documents.degrees(FORWARD) > 0)
    order = placed[passes_on][np.argsort(component[passes_on])]
    stop_at = np.zeros(len(placed), np.bool_)
    stop_at[placed] = is_stop
    sources, targets = documents.edges()
    design = Design(frozen(to_bits(is_root)), frozen(to_bits(restricted)), frozen(order))
    seeding = dict(
        zip(_SEEDING, (seeds.radius, len(seeds.chosen), len(seeds.connecting)), strict=True)
    )
    position = np.full(len(involved), -1, np.int32)
    position[involved] = placed
    keys, covers = pair_keys(placed[sources], placed[targets]), partial(build_covers, forest=forest)
    return Layout(position, keys, covers, stop_at, design, seeding)


def kept_layout(earlier: Earlier, is_root: Flags) -> Layout:
    """A new root that has no link joins it at the end, as a tree of its own."""
    graph, covers, groups, positions = earlier.tables
    old_count = len(covers.end)
    position = np.where(positions.of_stored < old_count, positions.of_stored, np.int32(-1))
    roots = np.flatnonzero(is_root)
    placed, joining = position[roots][position[roots] >= 0], roots[position[roots] < 0]
    count = old_count + len(joining)
    position[joining] = np.arange(old_count, count)

    starts = graph.offsets[FORWARD, : old_count + 1]
    sources = np.flatnonzero(starts[1:] != starts[:-1])
    keys = (sources << 32).repeat(starts[sources + 1] - starts[sources])
    keys |= graph.neighbours[FORWARD, : starts[-1]]

    # A list is sorted, so a document that links to another comes before the principals.
    first, stop = graph.offsets[BACKWARD, placed], graph.offsets[BACKWARD, placed + 1]
    inner = placed[first < stop][graph.neighbours[BACKWARD, first[first < stop]] < old_count]
    is_seed = _flags(covers.seeds, old_count, count)
    is_seed[inner] = True
    seeding = {name: earlier.description[name] for name in _SEEDING}
    is_stop, kept = _flags(groups.stops, old_count, count), partial(_kept_covers, covers, is_seed)
    return Layout(position, keys, kept, is_stop, earlier.design, seeding)


def _kept_covers(old: Covers, is_seed: Flags, graph: Graph) -> Covers:
    count, old_count = len(is_seed), len(old.end)
    if count == old_count:
        return old._replace(seeds=frozen(resized(to_bits(is_seed), word_count(graph.node_count))))
    in_order, size = np.arange(count, dtype=np.int32), np.ones(count, np.int32)
    size[:old_count] = old.end - in_order[:old_count]
    upward = np.full(count, -1, np.int32)
    upward[: len(old.upward)] = old.upward
    return build_covers(graph, Forest(in_order, size, upward, is_seed))


def _flags(bits: Bits, count: int, length: int) -> Flags:
    """Of the first `count` positions, and then none."""
    flags = np.zeros(length, np.bool_)
    flags[:count] = np.unpackbits(bits.view(np.uint8), count=count, bitorder="little")
    return flags
