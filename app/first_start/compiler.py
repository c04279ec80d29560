"""One process that compiles: it takes the warm-up's exercises in turn with the others.

Nothing lists the kernels or their types. They are compiled by being called, on a copy of the demo,
so that a large import need not have ended first.
"""

import gc
import os
import shutil
import sys
import threading
from pathlib import Path

import numpy as np

from app.loading.input_files import given_inputs
from app.loading.loader import Loader
from app.loading.progress import Progress
from app.queries.editor import Editor
from app.queries.warm_up import EXERCISES, Trial
from app.settings import Settings
from indexes import Graph
from indexes.visibility.building.seeds import SeedOptions, choose_seeds
from storage.snapshots.data_directory import DataDirectory

# The import and the first requests come first.
_NICENESS = 5


def run(shared: str) -> None:
    """`shared` is a folder for all the compilers of one start."""
    folder = Path(shared)
    threading.Thread(target=_leave_with_parent, args=(folder,), daemon=True).start()
    os.nice(_NICENESS)
    gc.disable()
    trial = Trial(lambda: _open_demo(folder / f"demo-{os.getpid()}"))
    for number, exercise in enumerate((_choose_seeds, *EXERCISES)):
        try:
            (folder / f"exercise-{number}").touch(exist_ok=False)
        except FileExistsError:
            continue
        exercise(trial)
    os._exit(0)  # Python would take half a second to free all that, while the service waits.


def _choose_seeds(_: Trial) -> None:
    """The build's costliest kernels, which it comes to last."""
    graph = Graph.from_edges(np.arange(20), np.arange(1, 21), 21)
    choose_seeds(graph, np.zeros(1, np.int32), SeedOptions())


def _open_demo(path: Path) -> Editor:
    settings = Settings.model_validate({"demo": True, "data_dir": path})
    directory = DataDirectory(path)
    with given_inputs(settings) as inputs, directory.owned():
        return Editor(directory, Loader(settings, Progress(quiet=True)).prepare(inputs))


def _leave_with_parent(folder: Path) -> None:
    """One that was killed has not tidied up."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)
