"""What a run of changes comes to, by name, before any of it is applied to the facts."""

from collections import defaultdict
from functools import cache

from storage.facts import GROUP_PREFIX, NO_KEY, VISIBILITIES, Facts
from storage.journal.changes import RULE_TABLE, RULES, Change, created_by

Row = tuple[str, str]
_REMOVED = -1


class TableEdits:
    """A clearing removes the stored rows with a name in one column, and those added before it."""

    def __init__(self) -> None:
        self.rows: dict[Row, int] = {}  # when each was last added, or _REMOVED
        self.cleared_at: tuple[dict[str, int], dict[str, int]] = {}, {}

    def holds(self, row: Row) -> bool:
        first, second = self.cleared_at
        return self.rows[row] > max(first.get(row[0], _REMOVED), second.get(row[1], _REMOVED))


class Outcome:
    def __init__(self, facts: Facts) -> None:
        self._default = facts.default_visibility
        self._time = 0
        self.stored_number = cache(facts.documents.number)
        self.visibility: dict[str, int | None] = {}  # None: deleted
        self.deleted: set[str] = set()  # at any time, even if it is back
        self.search_keys: dict[str, int] = {}
        self.edges = defaultdict(
            TableEdits, {label: TableEdits() for label in facts.edges_by_label}
        )
        self.rules = {table: TableEdits() for table in RULES}
        self.members = TableEdits()

    def apply(self, change: Change) -> None:
        op, first, second, label = change
        self._time = now = self._time + 1
        for document in created_by(change):
            if not self._exists(document):
                self.visibility[document] = self._default
        if op == "set_document":
            self.visibility[first] = VISIBILITIES.index(second)
        elif op == "delete_document":
            self._delete(first)
        elif op == "set_search_key":
            self.search_keys[first] = int(second) if second else NO_KEY
        elif op in ("add_edge", "remove_label"):
            self.edges[label].rows[first, second] = now if op == "add_edge" else _REMOVED
        elif op == "remove_edge":
            for edits in self.edges.values():
                edits.rows[first, second] = _REMOVED
        elif op in ("clear_targets", "clear_sources"):
            self.edges[label].cleared_at[op == "clear_sources"][first] = now
        elif op in ("add_member", "remove_member"):
            self.members.rows[GROUP_PREFIX + first, second] = (
                now if op == "add_member" else _REMOVED
            )
        elif op == "clear_members":
            self.members.cleared_at[0][GROUP_PREFIX + first] = now
        elif op in RULE_TABLE:
            operations, edits = RULES[RULE_TABLE[op]], self.rules[RULE_TABLE[op]]
            if op == operations.clear:
                edits.cleared_at[0][first] = now
            else:
                edits.rows[first, second] = now if op == operations.add else _REMOVED
        elif op != "create_document":
            raise ValueError(f"unknown operation {op!r}")

    def principals(self) -> set[str]:
        """All that the changes name in a row."""
        named = {principal for edits in self.rules.values() for _, principal in edits.rows}
        return named.union(*self.members.rows)

    def _exists(self, document: str) -> bool:
        if document in self.visibility:
            return self.visibility[document] is not None
        return self.stored_number(document) >= 0

    def _delete(self, document: str) -> None:
        self.visibility[document] = None
        self.deleted.add(document)
        self.search_keys.pop(document, None)
        for edits in *self.edges.values(), *self.rules.values():
            edits.cleared_at[0][document] = self._time
        for edits in self.edges.values():
            edits.cleared_at[1][document] = self._time
