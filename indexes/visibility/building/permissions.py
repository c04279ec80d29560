"""Builds the permission graph, and the covers that make walking it quick."""

import time
from typing import Any, NamedTuple

import numpy as np

from indexes.graph import BACKWARD, Graph
from indexes.kernels.arrays import Flags, Ints, Longs, count_bits, frozen, pair_keys, to_bits
from indexes.kernels.packing import size_in_bytes
from indexes.visibility.building.group_covers import build_group_covers
from indexes.visibility.building.layout import Design, Earlier, Rows, kept_layout, new_layout
from indexes.visibility.building.seeds import SeedOptions
from indexes.visibility.positions import Positions, Ranges
from indexes.visibility.tables import Permissions, RuleTable


class PermissionFacts(NamedTuple):
    """Documents and principals are numbered apart. Users come last among the principals."""

    links: Rows  # source, target; the plain ones only
    inherits: Flags  # from what links to it
    public: Flags
    restricted: Flags
    grants: Rows  # document, principal
    members: Rows  # group, member; `everyone` comes after the last principal
    principal_count: int
    group_count: int  # with the domains


def build_permissions(
    facts: PermissionFacts, options: SeedOptions, budget: int, earlier: Earlier | None = None
) -> tuple[Permissions, Design, dict[str, Any]]:
    started = time.perf_counter()
    is_root = facts.public.copy()
    is_root[facts.grants[0]] = True
    if earlier and earlier.suits(is_root, facts.restricted):
        layout = kept_layout(earlier, is_root)
    else:
        layout = new_layout(_passing_links(facts), is_root, facts.restricted, options)
    position, links, covers, is_stop, design, seeding = layout
    positions = _place(position, len(is_stop), facts.principal_count)
    # A kept layout's links are sorted, and a graph is made quicker if all of its keys are.
    keys = np.concatenate((links, np.sort(_holding_keys(facts, positions))))
    del layout, links
    graph = Graph.from_keys(keys, positions.ranges.everyone + 1)
    del keys
    ranges = positions.ranges
    groups = build_group_covers(graph, ranges, facts.group_count, is_stop, design.order, budget)
    tables = Permissions(graph, covers(graph), groups, positions)
    description = {
        "method": options.method,
        "bytes": size_in_bytes(tables),
        "build_seconds": time.perf_counter() - started,
        "outliers": options.outliers,
        "seeds": count_bits(tables.covers.seeds) + len(groups.base),
        "group_seeds": len(groups.base),
        "group_cover_bytes": size_in_bytes(groups.sets),
    }
    return tables, design, description | seeding


def build_rule_table(rows: Rows, positions: Positions) -> RuleTable:
    """`rows` are documents and principals. A table without rules takes no space."""
    documents = positions.of_stored[rows[0]]
    keys = pair_keys(positions.ranges.first_principal + rows[1], documents)
    graph = Graph.from_keys(keys, positions.ranges.first_new if len(keys) else 0)
    return RuleTable(graph, frozen(to_bits(graph.degrees(BACKWARD) > 0)))


def _place(position: Ints, laid_out: int, principal_count: int) -> Positions:
    """Fills in the positions of the documents that are not laid out."""
    everyone, count = laid_out + principal_count, len(position) + principal_count + 1
    position[position < 0] = np.arange(everyone + 1, count, dtype=np.int32)
    document_at = np.full(count, -1, np.int32)
    document_at[position] = np.arange(len(position), dtype=np.int32)
    return Positions(frozen(position), frozen(document_at), Ranges(laid_out, everyone, count))


def _passing_links(facts: PermissionFacts) -> Rows:
    passes_on = facts.inherits[facts.links[1]]
    return facts.links[0][passes_on], facts.links[1][passes_on]


def permission_keys(facts: PermissionFacts, positions: Positions) -> Longs:
    """The edges of the permission graph."""
    links = pair_keys(*(positions.of_stored[ends] for ends in _passing_links(facts)))
    return np.concatenate((links, _holding_keys(facts, positions)))


def _holding_keys(facts: PermissionFacts, positions: Positions) -> Longs:
    """Those that begin at a principal."""
    position, (first_principal, everyone, _) = positions.of_stored, positions.ranges
    keys = (
        pair_keys(first_principal + facts.grants[1], position[facts.grants[0]]),
        pair_keys(first_principal + facts.members[1], first_principal + facts.members[0]),
        position[facts.public].astype(np.int64) | everyone << 32,
    )
    return np.concatenate(keys)
