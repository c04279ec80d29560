"""Generated graphs, as edge arrays. Node numbers are shuffled, so they hint at no order."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from indexes import Graph
from indexes.kernels.arrays import Ints, Numbers


class Edges(NamedTuple):
    sources: Ints
    targets: Ints
    node_count: int

    def graph(self) -> Graph:
        return Graph.from_edges(*self)

    def write(self, folder: Path) -> None:
        """As edges.csv, with the nodes that no edge names in documents.csv."""
        is_alone = np.ones(self.node_count, np.bool_)
        is_alone[self.sources] = is_alone[self.targets] = False
        alone = np.flatnonzero(is_alone)
        tables = {
            "edges": {"source": self.sources, "target": self.targets},
            "documents": {"document": alone, "visibility": pa.repeat("private", len(alone))},
        }
        folder.mkdir(exist_ok=True)
        for name, columns in tables.items():
            pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv")


def _shuffled(sources: Numbers, targets: Numbers, count: int) -> Edges:
    names = np.random.default_rng(1).permutation(count).astype(np.int32)
    return Edges(names[sources], names[targets], count)


def random_dag(count: int, degree: int) -> Edges:
    first, second = np.random.default_rng(0).integers(0, count, (2, count * degree), np.int32)
    return _shuffled(np.minimum(first, second), np.maximum(first, second), count)


def scale_free_dag(count: int, degree: int) -> Edges:
    """Each node cites earlier ones. The square gives preferential attachment's degree tail."""
    sources = np.repeat(np.arange(1, count, dtype=np.int32), degree)
    shares = np.random.default_rng(0).random(len(sources)) ** 2
    return _shuffled(sources, (sources * shares).astype(np.int32), count)


def chain(count: int) -> Edges:
    return _shuffled(np.arange(count - 1), np.arange(1, count), count)


def star(count: int) -> Edges:
    """Half the nodes link to the centre, and it links to the other half."""
    rest = np.arange(1, count)
    return _shuffled(rest * (rest % 2), rest * (1 - rest % 2), count)


def grid(count: int) -> Edges:
    cells = np.arange(math.isqrt(count) ** 2).reshape(math.isqrt(count), -1)
    sources = np.concatenate((cells[:, :-1].ravel(), cells[:-1].ravel()))
    return _shuffled(sources, np.concatenate((cells[:, 1:].ravel(), cells[1:].ravel())), cells.size)
