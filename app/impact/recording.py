"""Works out the edits of each write, so that its record in the history can have them.

That takes the state just before the write, which the served view has only a moment later. So a
writer keeps a draft of its own, and enters each write there. The draft's tables are not patched
between writes, which is what makes this cheap.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from app.impact.draft import Draft
from app.queries.edits import EdgeEdits
from app.queries.view import View
from indexes.impact.versions import EdgeTester, differing_edges
from indexes.kernels.arrays import LOW_HALF
from storage.facts import GROUP_PREFIX, PLAIN, USER_PREFIX
from storage.history.edits import ABSENT, DOCUMENTS, EDGES, PRESENT, Edit, encoded_edits
from storage.journal.changes import Change
from storage.journal.entries import Position, without_marks
from storage.journal.writing import Locked

# A draft is made anew once it has this many changes that the served view has too.
_MOST_CHANGES = 20_000
_KEYS_AT_ONCE = 2000
_ALIASES = "aliases"


class Recording(NamedTuple):
    """Of a write that may yet fail."""

    edits: bytes
    notebook: "_Notebook"


class Recorder:
    """One worker's. Each draft is lent to one write, and comes back only if that is committed."""

    def __init__(self, newest: Callable[[], View]) -> None:
        self._newest = newest
        self._kept: tuple[_Notebook, Position] | None = None

    def changes_behind(self, head: Position) -> int:
        """How many changes `record` would have to read from the journal first."""
        kept, served = self._kept, self._newest().position
        return head.changes - max(served.changes, kept[1].changes if kept else 0)

    def record(self, changes: Sequence[Change], locked: Locked) -> Recording:
        """Raises `DivergedError` if the journal does not lead from the served view to its head."""
        kept, self._kept = self._kept, None
        view, head = self._newest().as_recorded, locked.head
        if kept is None or kept[0].is_outdone_by(view, kept[1], head):
            kept = _Notebook(view), view.position
        notebook, position = kept
        for entry in without_marks(locked.since(position)) if position != head else ():
            notebook.edits_of(entry.changes)
        return Recording(encoded_edits(notebook.edits_of(changes)), notebook)

    def confirm(self, recording: Recording, position: Position) -> None:
        """Its write was committed there. Other workers may have written again by now."""
        if recording.notebook.view.manifest is self._newest().manifest:
            self._kept = recording.notebook, position

    def forget(self) -> None:
        """From any thread, when the snapshot is replaced: a draft holds on to its files."""
        self._kept = None


class _Notebook(Draft):
    """A draft that says what each batch of changes did."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._ledger = view.ledger
        self._first_count = view.position.changes

    def is_outdone_by(self, served: View, own: Position, head: Position) -> bool:
        """Whether to start again from the served view. `own` is where this one has got to."""
        theirs = served.position
        if served.manifest is not self.view.manifest or own.revision > head.revision:
            return True
        if own == head:
            return theirs.changes - self._first_count > _MOST_CHANGES
        return theirs.revision >= own.revision

    def edits_of(self, changes: Sequence[Change]) -> Iterator[Edit]:
        """The changes are entered at once. Read the edits, if at all, before the next call."""
        self._ledger, effects = self._ledger.applied(changes)
        self.enter(effects)
        edits = self._document_edits()
        for table, watched in self._watched.items():
            if watched.recent:
                edits = chain(edits, self._named(table, self._settle(table, watched)))
        if self._lapsed_until > self.view.lapsed_until:
            edits = chain(edits, self._lapse())
        return edits

    def _begin(self) -> None:
        super()._begin()
        self._watched = {EDGES: self._links, _ALIASES: self._people.aliases, **self._rules}
        self._testers: dict[str, EdgeTester] = {}
        # The values that earlier batches gave, where they overrule `self.view`.
        self._settled: dict[str, dict[int, int]] = {t: {} for t in (DOCUMENTS, *self._watched)}
        self._recent_documents: set[int] = set()

    def _set_visibility(self, document: int, new: int) -> None:
        super()._set_visibility(document, new)
        self._recent_documents.add(document)

    def _document_edits(self) -> Iterator[Edit]:
        view, settled, edits = self.view, self._settled[DOCUMENTS], []
        while self._recent_documents:
            number = self._recent_documents.pop()
            before = settled.get(number)
            if before is None:
                existed = number < view.documents.count and number not in view.documents.deleted
                before = 1 + view.visibility_of(number) if existed else ABSENT
            after = ABSENT if number in self._deleted else 1 + self._visibility[number]
            settled[number] = after
            if before != after:
                edits.append((DOCUMENTS, view.documents.name(number), "", before, after))
        return iter(edits)

    def _settle(self, table: str, watched: EdgeEdits) -> dict[int, int]:
        """The edges whose value the batch has changed, with the new one."""
        recent, watched.recent = watched.recent, {}
        if table not in self._testers:
            self._testers[table] = EdgeTester(watched.graph)
        were = self._testers[table](np.fromiter(recent, np.int64, len(recent))).tolist()
        if table == EDGES and not (self._labels.all_plain and self.view.labels.all_plain):
            old, new = self.view.labels, self._labels
            were = [was and PLAIN in old.of(*_ends(k)) for k, was in zip(recent, were, strict=True)]
            recent = {key: now and PLAIN in new.of(*_ends(key)) for key, now in recent.items()}
        settled = self._settled[table]
        changed = {
            key: PRESENT if now else ABSENT
            for (key, now), was in zip(recent.items(), were, strict=True)
            if now != settled.get(key, was)
        }
        settled.update(changed)
        return changed

    def _lapse(self) -> Iterator[Edit]:
        before = self.finish()
        self.view = before.at(before.lapsed_until)
        self._begin()
        old, new = before.access, self.view.access
        ended = {
            "grants": differing_edges(old.live.current, new.live.current),
            "denies": differing_edges(old.bars.denies.naming, new.bars.denies.naming),
        }
        return chain.from_iterable(
            self._named(table, dict.fromkeys(keys[start : start + _KEYS_AT_ONCE].tolist(), ABSENT))
            for table, keys in ended.items()
            for start in range(0, len(keys), _KEYS_AT_ONCE)
        )

    def _named(self, table: str, changed: Mapping[int, int]) -> Iterator[Edit]:
        """The permission graph also has what follows from other facts, which is left out."""
        document, principal = self.view.documents.name, self.view.principals.name
        number_at, is_principal = self._positions.number_at, self._positions.is_named_principal
        for key, after in changed.items():
            source, target, before = key >> 32, key & LOW_HALF, PRESENT - after
            if table == EDGES:
                yield table, document(source), document(target), before, after
            elif table == _ALIASES:
                main, alias = (principal(n).removeprefix(USER_PREFIX) for n in (source, target))
                yield table, main, alias, before, after
            elif is_principal(source):
                holder = principal(number_at(source))
                if not is_principal(target):
                    yield table, document(number_at(target)), holder, before, after
                elif (group := principal(number_at(target))).startswith(GROUP_PREFIX):
                    yield "members", group.removeprefix(GROUP_PREFIX), holder, before, after


def _ends(key: int) -> tuple[int, int]:
    return key >> 32, key & LOW_HALF
