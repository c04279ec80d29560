"""The journal in PostgreSQL. A write changes the fact tables in the same transaction.

Every writer first locks its tenant's row of `state` and holds it until it commits. Revisions are
therefore in commit order, and no reader can see one before its predecessor.
"""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property, partial

from storage.errors import UnavailableError
from storage.history.history import History
from storage.history.records import Request
from storage.history.tables import Tables
from storage.journal.changes import encoded
from storage.journal.entries import NO_REQUEST, Change, Entry, Position, continuing
from storage.journal.postgres.applying import Statements, purge_lapsed
from storage.journal.postgres.connection import Connection, Result, snapshot, transaction
from storage.journal.postgres.listener import Listener
from storage.journal.postgres.pools import Pool, Pools
from storage.journal.postgres.state import (
    announcement,
    holding_state,
    keep_newest,
    own_rows,
    read_entries,
    read_era_end,
    read_news,
    read_state,
    record_entry,
)
from storage.journal.postgres.tables import PostgresTables
from storage.journal.receipts import KEPT_ERAS, Era
from storage.journal.writing import (
    Admit,
    Admitted,
    Locked,
    check_head,
    record_of,
    refuse_repeat,
    restamp_if_slow,
)
from storage.sources.register import Register
from storage.tenants import DEFAULT_TENANT

_READ_SECONDS = 10
_WRITE_SECONDS = 60
# A writer that is cut off while it holds the lock must not stop the other replicas for long.
_WRITER = """
SET LOCAL idle_in_transaction_session_timeout = '5s'; SET LOCAL lock_timeout = '15s';
SET LOCAL jit = off"""
# Those who tidy the history or note a refusal wait for each other, and no writer waits for them.
_TAKE_TURNS = "SELECT pg_advisory_xact_lock({:d})"


class PostgresJournal:
    def __init__(
        self,
        url: str,
        kept_revisions: int,
        tenant: int = DEFAULT_TENANT,
        pools: Pools | None = None,
    ) -> None:
        """Without `pools` it has connections of its own."""
        self._url, self._kept_revisions, self._tenant = url, kept_revisions, tenant
        self._own: list[Pools | Listener] = []
        if pools is None:
            self._own.append(pools := Pools.single(url))
        self._reader, self._writer, self._historian = pools.reader, pools.writer, pools.historian
        self._era, self._era_lock = Era(), threading.Lock()

    def head(self) -> Position:
        return self._reader.run(lambda c: read_state(c, self._tenant), _READ_SECONDS)[0]

    def contains(self, position: Position) -> bool:
        return self._reader.run(lambda c: self._contains(c, position), _READ_SECONDS)

    def first(self) -> Entry | None:
        return next(iter(self._read(lambda c: read_entries(c, own_rows(self._tenant), 1))), None)

    def since(self, position: Position) -> list[Entry]:
        read = partial(read_news, tenant=self._tenant, start=position.revision)
        return _later(position, *self._reader.run(read, _READ_SECONDS))

    def era_end(self, era: str, position: Position) -> tuple[int, bool]:
        return self._read(
            lambda c: (read_era_end(c, self._tenant, era), self._contains(c, position))
        )

    def append(
        self,
        changes: Sequence[Change],
        if_revision: int | None,
        most: int,
        admit: Admit | None = None,
        request: Request = NO_REQUEST,
    ) -> Position:
        tenant, prepared = self._tenant, Statements(self._tenant, changes)

        def write(connection: Connection) -> Position:
            tables = PostgresTables(connection, tenant)
            with holding_state(
                connection, tenant, _WRITER, request.key, announcement(tenant)
            ) as held:
                if not held.has_data:
                    raise UnavailableError("the database holds no data")
                refuse_repeat(
                    History(tables).with_key(request.key) if held.has_key else None, request
                )
                check_head(held.head, len(changes), if_revision, most)
                if not changes:
                    return held.head
                contains = partial(self._contains, connection)
                since = partial(self._since, connection)
                locked = Locked(held.head, contains, held.sources, held.fold_case, since)
                admitted = (admit and admit(locked)) or Admitted(changes)
                statements = prepared
                if admitted.changes != changes:
                    statements = Statements(tenant, admitted.changes)
                fresh = held.head.after(len(admitted.changes))
                position = self._era.place(
                    fresh, held.head, partial(read_era_end, connection, tenant)
                )
                text = encoded(admitted.changes)
                Register(tables).add(statements.sources - {*held.sources})
                with connection.pipeline():
                    statements.run(connection, held.sources)
                    record_entry(connection, tenant, position, text)
                    History(tables).add(record := record_of(position, request, admitted, text))
            self._era.confirm(position)
            admitted.then(position)
            restamp_if_slow(record, partial(self._write_tables, self._writer))
            return position

        with self._era_lock:
            return self._writer.run(write, _WRITE_SECONDS)

    def read_tables(self, work: Callable[[Tables], Result]) -> Result:
        return self._read(lambda c: work(PostgresTables(c, self._tenant)), self._historian, None)

    def write_tables(self, work: Callable[[Tables], Result]) -> Result:
        return self._write_tables(self._historian, work, _TAKE_TURNS.format(self._tenant))

    def wait(self, seconds: float) -> set[int] | None:
        return self._listener.wait(seconds)

    def rest(self) -> bool:
        return True

    def trim(self, revision: int) -> None:
        """Other replicas may be further behind, so the latest entries always stay."""
        tenant = self._tenant

        def delete(connection: Connection) -> bool:
            # Without the writers' lock, it could deadlock an import.
            with holding_state(connection, tenant, _WRITER) as held:
                first_kept = min(revision, held.head.revision - self._kept_revisions)
                old = f"DELETE FROM reachd.journal WHERE {own_rows(tenant)} AND revision < %s"
                connection.execute(old, (first_kept,))
                keep_newest(connection, tenant, "eras", KEPT_ERAS)
                return purge_lapsed(connection, tenant)

        while self._writer.run(delete, _READ_SECONDS):
            pass

    def close(self) -> None:
        for each in self._own:
            each.close()

    @cached_property
    def _listener(self) -> Listener:
        self._own.append(listener := Listener(self._url))
        return listener

    def _read(
        self,
        work: Callable[[Connection], Result],
        link: Pool | None = None,
        seconds: float | None = _READ_SECONDS,
    ) -> Result:
        """At one moment, and not from a database that is halfway through a restore."""

        def read(connection: Connection) -> Result:
            with snapshot(connection, "SET LOCAL jit = off"):
                read_state(connection, self._tenant)
                return work(connection)

        return (link or self._reader).run(read, seconds)

    def _write_tables(
        self, link: Pool, work: Callable[[Tables], Result], opening: str = ""
    ) -> Result:
        def write(connection: Connection) -> Result:
            with transaction(connection, f"{_WRITER}; {opening}"):
                read_state(connection, self._tenant)
                return work(PostgresTables(connection, self._tenant))

        return link.run(write, _WRITE_SECONDS)

    def _since(self, connection: Connection, position: Position) -> list[Entry]:
        return _later(position, *read_news(connection, self._tenant, position.revision))

    def _contains(self, connection: Connection, position: Position) -> bool:
        query = f"""
            SELECT FROM reachd.journal
            WHERE {own_rows(self._tenant)} AND revision = %s AND token = %s"""
        return bool(connection.execute(query, position[:2]).rowcount)


def _later(position: Position, head: Position, entries: list[Entry]) -> list[Entry]:
    return [] if head == position else continuing(position, entries)
