"""Draws the results that the other suites left in the work folder."""

import json
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from benchmarks.bench import Bench, Row, Tables

_READS = ("batch", "check", "filter", "visible")


def measure(bench: Bench) -> Tables:
    tables: Tables = {}
    for file in bench.work.glob("*.json"):
        tables |= json.loads(file.read_text())
    charts = {
        "speed": (_speed, ("reach", "k-hop")),
        "service": (_service, ("visible", "requests a second", "latency", "changes", "growth")),
        "seeds": (_seeds, ("seeds",)),
    }
    drawn = []
    for name, (draw, needed) in charts.items():
        if all(tables.get(table) for table in needed):
            draw(tables).savefig(bench.work / f"{name}.png", dpi=80)
            drawn.append({"chart": f"{name}.png"})
    return {"charts": drawn}


def _dots(axes: Any, title: str, rows: list[Row], columns: list[str], target: float) -> None:
    """A line for each row and a mark for each column, with the target dashed."""
    for column, marker in zip(columns, "osD^v<", strict=False):
        points = [(row[column], line) for line, row in enumerate(rows) if row.get(column)]
        axes.plot(*zip(*points, strict=True), marker, label=column, alpha=0.8, markersize=5)
    axes.axvline(target, color="black", linestyle="--", linewidth=1)
    axes.set(title=title, xscale="log", ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(range(len(rows)), [next(iter(row.values())) for row in rows])
    low, high = axes.get_xlim()
    ticks = [1, 3, 10, 30, 100] if high > 40 * low else [0.5, 1, 1.5, 2, 3, 5, 10, 15, 30, 50, 100]
    if high < 2 * low:
        ticks = [tenths / 10 for tenths in range(0, 50, 2)]
    axes.set_xticks(
        [t for t in ticks if low <= t <= high], [f"{t:g}×" for t in ticks if low <= t <= high]
    )
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    if len(columns) > 1:
        axes.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3)


def _speed(tables: Tables) -> Figure:
    figure = Figure((15, 7), layout="constrained")
    reach, hops, threads = figure.subplots(1, 3)
    _dots(reach, "Reach: speed over the best peer", tables["reach"], ["uniform ×", "half ×"], 3)
    loads = [f"{load} k={k}" for load in ("uniform", "half") for k in (2, 4, 6)]
    _dots(hops, "k-hop: speed over bidirectional search", tables["k-hop"], loads, 8)
    _dots(threads, "Two threads: speed over one", tables["two threads"], ["reach ×", "k=4 ×"], 1.7)
    return figure


def _service(tables: Tables) -> Figure:
    figure = Figure((15, 7), layout="constrained")
    panels = (
        ("/v1/visible: speed over a search", "visible", ["×"], 30),
        ("Requests a second over an empty route's", "requests a second", ["reach ×", "check ×"], 1),
        ("Reach build: speed over pll", "reach build", ["×"], 1),
        ("10,000 pairs: cost over parsing", "latency", ["÷ parsing alone"], 3),
        ("With changes: cost", "changes", [f"{read} ÷ clean" for read in _READS], 5),
        ("Ten times the input: cost", "growth", ["time ÷ a tenth's", "memory ÷ a tenth's"], 15),
    )
    for axes, (title, table, columns, target) in zip(
        figure.subplots(2, 3).flat, panels, strict=True
    ):
        _dots(axes, title, tables[table], columns, target)
    return figure


def _seeds(tables: Tables) -> Figure:
    graphs = list(dict.fromkeys(row["graph"] for row in tables["seeds"]))
    figure = Figure((3.6 * len(graphs), 6.5), layout="constrained")
    grid = figure.subplots(2, len(graphs), sharex="col", squeeze=False)
    for graph, (counts, coverage) in zip(graphs, grid.T, strict=True):
        rows = [row for row in tables["seeds"] if row["graph"] == graph]
        radii = [row["radius"] for row in rows]
        for column in "seeds", "connecting seeds":
            counts.plot(radii, [row[column] for row in rows], "o-", label=column)
        for column in "kcenter", "degree", "random", "certified", "connected":
            coverage.plot(radii, [100 - row[column] for row in rows], "o-", label=column, alpha=0.8)
        counts.set(title=graph, yscale="symlog", ylim=(0, None))
        counts.yaxis.set_major_formatter(ScalarFormatter())
        coverage.set(xlabel="radius", ylabel="% covered", xticks=radii)
    for axes in grid[:, 0]:
        axes.legend(fontsize=8)
    return figure
