"""What a run of changes comes to, by name, whatever is stored. Apply its removals first."""

from collections import defaultdict
from collections.abc import Iterable

from storage.facts import NEVER, NO_KEY, VISIBILITIES
from storage.journal.changes import RULE_TABLE, RULES, Change, created_by

Row = tuple[str, str]
NO_VISIBILITY = -1


class TableEdits:
    def __init__(self) -> None:
        self.added: dict[Row, int] = {}  # with the time
        self.expiries: dict[Row, int] = {}  # of those that were last added with one
        self.removed: set[Row] = set()
        # The names in each column whose stored rows all go, with the time.
        self.cleared: tuple[dict[str, int], dict[str, int]] = {}, {}

    @property
    def is_empty(self) -> bool:
        return not (self.added or self.removed or any(self.cleared))

    def add(self, row: Row, now: int, expires_at: int) -> None:
        self.added[row] = now
        if expires_at != NEVER:
            self.expiries[row] = expires_at
        elif self.expiries:
            self.expiries.pop(row, None)

    def remove(self, row: Row) -> None:
        self.added.pop(row, None)
        self.removed.add(row)

    def undo_earlier(self, firsts: dict[str, int], seconds: dict[str, int]) -> None:
        """Forget what was added before one of its names was cleared."""
        if firsts or seconds:
            self.added = {
                row: time
                for row, time in self.added.items()
                if firsts.get(row[0], 0) < time > seconds.get(row[1], 0)
            }


class Outcome:
    def __init__(self, changes: Iterable[Change]) -> None:
        # These lose their stored rows and visibility, even if they are back.
        self.deleted: dict[str, int] = {}
        self.present: set[str] = set()  # to be made if they are missing
        self.visibility: dict[str, int] = {}
        self.search_keys: dict[str, int] = {}
        self.unlinked: dict[Row, int] = {}  # these lose every stored label
        self.edges: defaultdict[str, TableEdits] = defaultdict(TableEdits)  # by label
        self.rules = {table: TableEdits() for table in RULES}
        self.members = TableEdits()  # with bare names of groups
        self.aliases = TableEdits()  # with bare names of users
        self.lapsed_until = 0
        for time, change in enumerate(changes, 1):
            self._apply(change, time)
        self._undo_overtaken()

    def _apply(self, change: Change, now: int) -> None:
        op, first, second, label, expires_at, _ = change
        self.present.update(created_by(change))
        if op == "add_edge":
            self.edges[label].added[first, second] = now
        elif op == "remove_edge":
            self.unlinked[first, second] = now
        elif op in RULE_TABLE:
            operations, edits = RULES[RULE_TABLE[op]], self.rules[RULE_TABLE[op]]
            if op == operations.add:
                edits.add((first, second), now, expires_at)
            elif op == operations.remove:
                edits.remove((first, second))
            else:
                edits.cleared[0][first] = now
        elif op == "set_document":
            self.visibility[first] = VISIBILITIES.index(second) if second else NO_VISIBILITY
        elif op == "delete_document":
            self.deleted[first] = now
            self.present.discard(first)
            self.visibility.pop(first, None)
            self.search_keys.pop(first, None)
        elif op == "set_search_key":
            self.search_keys[first] = int(second) if second else NO_KEY
        elif op == "remove_label":
            self.edges[label].remove((first, second))
        elif op in ("clear_targets", "clear_sources"):
            self.edges[label].cleared[op == "clear_sources"][first] = now
        elif op == "add_member":
            self.members.add((first, second), now, expires_at)
        elif op == "remove_member":
            self.members.remove((first, second))
        elif op == "clear_members":
            self.members.cleared[0][first] = now
        elif op == "add_alias":
            self.aliases.added[first, second] = now
        elif op == "remove_alias":
            self.aliases.remove((first, second))
        elif op == "clear_aliases":
            self.aliases.cleared[0][first] = now
        elif op == "lapse":
            self.lapsed_until = max(self.lapsed_until, int(first))
        elif op != "create_document":
            raise ValueError(f"unknown operation {op!r}")

    def _undo_overtaken(self) -> None:
        for edits in *self.edges.values(), *self.rules.values(), self.members, self.aliases:
            edits.undo_earlier(*edits.cleared)
        for edits in self.rules.values():
            edits.undo_earlier(self.deleted, {})
        for edits in self.edges.values():
            edits.undo_earlier(self.deleted, self.deleted)
            for row in edits.added.keys() & self.unlinked.keys():
                if edits.added[row] < self.unlinked[row]:
                    del edits.added[row]
