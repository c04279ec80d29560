"""Runs every serving kernel once, so that no request waits for one to be compiled or loaded."""

import numpy as np

from app.queries.catalog import PackedIds, Window
from app.queries.editor import Editor
from indexes.graph import FORWARD
from indexes.hops.search import NOTHING_AVOIDED, search_pairs
from indexes.kernels.arrays import frozen, list_bits, no_bits
from indexes.kernels.scratch import UNLIMITED, Scratch
from indexes.live.doubt import no_doubts, spread_doubt
from indexes.live.patch import Patch
from indexes.visibility.bounded import bounded_search
from indexes.visibility.gather import void_certificates
from storage.journal.entries import Change, Entry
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
        Change("grant", _FIRST, f"user:{_USER}"),
    ]
    view = editor.apply([Entry(manifest.position, changes)])
    scratch, window = Scratch.for_nodes(view.scratch_size), Window(1)
    view.visible(_USER, None, window, scratch)
    view.reaches(_FIRST, _SECOND, 1, _USER, scratch)
    view.path(_FIRST, _SECOND, None, scratch)
    view.related(FORWARD, _FIRST, UNLIMITED, None, window, scratch)
    view.allows_each(_USER, PackedIds.of([_SECOND]), scratch)
    view.viewers(_SECOND, window, scratch)

    # What those cannot reach without touching much of the graph is called with nothing to do.
    links, tables = view.links, view.access.tables
    nodes, answers, keys = (
        frozen(np.zeros(0, np.int32)),
        np.zeros(0, np.uint8),
        links.patch.added[0],
    )
    for index in links.reach, view.access.live.reach:
        index.answer(nodes, nodes, answers, scratch)
    if links.hops is not None:
        links.hops.answer(nodes, nodes, 0, answers, scratch)
    search_pairs(links.graph, NOTHING_AVOIDED, nodes, nodes, 0, answers, scratch)
    spread_doubt(links.graph, links.hub, no_doubts(links.graph), keys, keys)
    void_certificates(tables.covers, keys[:0], np.zeros((2, 0), np.int64))
    bounded_search(tables.graph, Patch.empty(tables.graph), tables.covers.seeds, nodes, 0, 0)
    list_bits(frozen(no_bits(0)))
