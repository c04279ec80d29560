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


def cited(count: int, degree: int = 3) -> Edges:
    """Each document cites older ones, mostly recent ones: a deep DAG without hubs."""
    sources = np.repeat(np.arange(1, count, dtype=np.int32), degree)
    ages = sources * np.random.default_rng(0).random(len(sources)) ** 4
    return _shuffled(sources, sources - 1 - ages.astype(np.int32), count)


def folders(count: int) -> Edges:
    """A forest in which a tenth of the nodes are folders, and the older ones hold more."""
    items = np.arange(count // 1000 + 1, count)
    shares = np.random.default_rng(0).random(len(items))
    return _shuffled((np.minimum(items, count // 10) * shares).astype(np.int32), items, count)


def web(count: int) -> Edges:
    """A bow tie of hosts. Pages link to their children, menus and neighbours, and seldom away."""
    rng, pages = np.random.default_rng(0), np.arange(count)
    homes = np.cumsum(np.clip(8 / rng.random(count) ** 0.9, 1, count // 20).astype(np.int64))
    homes = np.concatenate(([0], homes[homes < count]))
    host = np.searchsorted(homes, pages, "right") - 1
    home, size = homes[host], np.diff(homes, append=count)[host]
    linking = pages[rng.random(count) < 0.75]  # the others are files, or were not fetched
    menus, nearby = np.repeat(linking, 3), np.repeat(linking, 2)
    away = rng.choice(linking, count // 4)
    popular = homes[(len(homes) * rng.random(len(away)) ** 3).astype(np.int64)]
    # One host in five links only to itself, and one in five is linked to by no other.
    crosses = (host[away] % 5 != 1) & (host[popular] % 5 != 2)
    links = (
        (home + (pages - home) // 6, pages),
        (menus, home[menus] + (size[menus] * rng.random(len(menus)) ** 8).astype(np.int64)),
        (nearby, np.maximum(nearby - rng.integers(1, 12, len(nearby)), home[nearby])),
        (away[crosses], popular[crosses]),
    )
    sources, targets = (np.concatenate(ends) for ends in zip(*links, strict=True))
    return _shuffled(sources, targets, count)


def core_and_leaves(count: int) -> Edges:
    """One node in 200 is in a random core. Every other has a link to it and a link from it."""
    rng, core = np.random.default_rng(0), count // 200 + 2
    leaves = np.arange(core, count)
    inner, outer = rng.integers(0, core, (2, 4 * core)), rng.integers(0, core, (2, len(leaves)))
    sources, targets = (inner[0], leaves, outer[0]), (inner[1], outer[1], leaves)
    return _shuffled(np.concatenate(sources), np.concatenate(targets), count)
