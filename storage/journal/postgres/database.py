"""Whole sets of facts into and out of PostgreSQL."""

from collections.abc import Callable

from psycopg.types.json import Jsonb

from storage.errors import InputError
from storage.facts import Facts
from storage.journal.entries import BEGINNING, Origin, Position
from storage.journal.postgres.connection import Connection, Link
from storage.journal.postgres.journal import read_state, record_entry
from storage.journal.postgres.schema import (
    FACT_TABLES,
    INDEXES,
    SETUP_LOCK,
    create_schema,
    has_schema,
)

_ALL_TABLES = ", ".join(f"reachd.{table}" for table in FACT_TABLES)
NO_DATA = "the database holds no data yet; give --edges to import some"

# Given what is stored, the facts to replace it with and their origin, or None to leave it.
Importer = Callable[[Position, Origin | None], tuple[Facts, Origin] | None]


class Database:
    def __init__(self, url: str) -> None:
        self._link = Link(url)

    def state(self) -> tuple[Position, Origin | None]:
        """Waits for any import under way, so that replicas may be started together."""

        def read(connection: Connection) -> tuple[Position, Origin | None]:
            with connection.transaction():
                connection.execute("SELECT pg_advisory_xact_lock_shared(%s)", (SETUP_LOCK,))
                return read_state(connection) if has_schema(connection) else (BEGINNING, None)

        return self._link.run(read, None)

    def replace(self, importer: Importer) -> None:
        """Import in one transaction. Writers wait, so none slips in after `importer` decides."""

        def write(connection: Connection) -> None:
            with connection.transaction():
                connection.execute("SELECT pg_advisory_xact_lock(%s)", (SETUP_LOCK,))
                if not has_schema(connection):
                    create_schema(connection)
                head, origin = read_state(connection, lock=True)
                if imported := importer(head, origin):
                    _store(connection, *imported, head.after(0))

        self._link.run(write, None)

    def load(self) -> tuple[Facts, Position, Origin]:
        """The facts at one revision."""
        from storage.journal.postgres.transfer import read_tables

        def read(connection: Connection) -> tuple[Facts, Position, Origin]:
            if not has_schema(connection):
                raise InputError(NO_DATA)
            with connection.transaction():
                connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
                # Before the first query: an older snapshot would see a truncated table as empty.
                connection.execute(f"LOCK {_ALL_TABLES} IN ACCESS SHARE MODE")
                position, origin = read_state(connection)
                if origin is None:
                    raise InputError(NO_DATA)
                return read_tables(connection, origin.default_visibility), position, origin

        return self._link.run(read, None)

    def close(self) -> None:
        self._link.close()


def _store(connection: Connection, facts: Facts, origin: Origin, position: Position) -> None:
    from storage.journal.postgres.transfer import write_tables

    connection.execute(f"TRUNCATE {_ALL_TABLES}")
    # Indexing afterwards is several times as fast as keeping the indexes up during the copy.
    for name in INDEXES:
        connection.execute(f"DROP INDEX IF EXISTS reachd.{name}")
    write_tables(connection, facts)
    for definition in INDEXES.values():
        connection.execute(f"CREATE {definition}")
    connection.execute(f"ANALYZE {_ALL_TABLES}")
    connection.execute("DELETE FROM reachd.journal")
    connection.execute("UPDATE reachd.state SET origin = %s", (Jsonb(origin._asdict()),))
    record_entry(connection, position, [])
