"""`python -m app.precompile` fills the kernel cache for every method, as when building an image."""

import tempfile
from itertools import zip_longest
from pathlib import Path

import numpy as np

from app.cli.commands import build
from app.first_start.compilers import on_every_core
from app.loading.progress import Progress
from app.settings import Settings
from indexes import Graph, HopIndex, ReachIndex, transitive_reduction
from storage.importers.text import Export
from storage.importers.web.json_text import Record, read_objects
from storage.journal.locating import locate
from storage.names import Names


def precompile(folder: Path) -> None:
    quiet = Progress(quiet=True)
    for reach, hops in zip_longest(ReachIndex.METHODS, HopIndex.METHODS, fillvalue="auto"):
        methods = {"reach_method": reach, "hop_method": hops}
        build(Settings.model_validate({"demo": True, "data_dir": folder / reach} | methods), quiet)
    # Padding takes the reader's other path.
    (folder / "padded.csv").write_text("source , target\n a , b\n\n# note\n b , c\n")
    build(
        Settings.model_validate({"edges": folder / "padded.csv", "data_dir": folder / "p"}), quiet
    )
    (folder / "page.json").write_text("{}")
    list(read_objects(Export.at(folder / "page.json", None, print), Record))
    # Some kernels run only on a graph with long labels or redundant edges.
    ends = np.sort(np.random.default_rng(0).integers(0, 5000, (2, 40_000)), axis=0)
    graph = Graph.from_edges(ends[0], ends[1], 5000)
    ReachIndex.build(graph, "labels")
    transitive_reduction(graph)
    # Only a rebuild or a sync looks one set of names up in another.
    locate(Names.of("a"), Names.of("ab"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, on_every_core(Progress(quiet=True)):
        precompile(Path(scratch))
