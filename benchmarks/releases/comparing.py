"""Two releases that take turns, and the tables that set their costs side by side."""

import os
import select
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from benchmarks.bench import Bench, Row, Tables, geometric_mean, progress
from benchmarks.client import WITH_TOKEN
from benchmarks.servers import ROOT, Server

Side = TypeVar("Side")
Result = TypeVar("Result")

# With -P, the folder that it runs in cannot stand in for the checkout.
PYTHON = (sys.executable, "-P")
_TOLERATED = 1.1
_SLICE_SECONDS = 0.1


class Release(NamedTuple):
    name: str
    checkout: Path

    @property
    def variables(self) -> dict[str, Any]:
        """It keeps its bytecode, as an installed package has it."""
        return {"PYTHONPATH": str(self.checkout), "PYTHONDONTWRITEBYTECODE": ""}

    @property
    def command(self) -> tuple[str, ...]:
        return *PYTHON, "-m", "app"

    def serve(self, data: Path, *flags: object) -> Server:
        return Server(data, *flags, command=self.command, **self.variables, **WITH_TOKEN)


def both_releases(bench: Bench) -> tuple[Release, Release]:
    if bench.earlier is None:
        raise SystemExit("this suite needs --earlier CHECKOUT")
    return Release("this", ROOT.absolute()), Release("earlier", bench.earlier)


def in_turns(
    sides: Sequence[Side], work: Callable[[Side], Result], rounds: int
) -> list[list[Result]]:
    """Each side's results. They also take turns at going first."""
    results: list[list[Result]] = [[] for _ in sides]
    for turn in range(rounds):
        for index in range(len(sides))[:: -1 if turn % 2 else 1]:
            results[index].append(work(sides[index]))
    return results


def in_slices(jobs: dict[int, int], between: Callable[[int], None] = lambda _: None) -> list[float]:
    """The seconds that each process ran until its descriptor could be read, one at a time.

    A long job cannot be repeated often enough for noise to cancel, but here all meet the same.
    `jobs` has the descriptors by process ID, and `between` is called with the ID after a slice.
    """
    seconds, unfinished = dict.fromkeys(jobs, 0.0), list(jobs)
    try:
        for process in jobs:
            os.kill(process, signal.SIGSTOP)
        while unfinished:
            process, started = unfinished.pop(0), time.perf_counter()
            os.kill(process, signal.SIGCONT)
            if not select.select([jobs[process]], [], [], _SLICE_SECONDS)[0]:
                os.kill(process, signal.SIGSTOP)
                unfinished.append(process)
            seconds[process] += time.perf_counter() - started
            between(process)
    finally:
        for process in jobs:
            os.kill(process, signal.SIGCONT)
    return list(seconds.values())


@contextmanager
def on_one_core(choose: Callable[[set[int]], int]) -> Iterator[None]:
    """Also for the processes started meanwhile. A server on its client's core answers sooner."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {choose(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


class Comparison:
    """Every figure is a cost, so a ratio under 1 is a gain."""

    def __init__(self) -> None:
        self._rows: list[Row] = []

    def add(self, what: str, data: str, this: float, earlier: float) -> None:
        self.add_medians(what, data, ([this], [earlier]))

    def add_best(self, what: str, data: str, costs: Sequence[Sequence[float]]) -> None:
        """For work that is the same every time, where noise can only add."""
        self.add(what, data, *map(min, costs))

    def add_medians(self, what: str, data: str, costs: Sequence[Sequence[float]]) -> None:
        """The ratio is the median of the rounds' own, as the machine's speed drifts."""
        this, earlier = np.median(costs, axis=1).tolist()
        row = {"what": what, "data": data, "this": this, "earlier": earlier}
        ratio = float(np.median(np.divide(costs[0], costs[1])))
        self._rows.append(progress(row | {"÷ earlier": ratio}))

    def tables(self) -> Tables:
        kinds = dict.fromkeys(row["what"] for row in self._rows)
        return {
            "each figure": self._rows,
            "cost ÷ the earlier release's": [self._range_of(what) for what in kinds],
            "over a tenth worse": [row for row in self._rows if row["÷ earlier"] > _TOLERATED],
        }

    def _range_of(self, what: str) -> Row:
        ratios = [row["÷ earlier"] for row in self._rows if row["what"] == what]
        spread = {"least": min(ratios), "mean": geometric_mean(ratios), "most": max(ratios)}
        return {"what": what, "cases": len(ratios)} | spread
