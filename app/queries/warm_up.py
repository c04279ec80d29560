"""Runs every serving kernel once, so that no request waits for one to be compiled or loaded."""

from app.queries.admission import admit
from app.queries.catalog import PackedIds, Window
from app.queries.editor import Editor
from app.queries.lineage import Lineage
from app.queries.subgraphs import subgraph
from indexes.graph import FORWARD
from indexes.kernels.scratch import UNLIMITED, Scratch
from indexes.lineage import idle_runs
from indexes.visibility.idle_runs import run_idle
from storage.journal.changes import Change
from storage.journal.entries import Entry
from storage.snapshots.data_directory import DataDirectory, Manifest

# Too long to be anyone's ID, so these are new and far from the real data, whatever its size.
_FIRST, _SECOND, _USER = (letter * 3000 for letter in "abc")


def warm_up(directory: DataDirectory, manifest: Manifest) -> None:
    """Works on a view of its own, which it then drops."""
    editor = Editor(directory, manifest)
    changes = [
        Change("set_document", _FIRST, "private"),
        Change("set_document", _SECOND, "protected"),
        Change("add_edge", _FIRST, _SECOND),
        Change("add_edge", _FIRST, _SECOND, _FIRST),
        Change("grant", _FIRST, f"user:{_USER}"),
        Change("restrict", _SECOND, f"user:{_USER}"),
    ]
    view = editor.apply([Entry(manifest.position, changes)])
    scratch, window = Scratch.for_nodes(view.scratch_size), Window(1)
    view.visible(_USER, None, window, scratch)
    view.visible_keys(_USER, _FIRST, scratch)
    for labels in None, frozenset({_FIRST}):
        Lineage(view, scratch, _USER, labels).reaches(_FIRST, _SECOND, 1)
        lineage = Lineage(view, scratch, None, labels)
        lineage.path(_FIRST, _SECOND)
        lineage.related(FORWARD, _FIRST, UNLIMITED, window)
    subgraph(lineage, [_FIRST], [_SECOND], UNLIMITED, reduce=True)
    view.allows_each(_USER, PackedIds.of([_SECOND]), scratch)
    view.explain(_USER, _SECOND, scratch)
    view.audience(_SECOND, window, scratch)
    admit(view, [])
    view.links.current.has(0, 0)  # The editor needs it only once edges have labels.
    run_idle(view.links, view.labels, view.access, scratch)
    idle_runs.run_idle(view.links.reach.method)
