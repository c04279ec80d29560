"""The data directory as the store: the facts are its snapshot, and the journal is SQLite."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Self, cast

from app.loading.index_file import IndexFile
from app.loading.stores.store import Basis, Found, LateChanges, Parts, Result, Revision, Store
from app.settings import Settings, UsageError
from storage.errors import DamagedError, DivergedError, InUseError, StorageError, UnavailableError
from storage.facts import Facts, no_facts
from storage.history.edits import UNKNOWN
from storage.history.events import import_event
from storage.history.tables import Tables
from storage.journal.commits import Commit, Past, SyncPlan
from storage.journal.entries import (
    BEGINNING,
    Entry,
    Journal,
    Origin,
    Position,
    SyncMark,
    origin_after,
)
from storage.journal.folding import fold, folded_parts
from storage.journal.open_journals import OpenJournals
from storage.journal.sqlite import SqliteJournal
from storage.journal.sqlite_roster import SqliteRoster
from storage.journal.transition import Transition
from storage.snapshots.data_directory import EMBEDDED, FORMAT, Manifest
from storage.tenants import Roster

# Folding holds the interpreter, so more than this is work for another process.
_FEW_CHANGES = 20_000


class EmbeddedStore(Store):
    name = EMBEDDED
    max_staleness = math.inf  # Every writer is on this machine, and signals each write.
    poll_seconds = 0.1
    _among: OpenJournals | None = None

    def _place(self, settings: Settings) -> None:
        super()._place(settings)
        self.description = str(settings.data_dir)

    def for_a_service(self) -> Self:
        self._among = OpenJournals()
        return self

    def rest(self) -> None:
        if self._among:
            self._among.rest_the_idle()

    def close(self) -> None:
        if self._among:
            self._among.rest_the_idle(0)

    @property
    def roster(self) -> Roster:
        return SqliteRoster(self.directory.roster_path)

    def open_journal(self) -> SqliteJournal:
        among = None if self.is_default else self._among
        return SqliteJournal(self.directory.journal_path, among=among)

    def is_small(self) -> bool:
        with suppress(StorageError), closing(self.open_journal()) as journal:
            manifest = self.required_manifest()
            pending = journal.head().changes - manifest.position.changes
            return pending <= _FEW_CHANGES and self.directory.is_small(manifest.snapshot)
        return True  # Its build fails at once.

    def check(self, journal: Journal) -> None:
        cast(SqliteJournal, journal).check()

    def manifest(self) -> Manifest | None:
        """Also that of a sync which is committed, and not published yet."""
        manifest = super().manifest()
        if manifest and self.directory.staged_names() - {manifest.snapshot}:
            with closing(SqliteJournal(self.directory.journal_path, read_only=True)) as journal:
                synced = self._synced(journal)
            if synced and synced.position.revision > manifest.position.revision:
                return synced
        return manifest

    def upgrade(self) -> None:
        self.directory.upgrade()
        with closing(self.open_journal()) as journal:
            journal.upgrade()

    def recover(self) -> Found:
        manifest = self.manifest()
        if manifest is None:
            return Found(BEGINNING, None, None)
        damage = None
        try:
            self.directory.facts(manifest, verify=True)
            self.directory.remove_leftovers()  # Even opening the journal needs some room.
        except DamagedError as error:
            damage = error
        head, origin = manifest.after(self.entries_after(manifest))
        if damage:
            return Found(head, origin, None, damage)
        self.upgrade()
        with closing(self.open_journal()) as journal:
            if _import_is_unjournalled(manifest, journal.head()):
                journal.restart(_import_of(manifest, self.directory.facts(manifest, verify=False)))
            self.remove_abandoned(journal)
        return Found(head, origin, manifest)

    def replace(
        self,
        facts: Facts,
        built: Manifest,
        late_changes: LateChanges,
        past: Past | None,
        transition: Transition,
    ) -> Manifest | None:
        with self.directory.publishing():
            old = self.manifest()
            with closing(SqliteJournal(self.directory.journal_path, create=old is None)) as journal:
                journal.upgrade()
                if old is not None and _import_is_unjournalled(old, journal.head()):
                    journal.restart(_import_of(old, no_facts(facts.default_visibility)))
                # No write can be late: only the owner serves. A sync can have come first.
                if late_changes(journal.head(), old and _origin(old, journal), facts) is None:
                    return None
                if past:
                    journal.take_up(past)
                # The way back is written first, since a full disk is the likely reason to need it.
                with self.directory.staged(old) as go_back:
                    self.directory.publish(built)
                    try:
                        journal.restart(_import_of(built, facts, transition.edits))
                    except UnavailableError:
                        go_back()
                        raise
        return built

    def undo_killed_restore(self, backup: Position) -> None:
        """Its journal had taken up the backup, but the snapshot was not published."""
        directory, manifest = self.directory, self.directory.manifest()
        was_empty = manifest is None or manifest.origin.is_blank(manifest.position)
        if not (was_empty and directory.journal_path.exists()):
            return
        with closing(SqliteJournal(directory.journal_path, create=True)) as journal:
            is_taken_up = journal.head() == backup and journal.first() == Entry(backup, [])
        if is_taken_up:
            with directory.staged(None) as withdraw, suppress(FileNotFoundError):
                withdraw()
            for path in directory.path.glob("journal.*"):
                path.unlink()

    def prepare_for_sync(self) -> None:
        directory, manifest = self.directory, self.required_manifest()
        is_outdated = IndexFile.is_outdated(directory.indexes_path(manifest.snapshot))
        with closing(SqliteJournal(directory.journal_path, read_only=True)) as journal:
            is_unfinished = _import_is_unjournalled(manifest, journal.head())
        # Only if need be: a service that starts meanwhile would find the directory in use.
        if is_outdated or is_unfinished or directory.stored_format() < FORMAT:
            try:
                with directory.owned():
                    self.recover()
            except InUseError:
                if is_unfinished:
                    raise
                raise UsageError(
                    f"another release of reachd is serving {self.description}. Sync with the "
                    "release that serves, or restart the service with this one first"
                ) from None

    @contextmanager
    def staged(self, name: str, facts: Facts, build: Callable[[], None]) -> Iterator[None]:
        with closing(self.open_journal()) as journal:
            self.remove_abandoned(journal)
            try:
                with self.directory.staging(name):
                    build()
                    self.directory.hand_over(name)
                    yield
            finally:
                # This publishes it, if it was committed. So does whoever reads the journal next.
                with suppress(StorageError, OSError):
                    self.remove_abandoned(journal)
        with suppress(InUseError), self.directory.owned():
            self.directory.remove_leftovers()

    def commit_sync(self, facts: Facts, plan: SyncPlan) -> Commit:
        def stamped(head: Position) -> Commit:
            manifest = self.required_manifest()
            is_overtaken = _import_is_unjournalled(manifest, head)
            commit = plan(head, None if is_overtaken else _origin(manifest, journal))
            if (mark := SyncMark.of(entry := commit.entries[0])) and mark.snapshot:
                self.directory.restamp(
                    Manifest(self.name, mark.snapshot, entry.position, mark.origin)
                )
            return commit

        with self.directory.publishing(), closing(self.open_journal()) as journal:
            commit = journal.record_sync(stamped)
            self.directory.give_to_owner(*self.directory.path.glob("journal.mark"))
        return commit

    def read_tables(self, work: Callable[[Tables], Result]) -> Result:
        with closing(SqliteJournal(self.directory.journal_path, read_only=True)) as journal:
            return journal.read_tables(work)

    def state(self) -> tuple[Position, Origin]:
        return self.with_snapshot(lambda manifest: manifest.after(self.entries_after(manifest)))

    def newest(self) -> Revision:
        manifest, facts, entries = self.with_snapshot(self._read)
        return fold(facts, entries), *manifest.after(entries)

    def newest_parts(self, source: str = "", ours: Facts | None = None) -> Parts:
        manifest, facts, entries = self.with_snapshot(self._read)
        return Parts(folded_parts(facts, entries), Basis(self.directory, manifest, entries))

    def verify(self) -> int:
        manifest, _, entries = self.with_snapshot(self._read)
        with closing(SqliteJournal(self.directory.journal_path, read_only=True)) as journal:
            journal.check(with_history=True)
        return manifest.position.revision + len(entries)

    def _read(self, manifest: Manifest) -> tuple[Manifest, Facts, list[Entry]]:
        return manifest, self.directory.facts(manifest, verify=True), self.entries_after(manifest)

    def entries_after(self, manifest: Manifest) -> list[Entry]:
        """From a journal that is checked first. It writes nothing."""
        with closing(SqliteJournal(self.directory.journal_path, read_only=True)) as journal:
            journal.check()
            if _import_is_unjournalled(manifest, journal.head()):
                return []
            try:
                return journal.since(manifest.position)
            except DivergedError as error:
                raise DamagedError(
                    f"the journal does not belong to the snapshot: {error}"
                ) from None


def _import_of(manifest: Manifest, facts: Facts, edits: bytes = UNKNOWN) -> Commit:
    origin = manifest.origin
    return Commit.of(Entry(manifest.position, []), origin, import_event(origin, facts), edits=edits)


def _origin(manifest: Manifest, journal: SqliteJournal) -> Origin:
    return origin_after(manifest.origin, journal.since(manifest.position))


def _import_is_unjournalled(manifest: Manifest, head: Position) -> bool:
    """An import publishes and then restarts the journal. A crash can come between the two."""
    return head.revision + 1 == manifest.position.revision == manifest.origin.revision
