"""Builds every index of a snapshot from its facts, and maps them back."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import indexes
from app.loading.progress import Progress
from app.settings import IndexSettings
from indexes import Graph, HopIndex, ReachIndex
from indexes.kernels.arrays import Longs, pair_keys
from indexes.kernels.lookup import build_slots
from indexes.kernels.packing import pack, unpack
from indexes.live.hub import Hub, build_hub
from indexes.live.live_graph import LiveGraph
from indexes.visibility.access import Access
from indexes.visibility.permissions import Permissions, build_permissions
from indexes.visibility.seeds import SeedOptions
from storage.errors import DamagedError, OutdatedError
from storage.facts import PROTECTED, PUBLIC, Facts
from storage.journal.entries import Position
from storage.snapshots.array_file import map_arrays, write_arrays

INDEX_STAGES = 6


class Indexes(NamedTuple):
    links: LiveGraph
    access: Access
    document_slots: Longs
    principal_slots: Longs
    descriptions: dict[str, dict[str, Any]]


@cache
def _layout() -> str:
    """Any edit to the code that builds or reads the indexes outdates those that it stored."""
    sources = [*sorted(Path(indexes.__file__).parent.rglob("*.py")), Path(__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def write_indexes(
    path: Path, facts: Facts, position: Position, settings: IndexSettings, progress: Progress
) -> None:
    budget = settings.memory_budget
    with progress.stage("Linking the graph"):
        graph = Graph.from_keys(pair_keys(*facts.edges), len(facts.documents))
    with progress.stage("Building the reach index"):
        reach = ReachIndex.build(
            graph,
            settings.reach_method,
            backbone=settings.backbone,
            epsilon=settings.epsilon,
            levels=settings.backbone_levels,
            hub_degree=settings.hub_degree,
            memory_budget=budget,
        )
        hub = build_hub(graph, reach.component)
    with progress.stage("Building the k-hop index"):
        hops = HopIndex.build(
            graph,
            settings.hop_method,
            k=settings.hop_k,
            h=settings.hop_h,
            memory_budget=budget,
            reach=reach,
        )
    with progress.stage("Choosing seeds"):
        seeds = SeedOptions(
            settings.seed_method,
            settings.seed_radius,
            settings.seed_count,
            settings.seed_outliers,
            settings.seed_capture,
        )
        permissions, visible = build_permissions(
            graph,
            facts.visibility == PROTECTED,
            facts.visibility == PUBLIC,
            len(facts.principals),
            facts.grants,
            facts.members,
            seeds,
        )
    with progress.stage("Building the permission index"):
        check = ReachIndex.build(permissions.graph, memory_budget=budget)
        check_hub = build_hub(permissions.graph, check.component)
    with progress.stage("Writing the indexes"):
        parts = {
            "graph": graph,
            "reach": reach.tables,
            "hub": hub,
            "khop": hops.tables,
            "permissions": permissions,
            "check": check.tables,
            "check_hub": check_hub,
            "document_slots": build_slots(facts.documents.offsets, facts.documents.text),
            "principal_slots": build_slots(facts.principals.offsets, facts.principals.text),
        }
        details = {
            "layout": _layout(),
            "position": list(position),
            "settings": settings.model_dump(),
            "descriptions": {
                "reach": reach.description,
                "khop": hops.description,
                "visible": visible,
                "check": check.description,
            },
        }
        arrays = {key: array for name in parts for key, array in pack(parts[name], name).items()}
        write_arrays(path, details, arrays)


def stored_details(path: Path) -> dict[str, Any]:
    """The settings and descriptions that a file's header holds, or nothing if it is unreadable."""
    try:
        return map_arrays(path, verify=False, preload=False)[0]
    except DamagedError:
        return {}


def open_indexes(path: Path, position: Position, verify: bool) -> Indexes:
    details, arrays = map_arrays(path, verify, preload=True)
    if details.get("position") != list(position):
        raise DamagedError(f"{path} belongs to another snapshot")
    if details.get("layout") != _layout():
        raise OutdatedError(f"{path} was built by another release")
    described = details["descriptions"]
    graph, permissions = unpack(Graph, arrays, "graph"), unpack(Permissions, arrays, "permissions")
    reach = ReachIndex.restore(arrays, "reach", described["reach"])
    hops = HopIndex.restore(graph, reach, arrays, "khop", described["khop"])
    check = ReachIndex.restore(arrays, "check", described["check"])
    checks = LiveGraph.unchanged(permissions.graph, check, None, unpack(Hub, arrays, "check_hub"))
    return Indexes(
        LiveGraph.unchanged(graph, reach, hops, unpack(Hub, arrays, "hub")),
        Access.unchanged(permissions, checks),
        arrays["document_slots"],
        arrays["principal_slots"],
        described,
    )
