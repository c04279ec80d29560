"""The journal in PostgreSQL. A write changes the fact tables in the same transaction.

Every writer first locks the one row of `state` and holds it until it commits. Revisions are
therefore in commit order, and no reader can see one before its predecessor.
"""

import time
from collections.abc import Sequence
from contextlib import suppress

import orjson
import psycopg

from storage.errors import UnavailableError, UnknownOutcomeError
from storage.facts import VISIBILITIES
from storage.journal.entries import Change, Entry, Origin, Position, continuing, next_position
from storage.journal.postgres.connection import Connection, Link
from storage.journal.postgres.schema import CHANNEL, STATEMENTS, escape

_READ_SECONDS = 10
_WRITE_SECONDS = 60
# A writer that is cut off while it holds the lock must not stop the other replicas for long.
_WRITER = "SET idle_in_transaction_session_timeout = '5s'; SET lock_timeout = '15s'"


def read_state(connection: Connection, lock: bool = False) -> tuple[Position, Origin | None]:
    query = "SELECT revision, token, total, origin FROM reachd.state" + " FOR UPDATE" * lock
    ((revision, token, total, origin),) = connection.execute(query).fetchall()
    return Position(revision, token, total), origin and Origin(**origin)


def record_entry(connection: Connection, position: Position, changes: Sequence[Change]) -> None:
    text = orjson.dumps([tuple(change) for change in changes])
    connection.execute("INSERT INTO reachd.journal VALUES (%s, %s, %s, %s)", (*position, text))
    connection.execute("UPDATE reachd.state SET revision = %s, token = %s, total = %s", position)
    connection.execute(f"NOTIFY {CHANNEL}")


class PostgresJournal:
    def __init__(self, url: str, kept_revisions: int) -> None:
        self._kept_revisions = kept_revisions
        self._reader = Link(url)
        self._writer = Link(url, _WRITER)
        self._listener = Link(url, f"LISTEN {CHANNEL}")

    def head(self) -> Position:
        return self._reader.run(read_state, _READ_SECONDS)[0]

    def contains(self, position: Position) -> bool:
        query = "SELECT 1 FROM reachd.journal WHERE revision = %s AND token = %s"
        rows = self._reader.run(lambda c: c.execute(query, position[:2]).fetchall(), _READ_SECONDS)
        return bool(rows)

    def since(self, position: Position) -> list[Entry]:
        # The caller has the first entry's changes already, and asks again at every poll.
        query = """
            SELECT revision, token, total, CASE WHEN revision > %(from)s THEN changes ELSE '[]' END
            FROM reachd.journal WHERE revision >= %(from)s ORDER BY revision"""
        start = {"from": position.revision}
        rows = self._reader.run(lambda c: c.execute(query, start).fetchall(), _READ_SECONDS)
        entries = [
            Entry(Position(revision, token, total), [Change(*c) for c in orjson.loads(text)])
            for revision, token, total, text in rows
        ]
        return continuing(position, entries)

    def append(self, changes: Sequence[Change], if_revision: int | None, most: int) -> Position:
        def write(connection: Connection) -> Position:
            connection.execute("BEGIN")
            try:
                head, origin = read_state(connection, lock=True)
                if origin is None:
                    raise UnavailableError("the database holds no data")
                position = next_position(head, len(changes), if_revision, most)
                if changes:
                    _apply(connection, changes, position, VISIBILITIES[origin.default_visibility])
            except BaseException:
                with suppress(psycopg.Error):
                    connection.execute("ROLLBACK")
                raise
            try:
                connection.execute("COMMIT")
            except psycopg.Error as error:
                cause = self._writer.describe(error)
                raise UnknownOutcomeError(
                    f"PostgreSQL did not confirm the commit: {cause}"
                ) from None
            return position

        return self._writer.run(write, _WRITE_SECONDS)

    def wait(self, seconds: float) -> None:
        try:
            self._listener.run(lambda c: list(c.notifies(timeout=seconds, stop_after=1)), None)
        except UnavailableError:
            time.sleep(seconds)  # Polling is the safety net.

    def trim(self, revision: int) -> None:
        """Other replicas may be further behind, so the latest entries always stay."""
        query = """
            DELETE FROM reachd.journal
            WHERE revision < least(%s, (SELECT revision FROM reachd.state) - %s)"""
        self._writer.run(
            lambda c: c.execute(query, (revision, self._kept_revisions)), _READ_SECONDS
        )

    def close(self) -> None:
        for link in self._reader, self._writer, self._listener:
            link.close()


def _apply(
    connection: Connection, changes: Sequence[Change], position: Position, default: str
) -> None:
    with connection.pipeline():
        for op, first, second in changes:
            fields = {"first": escape(first), "second": escape(second), "default": default}
            for statement in STATEMENTS[op]:
                connection.execute(statement, fields)
        record_entry(connection, position, changes)
