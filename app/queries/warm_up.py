"""Runs every serving kernel once, so that no request waits for one to be compiled or loaded.

The work is cut into exercises that need nothing of each other, so that a first start can share
them out among processes. Keep each to a few seconds of compiling.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property

import numpy as np

from app.queries.admission import admit
from app.queries.catalog import PackedIds, Window
from app.queries.editor import Editor
from app.queries.lineage import Lineage
from app.queries.subgraphs import subgraph
from app.queries.view import View
from indexes.graph import FORWARD
from indexes.impact.idle_runs import run_idle as run_impact_idle
from indexes.kernels.arrays import count_bits, frozen
from indexes.kernels.bit_sets import bits_of
from indexes.kernels.scratch import UNLIMITED, Scratch
from indexes.lineage import idle_runs
from indexes.live import guides, labels
from indexes.live.doubt import doubts_both, no_doubts, retract_doubtful, spread_doubt
from indexes.visibility.deciding.idle_runs import run_idle as run_sight_idle
from storage.journal.changes import Change
from storage.journal.entries import Entry
from storage.journal.locating import locate
from storage.names import Names
from storage.snapshots.data_directory import DataDirectory, Manifest

# Too long to be anyone's ID, so these are new and far from the real data, whatever its size.
_FIRST, _SECOND, _USER = (letter * 3000 for letter in "abc")
_NO_NODES, _NO_ANSWERS = frozen(np.zeros(0, np.int32)), np.zeros(0, np.uint8)
_IS_POSTPONED = ContextVar("is_postponed", default=False)


class Trial:
    """A view of its own, with a few changes. It is opened when an exercise first asks for it."""

    def __init__(self, open_editor: Callable[[], Editor]) -> None:
        self._open_editor = open_editor

    @cached_property
    def view(self) -> View:
        editor = self._open_editor()
        changes = [
            Change("set_document", _FIRST, "private"),
            Change("set_document", _SECOND, "protected"),
            Change("add_edge", _FIRST, _SECOND),
            Change("add_edge", _FIRST, _SECOND, _FIRST),
            Change("grant", _FIRST, f"user:{_USER}"),
            Change("restrict", _SECOND, f"user:{_USER}"),
            Change("add_alias", _USER, _FIRST),
            Change("set_document", _USER, "passthrough"),
        ]
        return editor.apply([Entry(editor.view.position, changes)])

    @cached_property
    def scratch(self) -> Scratch:
        return Scratch.for_nodes(self.view.scratch_size)


def warm_up(
    directory: DataDirectory, manifest: Manifest, must_stop: Callable[[], bool] = lambda: False
) -> None:
    trial = Trial(lambda: Editor(directory, manifest))
    for exercise in EXERCISES:
        if _IS_POSTPONED.get() or must_stop():
            return
        exercise(trial)


@contextmanager
def postponed() -> Iterator[None]:
    """Within this, `warm_up` does nothing in this thread. The caller sees to it later."""
    token = _IS_POSTPONED.set(True)
    try:
        yield
    finally:
        _IS_POSTPONED.reset(token)


def _listing(trial: Trial) -> None:
    view, scratch = trial.view, trial.scratch
    view.visible(_USER, None, Window(1), scratch)
    view.allows_each(_USER, PackedIds.of([_SECOND]), scratch)
    view.visible_keys(_USER, _FIRST, scratch)


def _checks(trial: Trial) -> None:
    view, scratch = trial.view, trial.scratch
    for index in view.links.reach, view.access.live.reach:
        index.answer(_NO_NODES, _NO_NODES, _NO_ANSWERS, scratch)
    view.audience(_SECOND, Window(1), scratch)
    view.explain(_USER, _SECOND, scratch)


def _paths(trial: Trial, wanted: frozenset[str] | None = None) -> None:
    lineage = Lineage(trial.view, trial.scratch, None, wanted)
    lineage.path(_FIRST, _SECOND)
    lineage.related(FORWARD, _FIRST, UNLIMITED, Window(1))
    Lineage(trial.view, trial.scratch, _USER, wanted).reaches(_FIRST, _SECOND, 1)


def _labelled_paths(trial: Trial) -> None:
    _paths(trial, frozenset({_FIRST}))


def _subgraphs(trial: Trial) -> None:
    lineage = Lineage(trial.view, trial.scratch, None, frozenset({_FIRST}))
    subgraph(lineage, [_FIRST], [_SECOND], UNLIMITED, reduce=True)


# The rest call, with nothing to do, the kernels that no small query is sure to reach.


def _hops(trial: Trial) -> None:
    if hops := trial.view.links.hops:
        hops.run_idle(trial.scratch)


def _changed_links(trial: Trial) -> None:
    view, links = trial.view, trial.view.links
    admit(view, [])
    links.current.has(0, 0)  # The editor needs it only once edges have labels.
    keys = links.patch.added[0]
    spread_doubt(links.graph, links.hub, no_doubts(links.graph), keys, keys)
    doubts_both(links.doubts, 0, _NO_NODES, _NO_NODES)
    retract_doubtful(links.doubts, 0, _NO_NODES, _NO_NODES, _NO_ANSWERS)
    labels.run_idle(view.labels)
    locate(Names.of(()), view.documents.stored)  # to sort new IDs into an exposure


def _changed_access(trial: Trial) -> None:
    run_sight_idle(trial.view.access, trial.scratch)
    trial.view.search_keys.among(trial.view.access.nothing)
    count_bits(trial.view.access.nothing)
    bits_of(_NO_NODES.copy(), 0)


def _filter_indexes(trial: Trial) -> None:
    idle_runs.run_idle(trial.view.links.reach.method)


# The longest come early, so that the processes end together.
EXERCISES: tuple[Callable[[Trial], None], ...] = (
    _listing,
    lambda _: run_impact_idle(),
    lambda _: guides.run_idle(),
    _checks,
    _paths,
    _filter_indexes,
    _labelled_paths,
    _hops,
    _subgraphs,
    _changed_links,
    _changed_access,
)
