"""Applies a write to the fact tables, with a few statements however many changes it has."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from storage.facts import NO_KEY, PLAIN, VISIBILITIES
from storage.journal.changes import RULES, Change
from storage.journal.outcome import Outcome, TableEdits
from storage.journal.postgres.connection import Connection
from storage.journal.postgres.schema import FACT_TABLES, escape

_EDGE_TABLES = ("edges", "labelled_edges")
_CREATE = "INSERT INTO reachd.documents SELECT {} FROM {} ON CONFLICT (document) DO {}"
_DEFAULT = "(ARRAY{})[(SELECT (origin->>'default_visibility')::int + 1 FROM reachd.state)]"
# Statements, each with the rows that it is given.
Steps = Iterator[tuple[str, Collection[tuple[str, ...]]]]


class Statement(NamedTuple):
    text: str
    columns: list[list[str]]


def statements_for(changes: Sequence[Change]) -> list[Statement]:
    """Needs nothing that is stored, so it can be worked out before the writers' lock is taken."""
    return [
        Statement(text, [[*map(escape, column)] for column in zip(*rows, strict=True)])
        for text, rows in _steps(Outcome(changes))
        if rows
    ]


def run_statements(connection: Connection, statements: Sequence[Statement]) -> None:
    for statement in statements:
        connection.execute(statement.text, statement.columns)


def _steps(outcome: Outcome) -> Steps:
    deleted = [(document,) for document in outcome.deleted]
    for table in "documents", "search_keys", *RULES:
        yield _delete(table, "document"), deleted
    for table in _EDGE_TABLES:
        yield _delete(table, "source"), deleted
        yield _delete(table, "target"), deleted
        yield _delete(table, "source", "target"), outcome.unlinked

    default = _DEFAULT.format(list(VISIBILITIES))
    unstated = [(document,) for document in outcome.present - outcome.visibility.keys()]
    yield _CREATE.format(f"document, {default}", _given("document"), "NOTHING"), unstated
    stated = [(document, VISIBILITIES[code]) for document, code in outcome.visibility.items()]
    update = "UPDATE SET visibility = excluded.visibility"
    yield _CREATE.format("*", _given("document", "visibility"), update), stated

    # Every old key goes before a new one comes, so that two documents can swap theirs.
    yield _delete("search_keys", "document"), [(document,) for document in outcome.search_keys]
    keys = [(document, str(key)) for document, key in outcome.search_keys.items() if key != NO_KEY]
    given = _given("document", "search_key")
    yield f"INSERT INTO reachd.search_keys SELECT document, search_key::bigint FROM {given}", keys

    for table, edits in *outcome.rules.items(), ("members", outcome.members):
        yield from _edit(table, {(): edits})
    yield from _edit("edges", {(): outcome.edges[PLAIN]})
    labelled = {(label,): edits for label, edits in outcome.edges.items() if label != PLAIN}
    yield from _edit("labelled_edges", labelled)


def _edit(table: str, parts: dict[tuple[()], TableEdits] | dict[tuple[str], TableEdits]) -> Steps:
    """Each part's key holds the values of the columns after the second."""
    columns = FACT_TABLES[table]
    for side in 0, 1:
        cleared = [(name, *rest) for rest, edits in parts.items() for name in edits.cleared[side]]
        yield _delete(table, columns[side], *columns[2:]), cleared
    removed = [(*row, *rest) for rest, edits in parts.items() for row in edits.removed]
    yield _delete(table, *columns), removed
    insert = f"""
        INSERT INTO reachd.{table} SELECT * FROM {_given(*columns)}
        WHERE NOT EXISTS (SELECT FROM reachd.{table} stored WHERE {_same(*columns)})"""
    yield insert, [(*row, *rest) for rest, edits in parts.items() for row in edits.added]


@cache
def _delete(table: str, *columns: str) -> str:
    return f"DELETE FROM reachd.{table} stored USING {_given(*columns)} WHERE {_same(*columns)}"


@cache
def _given(*columns: str) -> str:
    names = ", ".join(f'"{column}"' for column in columns)
    return f"unnest({', '.join(['%b::text[]'] * len(columns))}) given ({names})"


@cache
def _same(*columns: str) -> str:
    return " AND ".join(f'stored."{column}" = given."{column}"' for column in columns)
