"""What every suite is given, and how it times and reports."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Row = dict[str, Any]
Tables = dict[str, list[Row]]


@dataclass(frozen=True)
class Bench:
    work: Path
    graphs: Path | None  # a folder of graph files
    corpora: Path  # a folder with one folder of the four input files for each profile
    scale: float  # shrinks everything generated, for a quick run
    only: str  # run only the graphs whose name holds this
    earlier: Path | None = None  # a checkout of an earlier release
    peers: str = ""  # the peers to run, between commas; all if empty
    brief: bool = False  # leave out what a suite measures besides its main table

    def wants(self, name: str) -> bool:
        """Like `only`, which may give several parts of names between semicolons."""
        return any(part in name for part in self.only.split(";"))

    def sized(self, full: int) -> int:
        return max(int(full * self.scale), 100)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_seconds(work: Callable[[], object], runs: int = 5) -> float:
    return min(seconds(work) for _ in range(runs))


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs))


def require(condition: object, claim: str) -> None:
    if not condition:
        raise AssertionError(f"it is not true that {claim}")


def progress(row: Row) -> Row:
    print("  " + ", ".join(f"{name} {_cell(value)}" for name, value in row.items()), flush=True)
    return row


def markdown(rows: list[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([_cell(row.get(n)) for n in names] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "" if value is None else str(value)
