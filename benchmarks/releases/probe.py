"""Times the library of whichever release is on its path. It answers each line of JSON with one.

It runs as a script, and uses only names that every release has.
"""

import json
import sys
import time
import zlib
from pathlib import Path
from typing import Any

import numpy as np

import indexes
from benchmarks.parsing import _parse
from indexes import Graph, HopIndex, ReachIndex, transitive_reduction


class Probe:
    """What a method returns must be the same in every release."""

    def load(self, path: str) -> None:
        self._arrays = dict(np.load(path))

    def build_reach(self) -> int:
        sources, targets = self._arrays["edges"]
        self._graph = Graph.from_edges(sources, targets, int(self._arrays["nodes"]))
        self._reach = ReachIndex.build(self._graph)
        return self._graph.edge_count

    def build_hops(self) -> None:
        self._hops = HopIndex.build(self._graph, reach=self._reach)

    def reach(self, load: str, count: int, threads: int) -> Any:
        return self._reach.query(*self._arrays[load][:, :count], threads=threads)

    def hops(self, load: str, count: int, threads: int, k: int) -> Any:
        sources, targets = self._arrays[load][:, :count]
        return self._hops.query(sources, targets, k, threads=threads)

    def reduce(self) -> int:
        return transitive_reduction(self._graph).edge_count

    def parse(self, path: str, edges: int) -> None:
        _parse(Path(path), edges)


def main() -> None:
    print(json.dumps(str(Path(indexes.__file__).parents[1])), flush=True)
    probe = Probe()
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        started = time.perf_counter()
        result = getattr(probe, name)(*arguments)
        seconds = time.perf_counter() - started
        digest = zlib.crc32(result.data) if isinstance(result, np.ndarray) else result
        print(json.dumps([seconds, digest]), flush=True)


if __name__ == "__main__":
    main()
