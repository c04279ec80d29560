"""The embedded journal: an SQLite database, synced on every commit."""

import os
import shutil
import sqlite3
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import xxhash

from storage.errors import (
    DamagedError,
    OlderFormatError,
    StorageError,
    UnavailableError,
    UnknownOutcomeError,
)
from storage.history.history import History
from storage.history.records import Request
from storage.history.tables import Tables
from storage.journal import sqlite_schema
from storage.journal.changes import decoded, encoded
from storage.journal.commits import Commit, Past
from storage.journal.entries import (
    BEGINNING,
    NO_REQUEST,
    Change,
    Entry,
    Position,
    Result,
    SyncMark,
    continuing,
)
from storage.journal.high_water import HighWaterMark
from storage.journal.open_journals import OpenJournals
from storage.journal.receipts import KEPT_ERAS, Era
from storage.journal.sqlite_schema import SqliteTables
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
from storage.sources.scopes import sources_named

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
_POLL_SECONDS = 0.05


class SqliteJournal:
    def __init__(
        self,
        path: Path,
        create: bool = False,
        read_only: bool = False,
        among: OpenJournals | None = None,
    ) -> None:
        """One that is `among` others opens its files when it is used, and may be made to rest."""
        self._path, self._mark = path, HighWaterMark(path.with_suffix(".mark"))
        if not create and not (path.exists() and path.stat().st_size):
            raise DamagedError(f"the journal {path} is missing or empty")
        self._cleanup = ExitStack()
        mode = "rwc" if create else "rw"
        self._uri = _reading_uri(path, self._cleanup) if read_only else _uri(path, mode)
        # Two connections, so that reading never waits for a write's sync.
        self._reading, self._writing = threading.Lock(), threading.RLock()
        self._era, self._among = Era(), among
        self._connections: dict[str, sqlite3.Connection] = {}
        self._is_closed = False
        if among:
            return
        try:
            with self._translating():
                if create:
                    self._writer.execute("PRAGMA journal_mode = WAL")
                    self._writer.execute(sqlite_schema.ENTRIES)
                for use in "reading", "writing":
                    self._connection(use)
        except StorageError:
            self.close()
            raise

    def upgrade(self) -> None:
        """All or nothing. Only writing, receipts and the history need it."""
        with self._transaction():
            sqlite_schema.upgrade(self._writer, _head(self._writer))

    def head(self) -> Position:
        with self._reading, self._translating():
            return _head(self._reader)

    def contains(self, position: Position) -> bool:
        query = "SELECT 1 FROM entries WHERE revision = ? AND token = ?"
        with self._reading, self._translating():
            return bool(self._reader.execute(query, position[:2]).fetchall())

    def first(self) -> Entry | None:
        return next(iter(self._entries("ORDER BY revision LIMIT ?", 1)), None)

    def since(self, position: Position) -> list[Entry]:
        # The caller has that revision's own changes, which may be many, and asks at every poll.
        if self.head() == position:
            return []
        entries = self._entries("WHERE revision >= ? ORDER BY revision", position.revision)
        return continuing(position, entries)

    def era_end(self, era: str, position: Position) -> tuple[int, bool]:
        query = """
            SELECT (SELECT revision FROM eras WHERE era = ?),
                EXISTS (SELECT 1 FROM entries WHERE revision = ? AND token = ?)"""
        with self._reading, self._translating():
            ((end, is_contained),) = self._reader.execute(query, (era, *position[:2])).fetchall()
        return end or 0, bool(is_contained)

    def append(
        self,
        changes: Sequence[Change],
        if_revision: int | None,
        most: int,
        admit: Admit | None = None,
        request: Request = NO_REQUEST,
    ) -> Position:
        with self._writing:
            with self._transaction():
                history, register = History(self._tables), Register(self._tables)
                refuse_repeat(history.with_key(request.key) if request.key else None, request)
                head = _head(self._writer)
                check_head(head, len(changes), if_revision, most)
                if not changes:
                    return head
                sources = register.names()
                locked = Locked(
                    head, self.contains, sources, sqlite_schema.folds_case(self._writer), self.since
                )
                admitted = (admit and admit(locked)) or Admitted(changes)
                fresh = head.after(len(admitted.changes))
                position = self._era.place(fresh, head, self._locked_era_end)
                text = self._insert(position, admitted.changes)
                register.add(sources_named(admitted.changes) - sources)
                history.add(record := record_of(position, request, admitted, text))
            self._era.confirm(position)
            self._mark.record(position.revision)
            admitted.then(position)
            restamp_if_slow(record, self.write_tables)
        return position

    def read_tables(self, work: Callable[[Tables], Result]) -> Result:
        with self._translating(), closing(self._connect()) as connection:
            connection.execute("BEGIN")
            if not sqlite_schema.is_current(connection):
                raise OlderFormatError(f"the journal {self._path} has no history yet")
            return work(SqliteTables(connection))

    def write_tables(self, work: Callable[[Tables], Result]) -> Result:
        with self._transaction():
            return work(self._tables)

    def record_sync(self, plan: Callable[[Position], Commit]) -> Commit:
        """`plan` is given the head, once no write can come between."""
        with self._writing:
            with self._transaction():
                commit = plan(_head(self._writer))
                if (mark := SyncMark.of(commit.entries[0])) and mark.snapshot:
                    self._writer.execute("DELETE FROM entries")
                self._record(commit)
            self._mark.record(commit.position.revision)
        return commit

    def restart(self, commit: Commit) -> None:
        """Drop every entry and begin again at an import."""
        with self._transaction():
            self._writer.execute("DELETE FROM entries")
            self._record(commit)

    def take_up(self, past: Past) -> None:
        """Drop everything, and go on from a backup."""
        with self._transaction():
            self._writer.execute("DELETE FROM entries")
            past.fill(self._tables)
            self._insert(past.position, [])

    def wait(self, seconds: float) -> None:
        time.sleep(min(seconds, _POLL_SECONDS))

    def trim(self, revision: int) -> None:
        with self._transaction():
            self._writer.execute("DELETE FROM entries WHERE revision < ?", (revision,))
            oldest = "SELECT revision FROM eras ORDER BY revision DESC LIMIT 1 OFFSET ?"
            self._writer.execute(f"DELETE FROM eras WHERE revision <= ({oldest})", (KEPT_ERAS,))

    def check(self, with_history: bool = False) -> None:
        """The history may be large, and its records are checked whenever they are read."""
        with self._reading, self._translating():
            scope = "" if with_history else "(entries)"
            (verdict,), *_ = self._reader.execute(f"PRAGMA quick_check{scope}").fetchall()
        if verdict != "ok":
            raise DamagedError(f"the journal {self._path} is damaged: {verdict}")
        self.first()  # `since` may skip its checksum.
        if (reached := self._mark.read()) > (revision := self.head().revision):
            raise DamagedError(
                f"the journal {self._path} is damaged: it ends at revision {revision}, but "
                f"revision {reached} was acknowledged. Restore a backup, or delete "
                f"{self._mark.path} to go on without those changes"
            )

    def close(self) -> None:
        with self._reading, self._writing:
            self._is_closed = True
            self._close_files()
            self._cleanup.close()

    def rest(self) -> bool:
        with ExitStack() as held:
            for lock in self._reading, self._writing:
                if not lock.acquire(blocking=False):
                    return False
                held.callback(lock.release)
            # The lock lets in the thread that is writing.
            if (writer := self._connections.get("writing")) and writer.in_transaction:
                return False
            self._close_files()
        return True

    def _close_files(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()
        self._mark.close()
        if self._among:
            self._among.forget(self)

    @property
    def _reader(self) -> sqlite3.Connection:
        return self._connection("reading")

    @property
    def _writer(self) -> sqlite3.Connection:
        return self._connection("writing")

    @property
    def _tables(self) -> SqliteTables:
        return SqliteTables(self._writer)

    def _connection(self, use: str) -> sqlite3.Connection:
        """Under the lock for that use."""
        if self._is_closed:
            raise UnavailableError("the journal is closed")
        if self._among:
            self._among.note_use(self)
        if use not in self._connections:
            connection = self._connect()
            if use == "writing":
                connection.execute("PRAGMA synchronous = FULL")
                connection.execute("PRAGMA fullfsync = ON")
            self._connections[use] = connection
        return self._connections[use]

    def _entries(self, which: str, number: int) -> list[Entry]:
        with self._reading, self._translating():
            rows = self._reader.execute(f"SELECT * FROM entries {which}", (number,)).fetchall()
        entries = []
        for revision, token, total, text, checksum in rows:
            found = Position(revision, token, total)
            if not isinstance(text, bytes) or _checksum(found, text) != checksum:
                raise DamagedError(f"the journal {self._path} is damaged at revision {revision}")
            entries.append(Entry(found, decoded(text)))
        return entries

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(
            self._uri, 10, isolation_level=None, check_same_thread=False, uri=True
        )

    def _record(self, commit: Commit) -> None:
        for entry in commit.entries:
            self._insert(*entry)
        commit.note(self._tables)
        self._writer.execute("UPDATE settings SET fold_case = ?", (commit.origin.fold_case,))

    def _insert(self, position: Position, changes: Sequence[Change]) -> bytes:
        text = encoded(changes)
        row = (*position, text, _checksum(position, text))
        self._writer.execute("INSERT INTO entries VALUES (?, ?, ?, ?, ?)", row)
        self._writer.execute("REPLACE INTO eras VALUES (?, ?)", (position.token, position.revision))
        return text

    def _locked_era_end(self, era: str) -> int:
        row = self._writer.execute("SELECT revision FROM eras WHERE era = ?", (era,)).fetchone()
        return row[0] if row else 0

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._writing, self._translating():
            self._writer.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._writer.execute("COMMIT")
            finally:
                self._writer.rollback()

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0)
            if code & 0xFF in _DAMAGE:
                raise DamagedError(f"the journal {self._path} is damaged: {error}") from error
            if code == sqlite3.SQLITE_IOERR_FSYNC:
                raise UnknownOutcomeError(f"the journal could not be synced: {error}") from error
            # SQLite reports some writes to a full disk as a bare I/O error.
            is_full = (
                code & 0xFF == sqlite3.SQLITE_IOERR
                and not shutil.disk_usage(self._path.parent).free
            )
            cause = "the disk is full" if is_full else error
            raise UnavailableError(f"the journal cannot be used: {cause}") from error


def _uri(path: Path, mode: str) -> str:
    return f"{path.absolute().as_uri()}?mode={mode}"


def _reading_uri(path: Path, cleanup: ExitStack) -> str:
    """For reading a journal and leaving it as it is, also where nothing can be written."""
    log, log_index = Path(f"{path}-wal"), Path(f"{path}-shm")
    if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        # Closing a writable connection folds the log into the database, even a damaged log. A
        # read-only one would leave new files behind, so it is used only where there is a log.
        return _uri(path, "ro" if log.exists() else "rwc")
    if log.exists() and log_index.exists():
        return _uri(path, "ro")
    # SQLite would have to create those. Without them, no service is running, so a copy is whole.
    folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    for file in filter(Path.exists, (path, log)):
        shutil.copyfile(file, folder / file.name)
    return _uri(folder / path.name, "rwc")


def _head(connection: sqlite3.Connection) -> Position:
    query = "SELECT revision, token, total FROM entries ORDER BY revision DESC LIMIT 1"
    rows = connection.execute(query).fetchall()
    return Position(*rows[0]) if rows else BEGINNING


def _checksum(position: Position, text: bytes) -> str:
    return xxhash.xxh3_64_hexdigest("{} {} {} ".format(*position).encode() + text)
