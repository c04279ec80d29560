"""Builds the link indexes that answer faster, but take too long for a start or a rebuild."""

from pathlib import Path
from typing import Any

from app.loading.index_file import IndexFile, Part
from indexes import Graph, HopIndex, ReachIndex
from indexes.live.hub import Hub
from storage.journal.entries import Position


def next_to_improve(details: dict[str, Any]) -> str | None:
    """Of the file with these details. "khop" comes last, since it may have to await demand."""
    described = details.get("descriptions", {})
    return next((n for n in ("reach", "khop") if described.get(n, {}).get("improvable")), None)


def write_improved_indexes(path: Path, previous: Path, position: Position) -> None:
    """One index at a time, so that the first is served while the second is built."""
    file = IndexFile.open(previous, position, verify=True)
    described, budget = file.details["descriptions"], file.details["settings"]["memory_budget"]
    graph, name = file.tables(Graph, "graph"), next_to_improve(file.details)
    reach = ReachIndex.restore(file.arrays, "reach", described["reach"])
    hops = HopIndex.restore(graph, reach, file.arrays, "khop", described["khop"])
    if name == "reach":
        reach = reach.improved(graph, budget) or reach
    else:
        hops = hops.improved(budget) or hops
    descriptions = {"reach": reach.description, "khop": hops.description}
    # Also if nothing better fits, so that no restart or rebuild tries again on the same links.
    descriptions[name or "khop"] = descriptions[name or "khop"] | {"improvable": False}
    hub = file.tables(Hub, "hub")
    tables = {"graph": graph, "reach": reach.tables, "hub": hub, "khop": hops.tables}
    file.write_with(path, "links", Part(tables, descriptions))
