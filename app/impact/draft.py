"""Changes that are tried on a view, and that nothing else ever sees."""

from collections.abc import Iterable
from dataclasses import replace
from threading import Lock

from app.queries.editor import Editor
from app.queries.people.directory import Ties
from app.queries.view import View
from indexes.live.unindexed import UnindexedGraph, apart
from indexes.visibility.deciding.bars import Bars
from storage.journal.changes import Change


class Draft(Editor):
    """Its views can say who sees what, and no more: their link indexes are out of date."""

    def __init__(self, view: View) -> None:
        self._start_from(_apart(view))
        self._begin()

    def enter(self, changes: Iterable[Change]) -> None:
        """They act on the union of the sources."""
        for change in changes:
            self._apply(change)

    def introduce(self, principals: Iterable[str]) -> None:
        """Gives each a position, and its place in the domains. That changes nobody's access."""
        for principal in principals:
            self._people.position(principal, create=True)

    def finish(self) -> View:
        """More may be entered afterwards."""
        self.view = self._edited(self.view)
        self._begin()
        return self.view

    def _set_row(self, table: str, holder: int, held: int, until: int | None) -> None:
        has_lapsed = until is not None and until <= self._lapsed_until
        super()._set_row(table, holder, held, None if has_lapsed else until)


def _apart(view: View) -> View:
    access = view.access
    bars = Bars(*(rules._replace(naming=apart(rules.naming)) for rules in access.bars))
    live = UnindexedGraph.of(access.live)
    return replace(
        view,
        documents=view.documents.apart(),
        principals=view.principals.apart(),
        ties=Ties(*map(apart, view.ties)),
        links=UnindexedGraph.of(view.links),
        access=replace(access, live=live, bars=bars, editing=Lock()),
        before_lapse=None,
    )
