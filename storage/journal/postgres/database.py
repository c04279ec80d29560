"""Whole sets of facts into and out of PostgreSQL."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from psycopg.types.json import Jsonb

from storage.errors import InputError, UnavailableError
from storage.facts import Facts
from storage.journal.counting import row_counts
from storage.journal.entries import BEGINNING, Entry, Origin, Position, SyncMark, SyncPlan
from storage.journal.postgres.applying import run_statements, statements_for
from storage.journal.postgres.connection import Connection, Link, snapshot, transaction
from storage.journal.postgres.migration import migrate, upgrade
from storage.journal.postgres.schema import (
    INDEXES_OF_VERSION,
    TABLES_OF_VERSION,
    VERSION,
    stored_version,
    take_setup_lock,
)
from storage.journal.postgres.state import read_entries, read_state, record_entry

NO_DATA = "the database holds no data yet; import some files, or start with `reachd serve`"
_KEPT_IMPORTS = 10_000
# An import may take long, but one that is cut off must not hold the writers' lock for good.
_IMPORTER = "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = '60s'"
_READER = "SET LOCAL statement_timeout = 0"

# Given what is stored, the facts to replace it with, their origin and their position; or None.
Importer = Callable[[Position, Origin | None], tuple[Facts, Origin, Position] | None]


class Contents(NamedTuple):
    """Everything that the database says about one revision."""

    facts: Facts
    position: Position
    entries: list[Entry]  # all that the journal retains
    # What the import wrote to each table, and how many changes came after. Unknown before schema 2.
    imported_rows: dict[str, int] | None
    changes_since_import: int


class Database:
    """Nothing here but an upgrade takes a lock that a reader would wait for, or the reverse."""

    def __init__(self, url: str, say: Callable[[str], None] = lambda message: None) -> None:
        self._link, self._say = Link(url), say

    def upgrade(self) -> None:
        self._link.run(lambda connection: upgrade(connection, self._say), None)

    def version(self) -> int:
        return self._link.run(stored_version, None)

    def state(self) -> tuple[Position, Origin | None]:
        """Waits for a first import that is under way, so that replicas may be started together."""

        def read(connection: Connection) -> tuple[Position, Origin | None]:
            with transaction(connection):
                if not stored_version(connection):
                    take_setup_lock(connection, self._say)
                return read_state(connection) if stored_version(connection) else (BEGINNING, None)

        return self._link.run(read, None)

    def imports_of(self, fingerprint: str) -> dict[int, int]:
        """For each revision at which these files were imported, its default visibility."""

        def read(connection: Connection) -> dict[int, int]:
            query = "SELECT revision, default_visibility FROM reachd.imports WHERE fingerprint = %s"
            return dict(connection.execute(query, (fingerprint,)).fetchall())

        return self._link.run(read, None)

    def replace(self, importer: Importer) -> None:
        """Import in one transaction. Writers wait, so none slips in after `importer` decides."""

        def write(connection: Connection) -> None:
            with transaction(connection, _IMPORTER):
                take_setup_lock(connection, self._say)
                migrate(connection)
                head, origin = read_state(connection, lock=True)
                if imported := importer(head, origin):
                    _store(connection, *imported, is_first=origin is None)

        self._link.run(write, None)

    def sync(self, facts: Facts, plan: SyncPlan) -> Entry:
        """Import in one transaction, by the entry's changes unless it names a snapshot."""
        from storage.journal.postgres.transfer import match_tables

        def write(connection: Connection) -> Entry:
            with transaction(connection, _IMPORTER):
                take_setup_lock(connection, self._say)
                entry = plan(*read_state(connection, lock=True))
                if (mark := SyncMark.of(entry)) is None:
                    raise ValueError("a sync's entry starts with its mark")
                if mark.snapshot:
                    match_tables(connection, facts)
                    connection.execute("DELETE FROM reachd.journal")
                else:
                    run_statements(connection, statements_for(entry.changes[1:]))
                _record_import(connection, entry, mark.origin, row_counts(facts))
            return entry

        return self._link.run(write, None)

    def load(self) -> tuple[Facts, Position, Origin]:
        """The facts at one revision, also from a schema that has not been upgraded."""

        def read(connection: Connection) -> tuple[Facts, Position, Origin]:
            with _reading(connection):
                return _load(connection)

        return self._link.run(read, None)

    def contents(self) -> Contents:
        def read(connection: Connection) -> Contents:
            with _reading(connection):
                facts, position, origin = _load(connection)
                rows, total = None, None
                if stored_version(connection) == VERSION:
                    query = "SELECT row_counts, total FROM reachd.imports WHERE revision = %s"
                    found = connection.execute(query, (origin.revision,)).fetchone()
                    rows, total = found or (None, None)
                entries = read_entries(connection)
                return Contents(facts, position, entries, rows, position.changes - (total or 0))

        return self._link.run(read, None)

    def close(self) -> None:
        self._link.close()


@contextmanager
def _reading(connection: Connection) -> Iterator[None]:
    if not (version := stored_version(connection)):
        raise InputError(NO_DATA)
    # Before the first query: to an older snapshot, a table that someone truncated looks empty.
    tables = ", ".join(f"reachd.{table}" for table in TABLES_OF_VERSION[version])
    with snapshot(connection, f"{_READER}; LOCK reachd.state, {tables} IN ACCESS SHARE MODE"):
        yield


def _load(connection: Connection) -> tuple[Facts, Position, Origin]:
    from storage.journal.postgres.transfer import read_tables

    position, origin = read_state(connection, oldest_version=1)
    if origin is None:
        raise InputError(NO_DATA)
    version = stored_version(connection)
    _refuse_half_restored(connection, INDEXES_OF_VERSION[version])
    return read_tables(connection, origin.default_visibility, version), position, origin


def _refuse_half_restored(connection: Connection, indexes: dict[str, str]) -> None:
    """A parallel restore can fill `state` first. It indexes each table only once that is full."""
    query = "SELECT indexname FROM pg_indexes WHERE schemaname = 'reachd'"
    if missing := sorted(indexes.keys() - {name for (name,) in connection.execute(query)}):
        raise UnavailableError(
            f"the database lacks the index {missing[0]}, as it does during a restore. If none is "
            f"under way and the tables are whole, run: CREATE {indexes[missing[0]]}"
        )


def _store(
    connection: Connection, facts: Facts, origin: Origin, position: Position, is_first: bool
) -> None:
    from storage.journal.postgres.transfer import fill_tables, match_tables

    rows = (fill_tables if is_first else match_tables)(connection, facts)
    connection.execute("DELETE FROM reachd.journal")
    _record_import(connection, Entry(position, []), origin, rows)


def _record_import(
    connection: Connection, entry: Entry, origin: Origin, rows: dict[str, int]
) -> None:
    connection.execute("UPDATE reachd.state SET origin = %s", (Jsonb(origin._asdict()),))
    record_entry(connection, *entry)
    connection.execute(
        "INSERT INTO reachd.imports VALUES (%s, %s, %s, %s, %s)",
        (
            origin.revision,
            origin.fingerprint,
            origin.default_visibility,
            entry.position.changes,
            Jsonb(rows),
        ),
    )
    oldest = "SELECT revision FROM reachd.imports ORDER BY revision DESC LIMIT 1 OFFSET %s"
    connection.execute(f"DELETE FROM reachd.imports WHERE revision <= ({oldest})", (_KEPT_IMPORTS,))
