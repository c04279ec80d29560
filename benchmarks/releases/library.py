"""The work of `reach`, `hops`, `papers` and `parsing`, in one process for each release."""

import json
import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import parsing
from benchmarks.bench import Bench, Tables, require
from benchmarks.datasets import all_graphs, loads
from benchmarks.releases.comparing import (
    PYTHON,
    Comparison,
    Release,
    both_releases,
    in_slices,
    in_turns,
)
from benchmarks.servers import environment
from benchmarks.shapes import Edges
from indexes import ReachIndex

_KS = (2, 4, 6)
_RUN_SECONDS = 0.01
_ROUNDS = 40
_SMALL = 100_000


class _Probe:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdin and process.stdout
        self.pid, self._calls, self.answers = process.pid, process.stdin, process.stdout
        self.checkout = Path(self.answer())

    def begin(self, *call: object) -> None:
        print(json.dumps(call), file=self._calls, flush=True)

    def answer(self) -> Any:
        """To a call, the seconds that it took and a digest of its result."""
        return json.loads(self.answers.readline())

    def ask(self, *call: object) -> Any:
        self.begin(*call)
        return self.answer()


@contextmanager
def _probe_of(release: Release) -> Iterator[_Probe]:
    command, pipe = [*PYTHON, str(Path(__file__).with_name("probe.py"))], subprocess.PIPE
    variables = environment(**release.variables)
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=variables) as process:
        probe = _Probe(process)
        require(probe.checkout.samefile(release.checkout), "each probe runs its own release")
        yield probe


def measure(bench: Bench) -> Tables:
    comparison = Comparison()
    with ExitStack() as stack:
        probes = [stack.enter_context(_probe_of(release)) for release in both_releases(bench)]
        for name, edges in all_graphs(bench):
            _graph(bench, probes, comparison, name, edges)
        if bench.wants("parsing"):
            _parsing(bench, probes, comparison)
    return comparison.tables()


def _give_cores(probes: list[_Probe], count: int) -> None:
    """The same ones to both: a virtual machine's cores can differ in speed by half."""
    for probe in probes:
        os.sched_setaffinity(probe.pid, sorted(os.sched_getaffinity(0))[-count:])


def _seconds(probes: list[_Probe], rounds: int, *call: object, cores: int = 1) -> list[list[float]]:
    _give_cores(probes, cores)
    results = in_turns(probes, lambda probe: probe.ask(*call), rounds)
    digests = {digest for side in results for _, digest in side}
    require(len(digests) == 1, f"both releases agree on {call}")
    return [[seconds for seconds, _ in side] for side in results]


def _long_seconds(probes: list[_Probe], *call: object, cores: int = 1) -> list[list[float]]:
    """Once, or for about five seconds."""
    _give_cores(probes, cores)
    rounds: list[list[float]] = []
    while sum(map(sum, rounds)) < 5:
        for probe in probes:
            probe.begin(*call)
        rounds.append(in_slices({probe.pid: probe.answers.fileno() for probe in probes}))
        for probe in probes:
            probe.answer()
    return np.transpose(rounds).tolist()


def _graph(
    bench: Bench, probes: list[_Probe], comparison: Comparison, name: str, edges: Edges
) -> None:
    path, graph, count = bench.work / "probed.npz", edges.graph(), bench.sized(1_000_000)
    reach = ReachIndex.build(graph)
    pairs = loads(graph, reach, count)
    np.savez(path, edges=np.stack(edges[:2]), nodes=edges.node_count, **pairs)  # type: ignore[arg-type]
    _seconds(probes, 1, "load", str(path))
    path.unlink()

    def queries(what: str, case: str, method: str, load: str, threads: int, *k: int) -> None:
        each = max(map(min, _seconds(probes, 2, method, load, 5000, 1, *k))) / 5000
        asked = min(max(int(threads**2 * _RUN_SECONDS / each), 5000), count)
        times = np.array(_seconds(probes, _ROUNDS, method, load, asked, threads, *k, cores=threads))
        comparison.add_medians(what, f"{name}, {case}", (times * 1e9 / asked).tolist())

    is_small = edges.node_count < _SMALL
    builds = (
        _seconds(probes, _ROUNDS, "build_reach")
        if is_small
        else _long_seconds(probes, "build_reach")
    )
    comparison.add_medians("reach index, s", name, builds)
    _seconds(probes, 1, "build_hops")
    for load in pairs:
        queries("reach, ns", load, "reach", load, 1)
    queries("reach on two threads, ns", "half", "reach", "half", 2)
    queries("k-hop on two threads, ns", "half, k=4", "hops", "half", 2, 4)
    for load, k in product(pairs, _KS):
        queries("k-hop, ns", f"{load}, k={k}", "hops", load, 1, k)
    if is_small and reach.description["components"] == edges.node_count:
        comparison.add_medians("reduction, s", name, _seconds(probes, _ROUNDS, "reduce"))


def _parsing(bench: Bench, probes: list[_Probe], comparison: Comparison) -> None:
    path, edges = bench.work / "parsing-edges", bench.sized(parsing.EDGES)
    for name, form in (parsing.CLEAN | parsing.MESSY).items():
        parsing.write_edges(path, form, edges)
        call = "parse", str(path), edges
        _seconds(probes, 1, *call, cores=2)  # This loads the kernels.
        comparison.add_medians("parsing, s", name, _long_seconds(probes, *call, cores=2))
    path.unlink()
