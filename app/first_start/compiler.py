"""One process that compiles: it takes the warm-up's exercises in turn with the others.

Nothing lists the kernels or their types. They are compiled by being called, on a copy of the demo,
so that a large import need not have ended first.
"""

import gc
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from app.loading.input_files import given_inputs
from app.loading.loader import Loader
from app.loading.progress import Progress
from app.queries.catalog import Window
from app.queries.editor import Editor
from app.queries.warm_up import EXERCISES, Trial
from app.settings import Settings
from indexes import Graph
from indexes.kernels.scratch import Scratch
from indexes.visibility.building.seeds import SeedOptions, choose_seeds
from indexes.visibility.deciding.idle_runs import run_idle as run_sight_idle
from storage.snapshots.data_directory import DataDirectory

Task = TypeVar("Task")

# The import and the requests come first. With more, a busy machine would starve it.
_NICENESS = 2
_USER, _DOCUMENT = "engineer", "eng/architecture"  # of the demo


def run(shared: str) -> None:
    """`shared` is a folder for all the compilers of one start."""
    folder = Path(shared)
    threading.Thread(target=_leave_with_parent, args=(folder,), daemon=True).start()
    gc.disable()
    demo = cache(partial(_open_demo, folder / f"demo-{os.getpid()}"))
    os.nice(_NICENESS)
    for task in _unclaimed((_choose_seeds, _list, _check), folder / "first"):
        task(demo)
    trial = Trial(demo)
    for exercise in _unclaimed(EXERCISES, folder / "exercise"):
        exercise(trial)
    os._exit(0)  # Python would take half a second to free all that, while the service waits.


def _unclaimed(tasks: Iterable[Task], claims: Path) -> Iterator[Task]:
    for number, task in enumerate(tasks):
        with suppress(FileExistsError):
            claims.with_suffix(f".{number}").touch(exist_ok=False)
            yield task


def _choose_seeds(demo: Callable[[], Editor]) -> None:
    """The build's costliest kernels, which it comes to last."""
    graph = Graph.from_edges(np.arange(20), np.arange(1, 21), 21)
    choose_seeds(graph, np.zeros(1, np.int32), SeedOptions())


def _list(demo: Callable[[], Editor]) -> None:
    view = demo().view
    view.visible(_USER, None, Window(1), Scratch.for_nodes(view.scratch_size))


def _check(demo: Callable[[], Editor]) -> None:
    """Then parts of a listing, from its other end, which shortens the wait for that."""
    view = demo().view
    scratch = Scratch.for_nodes(view.scratch_size)
    view.allows(_USER, _DOCUMENT, scratch)
    run_sight_idle(view.access, scratch)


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
