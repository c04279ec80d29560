"""Builds the permission graph, and the covers that make walking it quick."""

import time
from typing import Any, NamedTuple

import numpy as np

from indexes.condensation import find_components
from indexes.graph import BACKWARD, Graph
from indexes.kernels.arrays import Flags, Ints, Longs, frozen, pair_keys, to_bits
from indexes.kernels.packing import size_in_bytes
from indexes.visibility.building.covers import build_covers, draw_together, lay_out
from indexes.visibility.building.group_covers import build_group_covers
from indexes.visibility.building.seeds import SeedOptions, choose_seeds
from indexes.visibility.positions import Positions, Ranges
from indexes.visibility.tables import Permissions, RuleTable

Rows = tuple[Ints, Ints]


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
    facts: PermissionFacts, options: SeedOptions, budget: int
) -> tuple[Permissions, dict[str, Any]]:
    started = time.perf_counter()
    sources, targets = _passing_links(facts)
    is_root = facts.public.copy()
    is_root[facts.grants[0]] = True
    involved = is_root.copy()
    involved[sources] = involved[targets] = True
    number = np.cumsum(involved, dtype=np.int32) - 1
    documents = Graph.from_keys(pair_keys(number[sources], number[targets]), int(involved.sum()))

    seeds = choose_seeds(documents, number[is_root], options)
    # One user's root may be in the middle of another's chain, where no other seed was needed.
    is_seed = is_root[involved] & (documents.degrees(BACKWARD) > 0)
    is_seed[seeds.chosen] = is_seed[seeds.connecting] = True
    restricted = facts.restricted[involved]
    has_gates = restricted.any()
    ungated = documents.keeping(~restricted[documents.edges()[1]]) if has_gates else documents
    component, _ = find_components(ungated)
    forest = lay_out(ungated, component, is_seed)
    if has_gates:
        forest = draw_together(forest, documents, restricted)
    del documents, ungated, number

    positions = _place(involved, forest.position, facts.principal_count)
    keys = permission_keys(facts, positions, (sources, targets))
    graph = Graph.from_keys(keys, positions.ranges.everyone + 1)
    del keys
    is_stop = restricted | (np.bincount(component) > 1)[component]
    stop_at = np.zeros(len(is_stop), np.bool_)
    stop_at[forest.position] = is_stop
    order = forest.position[~is_stop][np.argsort(component[~is_stop])]
    groups = build_group_covers(graph, positions.ranges, facts.group_count, stop_at, order, budget)
    tables = Permissions(graph, build_covers(graph, forest), groups, positions)
    return tables, {
        "method": options.method,
        "bytes": size_in_bytes(tables),
        "build_seconds": time.perf_counter() - started,
        "radius": seeds.radius,
        "outliers": options.outliers,
        "seeds": int(forest.is_seed.sum()) + len(groups.base),
        "chosen_seeds": len(seeds.chosen),
        "connecting_seeds": len(seeds.connecting),
        "group_seeds": len(groups.base),
        "group_cover_bytes": size_in_bytes(groups.sets),
    }


def build_rule_table(rows: Rows, positions: Positions) -> RuleTable:
    """`rows` are documents and principals. A table without rules takes no space."""
    documents = positions.of_stored[rows[0]]
    keys = pair_keys(positions.ranges.first_principal + rows[1], documents)
    graph = Graph.from_keys(keys, positions.ranges.first_new if len(keys) else 0)
    return RuleTable(graph, frozen(to_bits(graph.degrees(BACKWARD) > 0)))


def _place(involved: Flags, placed: Ints, principal_count: int) -> Positions:
    everyone, count = len(placed) + principal_count, len(involved) + principal_count + 1
    position = np.empty(len(involved), np.int32)
    position[involved] = placed
    position[~involved] = np.arange(everyone + 1, count, dtype=np.int32)
    document_at = np.full(count, -1, np.int32)
    document_at[position] = np.arange(len(involved), dtype=np.int32)
    return Positions(frozen(position), frozen(document_at), Ranges(len(placed), everyone, count))


def _passing_links(facts: PermissionFacts) -> Rows:
    passes_on = facts.inherits[facts.links[1]]
    return facts.links[0][passes_on], facts.links[1][passes_on]


def permission_keys(
    facts: PermissionFacts, positions: Positions, links: Rows | None = None
) -> Longs:
    """The edges of the permission graph. `links` are those that pass access on, if known."""
    links = links or _passing_links(facts)
    position, (first_principal, everyone, _) = positions.of_stored, positions.ranges
    keys = (
        pair_keys(position[links[0]], position[links[1]]),
        pair_keys(first_principal + facts.grants[1], position[facts.grants[0]]),
        pair_keys(first_principal + facts.members[1], first_principal + facts.members[0]),
        position[facts.public].astype(np.int64) | everyone << 32,
    )
    return np.concatenate(keys)
