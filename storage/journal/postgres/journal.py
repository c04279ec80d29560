"""The journal in PostgreSQL. A write changes the fact tables in the same transaction.

Every writer first locks the one row of `state` and holds it until it commits. Revisions are
therefore in commit order, and no reader can see one before its predecessor.
"""

from collections.abc import Callable, Sequence
from functools import partial

from storage.errors import UnavailableError
from storage.journal.entries import Admit, Change, Entry, Position, continuing, next_position
from storage.journal.postgres.applying import run_statements, statements_for
from storage.journal.postgres.connection import Connection, Link, Result, snapshot
from storage.journal.postgres.listener import Listener
from storage.journal.postgres.state import (
    forget_old_eras,
    holding_state,
    read_era_end,
    read_first_entry,
    read_news,
    read_state,
    record_entry,
)
from storage.journal.receipts import Era

_READ_SECONDS = 10
_WRITE_SECONDS = 60
# A writer that is cut off while it holds the lock must not stop the other replicas for long.
_WRITER = """
SET LOCAL idle_in_transaction_session_timeout = '5s'; SET LOCAL lock_timeout = '15s';
SET LOCAL jit = off"""


class PostgresJournal:
    def __init__(self, url: str, kept_revisions: int) -> None:
        self._kept_revisions = kept_revisions
        self._reader, self._writer, self._listener = Link(url), Link(url), Listener(url)
        self._era = Era()

    def head(self) -> Position:
        return self._reader.run(read_state, _READ_SECONDS)[0]

    def contains(self, position: Position) -> bool:
        return self._reader.run(lambda c: _contains(c, position), _READ_SECONDS)

    def first(self) -> Entry | None:
        return self._read(read_first_entry)

    def since(self, position: Position) -> list[Entry]:
        head, entries = self._reader.run(lambda c: read_news(c, position.revision), _READ_SECONDS)
        return [] if head == position else continuing(position, entries)

    def era_end(self, era: str, position: Position) -> tuple[int, bool]:
        return self._read(lambda c: (read_era_end(c, era), _contains(c, position)))

    def append(
        self,
        changes: Sequence[Change],
        if_revision: int | None,
        most: int,
        admit: Admit | None = None,
    ) -> Position:
        statements = statements_for(changes)

        def write(connection: Connection) -> Position:
            with holding_state(connection, _WRITER) as (head, origin):
                if origin is None:
                    raise UnavailableError("the database holds no data")
                position = next_position(head, len(changes), if_revision, most)
                if not changes:
                    return head
                if admit:
                    admit(head, partial(_contains, connection))
                position = self._era.place(position, head, partial(read_era_end, connection))
                with connection.pipeline():
                    run_statements(connection, statements)
                    record_entry(connection, position, changes)
            self._era.confirm(position)
            return position

        return self._writer.run(write, _WRITE_SECONDS)

    def wait(self, seconds: float) -> None:
        self._listener.wait(seconds)

    def trim(self, revision: int) -> None:
        """Other replicas may be further behind, so the latest entries always stay."""

        def delete(connection: Connection) -> None:
            # Without the writers' lock, it could deadlock an import.
            with holding_state(connection, _WRITER) as (head, _):
                first_kept = min(revision, head.revision - self._kept_revisions)
                connection.execute("DELETE FROM reachd.journal WHERE revision < %s", (first_kept,))
                forget_old_eras(connection)

        self._writer.run(delete, _READ_SECONDS)

    def close(self) -> None:
        for link in self._reader, self._writer, self._listener:
            link.close()

    def _read(self, work: Callable[[Connection], Result]) -> Result:
        """At one moment, and not from a database that is halfway through a restore."""

        def read(connection: Connection) -> Result:
            with snapshot(connection):
                read_state(connection)
                return work(connection)

        return self._reader.run(read, _READ_SECONDS)


def _contains(connection: Connection, position: Position) -> bool:
    query = "SELECT FROM reachd.journal WHERE revision = %s AND token = %s"
    return bool(connection.execute(query, position[:2]).rowcount)
