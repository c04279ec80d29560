"""Builds every index of a snapshot from its facts, and maps them back."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from app.loading.index_file import IndexFile, IndexWriter, Part
from app.loading.people_index import PeopleTables, all_members, build_people
from app.loading.progress import Progress
from app.settings import IndexSettings
from indexes import Graph, HopIndex, ReachIndex
from indexes.kernels.arrays import Bits, Longs, frozen, pair_keys, to_bits
from indexes.kernels.lookup import build_slots
from indexes.live.hub import Hub, build_hub
from indexes.live.labels import EdgeLabels, LabelMasks, build_label_masks
from indexes.live.live_graph import LiveGraph
from indexes.visibility.building.layout import Design, Earlier
from indexes.visibility.building.permissions import (
    PermissionFacts,
    build_permissions,
    build_rule_table,
)
from indexes.visibility.building.seeds import SeedOptions
from indexes.visibility.deciding.access import Access
from indexes.visibility.deciding.bars import Bars, Rules
from indexes.visibility.deciding.schedule import Schedule
from indexes.visibility.expiries import Expiries, ExpiryTable, build_expiry_table
from indexes.visibility.positions import Positions
from indexes.visibility.search_keys import KeyTable, SearchKeys, build_key_table
from indexes.visibility.tables import Permissions, RuleTable
from storage.facts import NEVER, NO_PAIRS, PASSTHROUGH, PLAIN, PROTECTED, PUBLIC, USER_PREFIX, Facts
from storage.journal.entries import Position
from storage.names import Names

INDEX_STAGES = 6


class Indexes(NamedTuple):
    links: LiveGraph
    labels: EdgeLabels
    access: Access
    schedule: Schedule
    people: PeopleTables
    search_keys: SearchKeys
    document_slots: Longs
    principal_slots: Longs
    descriptions: dict[str, dict[str, Any]]
    memory_budget: int


def write_indexes(
    path: Path,
    facts: Facts,
    position: Position,
    settings: IndexSettings,
    progress: Progress,
    previous: Path | None = None,
    frugal: bool = False,
) -> None:
    """What the `previous` file built from the same facts and settings is copied from it.

    `frugal` is for one of many tenants, which cannot each have megabytes for a small graph.
    """
    writer, chosen = IndexWriter(previous), settings.model_dump()
    seeding = {name: value for name, value in chosen.items() if name.startswith("seed_")}
    linking = {name: value for name, value in chosen.items() if name not in seeding}
    inputs: object = (len(facts.documents), facts.edges, linking)
    writer.add("links", inputs, lambda: _link_indexes(facts, settings, progress, frugal))
    inputs = (_table(facts.principals), facts.aliases)
    writer.add("people", inputs, lambda: _people(facts))
    rules = permission_facts(facts, writer.tables(PeopleTables, "people"))
    laid_out = writer.previous_with("layout", (rules.links, rules.inherits, seeding))
    inputs = (rules, seeding, settings.memory_budget)
    writer.add(
        "access", inputs, lambda: _access_indexes(rules, laid_out, settings, progress, frugal)
    )
    with progress.stage("Writing the indexes"):
        graph, positions = (
            writer.tables(Graph, "graph"),
            writer.tables(Permissions, "permissions").positions,
        )
        inputs = (len(facts.documents), list(facts.labels), list(facts.labels.values()))
        writer.add("labels", inputs, lambda: _labels(graph, facts))
        writer.add(
            "documents", _table(facts.documents), lambda: _slots("document", facts.documents)
        )
        writer.add(
            "principals", _table(facts.principals), lambda: _slots("principal", facts.principals)
        )
        small = {
            "denies": build_rule_table(facts.denies, positions),
            "restrictions": build_rule_table(facts.restrictions, positions),
            "passthrough": _passthrough(facts, positions),
            "grant_expiries": _expiries(facts, positions, "grants", "members"),
            "deny_expiries": _expiries(facts, positions, "denies"),
            "search_keys": build_key_table(facts.search_keys, positions),
        }
        writer.add("rules", None, lambda: Part(small, {}))
        label_counts = {label: len(pairs.first) for label, pairs in facts.labels.items()}
        writer.write(path, position, {"settings": chosen, "labels": label_counts})


def _link_indexes(facts: Facts, settings: IndexSettings, progress: Progress, frugal: bool) -> Part:
    with progress.stage("Linking the graph"):
        graph = Graph.from_keys(facts.edges.keys(), len(facts.documents))
    with progress.stage("Building the reach index"):
        reach = ReachIndex.build(
            graph,
            settings.reach_method,
            backbone=settings.backbone,
            epsilon=settings.epsilon,
            levels=settings.backbone_levels,
            hub_degree=settings.hub_degree,
            memory_budget=settings.memory_budget,
            frugal=frugal,
        )
        hub = build_hub(graph, reach.component)
    with progress.stage("Building the k-hop index"):
        hops = HopIndex.build(
            graph,
            settings.hop_method,
            k=settings.hop_k,
            h=settings.hop_h,
            memory_budget=settings.memory_budget,
            reach=reach,
            quick=True,
            frugal=frugal,
        )
    return Part(
        {"graph": graph, "reach": reach.tables, "hub": hub, "khop": hops.tables},
        {"reach": reach.description, "khop": hops.description},
    )


def permission_facts(facts: Facts, people: PeopleTables) -> PermissionFacts:
    restricted = np.zeros(len(facts.documents), np.bool_)
    restricted[facts.restrictions.first] = True
    return PermissionFacts(
        links=facts.edges_by_label.get(PLAIN, NO_PAIRS),
        inherits=(facts.visibility == PROTECTED) | (facts.visibility == PASSTHROUGH),
        public=facts.visibility == PUBLIC,
        restricted=restricted,
        grants=facts.grants,
        members=all_members(facts.members, people, facts.principals),
        principal_count=len(facts.principals),
        group_count=facts.principals.rank(USER_PREFIX.encode()),
    )


def _access_indexes(
    facts: PermissionFacts,
    laid_out: IndexFile | None,
    settings: IndexSettings,
    progress: Progress,
    frugal: bool,
) -> Part:
    """`laid_out` is a previous file with the same links."""
    earlier = None
    if laid_out:
        tables = laid_out.tables(Permissions, "permissions"), laid_out.tables(Design, "design")
        earlier = Earlier(*tables, laid_out.details["descriptions"]["visible"])
    with progress.stage("Choosing seeds"):
        seeds = SeedOptions(
            settings.seed_method,
            settings.seed_radius,
            settings.seed_count,
            settings.seed_outliers,
            settings.seed_capture,
        )
        permissions, design, visible = build_permissions(
            facts, seeds, settings.memory_budget, earlier
        )
    with progress.stage("Building the permission index"):
        check = ReachIndex.build(
            permissions.graph, memory_budget=settings.memory_budget, frugal=frugal
        )
        # Among the documents only: a person's names form a cycle too, but no way leads through it.
        documents = permissions.positions.ranges.first_principal
        hub = build_hub(permissions.graph, check.component[:documents])
    return Part(
        {"permissions": permissions, "design": design, "check": check.tables, "check_hub": hub},
        {"visible": visible, "check": check.description},
    )


def _people(facts: Facts) -> Part:
    return Part({"people": build_people(facts.principals, facts.aliases)}, {})


def _passthrough(facts: Facts, positions: Positions) -> Bits:
    placed = positions.of_stored[facts.visibility == PASSTHROUGH]
    return frozen(to_bits(np.bincount(placed) > 0))


def _expiries(facts: Facts, positions: Positions, *tables: str) -> ExpiryTable:
    """Of the rows of these tables, as edges from the principal that holds each."""
    keys, times = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for table in facts.expiries.keys() & tables:
        expires = facts.expiries[table] != NEVER
        held, holders = getattr(facts, table).where(expires)
        place = positions.of_principals if table == "members" else positions.of_stored.take
        keys.append(pair_keys(positions.of_principals(holders), place(held)))
        times.append(facts.expiries[table][expires])
    return build_expiry_table(np.concatenate(keys), np.concatenate(times))


def _labels(graph: Graph, facts: Facts) -> Part:
    return Part({"labels": build_label_masks(graph, facts.labels)}, {})


def _table(names: Names) -> tuple[object, ...]:
    return names.offsets, names.text


def _slots(kind: str, names: Names) -> Part:
    return Part({f"{kind}_slots": build_slots(names.offsets, names.text)}, {})


def stored_details(path: Path) -> dict[str, Any]:
    """The settings and descriptions that a file's header holds, or nothing if it is unreadable."""
    return IndexFile.details_of(path)


def open_indexes(path: Path, position: Position, verify: bool) -> Indexes:
    file = IndexFile.open(path, position, verify)
    arrays, described = file.arrays, file.details["descriptions"]
    graph, permissions = file.tables(Graph, "graph"), file.tables(Permissions, "permissions")
    reach = ReachIndex.restore(arrays, "reach", described["reach"])
    hops = HopIndex.restore(graph, reach, arrays, "khop", described["khop"])
    budget = file.details["settings"]["memory_budget"]
    check = ReachIndex.restore(arrays, "check", described["check"])
    checks = LiveGraph.unchanged(permissions.graph, check, None, file.tables(Hub, "check_hub"), 0)
    bars = Bars(*(Rules.unchanged(file.tables(RuleTable, name)) for name in Bars._fields))
    grants, denies = (
        file.tables(ExpiryTable, name) for name in ("grant_expiries", "deny_expiries")
    )
    return Indexes(
        LiveGraph.unchanged(graph, reach, hops, file.tables(Hub, "hub"), budget),
        EdgeLabels.unchanged(graph, file.tables(LabelMasks, "labels"), file.details["labels"]),
        Access(
            permissions, checks, bars, arrays["passthrough"], permissions.positions.ranges.first_new
        ),
        Schedule(Expiries(grants), Expiries(denies)),
        file.tables(PeopleTables, "people"),
        SearchKeys(file.tables(KeyTable, "search_keys"), {}),
        arrays["document_slots"],
        arrays["principal_slots"],
        described,
        budget,
    )
