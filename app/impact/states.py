"""Two states to compare: one that changes would make, or one that the history leads to."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from app.impact.draft import Draft
from app.impact.rows import Rows
from app.queries.catalog import Catalog
from app.queries.view import View
from indexes.kernels.scratch import Scratch, charge
from storage.errors import RELOADING, DivergedError, ForgottenError
from storage.facts import VISIBILITIES
from storage.history.edits import ABSENT, DOCUMENTS, EDGES, Edit
from storage.history.history import History
from storage.history.paging import kept_since
from storage.history.span import Span
from storage.journal.changes import LISTS, Change

_CHANGES_AT_ONCE = 150
_UNPAUSED_SECONDS = 0.02
# By table, the operations that remove a row and add one.
_OPERATIONS = {table: (ops.remove, ops.add) for table, ops in LISTS.items()}
_OPERATIONS[EDGES] = "remove_label", "add_edge"


class Pair(NamedTuple):
    """A number means the same name in both, and both have every principal."""

    before: View
    after: View

    @property
    def documents(self) -> Catalog:
        """Of either state."""
        return max((view.documents for view in self), key=lambda each: each.count).with_deleted()


class Way(NamedTuple):
    """From one revision to another."""

    span: Span
    is_backwards: bool = True

    @classmethod
    def read(cls, history: History, days: float, view: View, *stops: int) -> list["Way"]:
        """From the view to the first revision, and from each to the next."""
        horizon = history.horizon(kept_since(days)).revision
        if (earliest := min(stops)) < horizon:
            raise ForgottenError(
                f"the history begins at revision {horizon}, so it cannot say how revision "
                f"{earliest} differs. Read everything again, and go on from that revision"
            )
        if view.revision >= horizon and history.era_of(view.revision) != view.position.token:
            raise DivergedError(RELOADING)
        return [
            cls(
                Span.read(history, *sorted(ends)) if ends[0] != ends[1] else Span(()),
                ends[1] < ends[0],
            )
            for ends in zip((view.revision, *stops), stops, strict=False)
        ]

    def followed_from(self, view: View, scratch: Scratch) -> Pair:
        """The view is the pair's `before`."""
        if not self.span.lines:
            return Pair(view, view)
        rows, batches = Rows(view, self.is_backwards), self.span.batches(self.is_backwards)
        changes = ([*map(self._as_change, rows.take(each))] for each in batches)
        before, after = _drafted(view, changes, scratch)
        return Pair(before, rows.set_in(after))

    def _as_change(self, edit: Edit) -> Change:
        table, first, second, before, after = edit
        value = before if self.is_backwards else after
        if table != DOCUMENTS:
            return Change(_OPERATIONS[table][value], first, second)
        if value == ABSENT:
            return Change("delete_document", first)
        return Change("set_document", first, VISIBILITIES[value - 1])


NO_WAY = Way(Span(()))


def supposing(view: View, changes: Sequence[Change], now: int, scratch: Scratch) -> Pair:
    """What has expired by `now` is as good as removed."""
    changes = [Change("lapse", str(now)), *changes]
    starts = range(0, len(changes), _CHANGES_AT_ONCE)
    return _drafted(view, (changes[start : start + _CHANGES_AT_ONCE] for start in starts), scratch)


def with_room(scratch: Scratch, *views: View) -> Scratch:
    """A drafted view may have more names than the one that the scratch was made for."""
    size = max(view.access.node_count for view in views)
    if size < scratch.queue.shape[1] - 2:
        return scratch
    return Scratch.for_nodes(size)._replace(allowance=scratch.allowance)


def _drafted(view: View, batches: Iterable[Sequence[Change]], scratch: Scratch) -> Pair:
    draft = Draft(view)
    for batch in _paced(batches, scratch):
        draft.enter(batch)
    drafted = draft.finish()
    return Pair(with_newcomers(view, drafted), drafted)


def with_newcomers(view: View, drafted: View) -> View:
    """With the draft's new principals. An unknown user is in a domain too, on both sides."""
    principals = view.principals
    if drafted.principals.count == principals.count:
        return view
    twin = Draft(view)
    twin.introduce(drafted.principals.new_names[principals.count - len(principals.stored) :])
    return twin.finish()


def _paced(batches: Iterable[Sequence[Change]], scratch: Scratch) -> Iterator[Sequence[Change]]:
    """This work holds the interpreter. If it goes on, it leaves half of the time to checks."""
    started = resumed = time.perf_counter()
    for batch in batches:
        yield batch
        charge(scratch)
        if (now := time.perf_counter()) - started > _UNPAUSED_SECONDS:
            time.sleep(min(now - resumed, _UNPAUSED_SECONDS))
        resumed = time.perf_counter()
