"""Applies a write to the fact tables, with a few statements however many changes it has."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from storage.facts import EXPIRING, NEVER, NO_KEY, PLAIN, UNSTATED, VISIBILITIES
from storage.journal.changes import RULES, Change
from storage.journal.outcome import NO_VISIBILITY, Outcome, TableEdits
from storage.journal.postgres.connection import Connection
from storage.journal.postgres.schema import FACT_TABLES, escape, quoted
from storage.journal.postgres.state import own_rows
from storage.sources.scopes import EVERY_SOURCE, changes_to, sources_named

_EDGE_TABLES = ("edges", "labelled_edges")
# In these statements, {tenant} is the tenant's number, {held} narrows stored rows to the source's,
# and {owner} is what makes a new row theirs.
_CREATE = """
INSERT INTO reachd.documents SELECT *, {owner} FROM %s
ON CONFLICT (tenant, document, holder) DO %s"""
_LAPSE = """
UPDATE reachd.state SET lapsed_until = greatest(lapsed_until, time::bigint) FROM %s
WHERE tenant = {tenant}"""
_PURGED_AT_ONCE = 20_000
# Statements, each with the rows that it is given.
Steps = Iterator[tuple[str, Collection[tuple[str, ...]]]]


class _Statement(NamedTuple):
    text: str
    columns: list[list[str]]


class Statements:
    """Needs nothing that is stored, so it can be worked out before the writers' lock is taken."""

    def __init__(self, tenant: int, changes: Sequence[Change]) -> None:
        self._tenant, self._changes = tenant, changes
        self.sources = sources_named(changes)
        self._statements = [each for source in self.sources for each in self._of_source(source)]
        if not self.sources:
            self._statements = self._of_other_sources()

    def run(self, connection: Connection, stored_sources: Collection[str]) -> None:
        has_others = self.sources and not self.sources.issuperset(stored_sources)
        for statement in self._statements + (self._of_other_sources() if has_others else []):
            connection.execute(statement.text, statement.columns)

    def _of_source(self, source: str) -> list[_Statement]:
        return self._spelled(source, f" AND holder = {quoted(source)}", quoted(source))

    def _of_other_sources(self) -> list[_Statement]:
        """Only the removals that name no source reach them."""
        not_named = "".join(f" AND holder <> {quoted(source)}" for source in self.sources)
        return self._spelled(EVERY_SOURCE, not_named, "NULL")

    def _spelled(self, source: str, is_held: str, holder: str) -> list[_Statement]:
        tenant = f"{self._tenant:d}"
        parts = {"tenant": tenant, "held": is_held, "owner": f"{tenant}, {holder}"}
        return [
            _Statement(
                text.format_map(parts),
                [[*map(escape, column)] for column in zip(*rows, strict=True)],
            )
            for text, rows in _steps(Outcome(changes_to(source, self._changes)))
            if rows
        ]


def purge_lapsed(connection: Connection, tenant: int) -> bool:
    """Some of the rows that no load reads any more. Returns whether there may be more."""
    own = own_rows(tenant)
    counts = [
        connection.execute(f"""
            DELETE FROM reachd.{table} WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM reachd.{table} WHERE {own} AND expires_at < {NEVER}
                    AND expires_at <= (SELECT lapsed_until FROM reachd.state WHERE {own})
                LIMIT {_PURGED_AT_ONCE}))""").rowcount
        for table in EXPIRING
    ]
    return _PURGED_AT_ONCE in counts


def _steps(outcome: Outcome) -> Steps:
    if deleted := [(document,) for document in outcome.deleted]:
        for table in "documents", "search_keys", *RULES:
            yield _delete(table, "document"), deleted
        for table in _EDGE_TABLES:
            yield _delete(table, "source"), deleted
            yield _delete(table, "target"), deleted
    for table in _EDGE_TABLES:
        yield _delete(table, "source", "target"), outcome.unlinked

    given = _given("document", "visibility")
    named = [(document, UNSTATED) for document in outcome.present - outcome.visibility.keys()]
    yield _CREATE % (given, "NOTHING"), named
    stated = [
        (document, UNSTATED if code == NO_VISIBILITY else VISIBILITIES[code])
        for document, code in outcome.visibility.items()
    ]
    yield _CREATE % (given, "UPDATE SET visibility = excluded.visibility"), stated

    # Every old key goes before a new one comes, so that two documents can swap theirs.
    yield _delete("search_keys", "document"), [(document,) for document in outcome.search_keys]
    keys = [(document, str(key)) for document, key in outcome.search_keys.items() if key != NO_KEY]
    selected = f"document, search_key::bigint, {{owner}} FROM {_given('document', 'search_key')}"
    yield f"INSERT INTO reachd.search_keys SELECT {selected}", keys

    lists = outcome.rules | {"members": outcome.members, "aliases": outcome.aliases}
    for table, edits in lists.items():
        yield from _edit(table, {(): edits})
    yield from _edit("edges", {(): outcome.edges[PLAIN]})
    labelled = {(label,): edits for label, edits in outcome.edges.items() if label != PLAIN}
    yield from _edit("labelled_edges", labelled)
    yield _LAPSE % _given("time"), [(str(outcome.lapsed_until),)] if outcome.lapsed_until else []


def _edit(table: str, parts: Mapping[Any, TableEdits]) -> Steps:
    """Each part's key holds the values of the columns after the second."""
    if all(edits.is_empty for edits in parts.values()):
        return
    columns = FACT_TABLES[table]
    for side in 0, 1:
        cleared = [(name, *rest) for rest, edits in parts.items() for name in edits.cleared[side]]
        yield _delete(table, columns[side], *columns[2:]), cleared
    removed = [(*row, *rest) for rest, edits in parts.items() for row in edits.removed]
    yield _delete(table, *columns), removed
    if table in EXPIRING:
        edits = parts[()]
        yield _upsert(table), [(*row, str(edits.expiries.get(row, NEVER))) for row in edits.added]
    else:
        yield (
            _insert(table),
            [(*row, *rest) for rest, edits in parts.items() for row in edits.added],
        )


@cache
def _insert(table: str) -> str:
    columns = FACT_TABLES[table]
    return f"""
        INSERT INTO reachd.{table} SELECT *, {{owner}} FROM {_given(*columns)}
        WHERE NOT EXISTS (SELECT FROM reachd.{table} stored WHERE {_same(*columns)})"""


@cache
def _upsert(table: str) -> str:
    """Stating a row again replaces its expiry."""
    columns = FACT_TABLES[table]
    return f"""
        WITH given AS (SELECT * FROM {_given(*columns, "expiry")}), renewed AS (
            UPDATE reachd.{table} stored SET expires_at = expiry::bigint FROM given
            WHERE {_same(*columns)} AND expires_at <> expiry::bigint
        )
        INSERT INTO reachd.{table} SELECT {_listed(*columns)}, {{owner}}, expiry::bigint FROM given
        WHERE NOT EXISTS (SELECT FROM reachd.{table} stored WHERE {_same(*columns)})"""


@cache
def _delete(table: str, *columns: str) -> str:
    return f"DELETE FROM reachd.{table} stored USING {_given(*columns)} WHERE {_same(*columns)}"


@cache
def _given(*columns: str) -> str:
    return f"unnest({', '.join(['%b::text[]'] * len(columns))}) given ({_listed(*columns)})"


def _listed(*columns: str) -> str:
    return ", ".join(f'"{column}"' for column in columns)


def _same(*columns: str) -> str:
    # The tenant is made to look like part of each given row. Told a constant that its statistics
    # lack, the planner expects a single row, and goes through all of that tenant's.
    own = f'stored.tenant = CASE WHEN given."{columns[0]}" NOTNULL THEN {{tenant}}::bigint END'
    named = (f'stored."{column}" = given."{column}"' for column in columns)
    return " AND ".join([own, *named]) + "{held}"
