"""The data directory as the store: the facts are its snapshot, and the journal is SQLite."""

import math
from contextlib import closing

from app.loading.stores.store import Found, MayReplace, Revision, Store
from app.settings import Settings
from storage.errors import DamagedError, DivergedError, UnavailableError
from storage.facts import Facts
from storage.journal.entries import BEGINNING, Entry, Position
from storage.journal.folding import fold
from storage.journal.sqlite import SqliteJournal
from storage.snapshots.data_directory import EMBEDDED, Manifest


class EmbeddedStore(Store):
    name = EMBEDDED
    max_staleness = math.inf  # Every writer is on this machine, and signals each write.
    poll_seconds = 0.1

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.description = str(settings.data_dir)

    def open_journal(self) -> SqliteJournal:
        return SqliteJournal(self.directory.journal_path)

    def upgrade(self) -> None:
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
        entries = self.entries_after(manifest)
        head = entries[-1].position if entries else manifest.position
        if damage:
            return Found(head, manifest.origin, None, damage)
        self.upgrade()
        with closing(self.open_journal()) as journal:
            if _import_is_unjournalled(manifest, journal.head()):
                journal.restart(head)
        return Found(head, manifest.origin, manifest)

    def replace(self, facts: Facts, built: Manifest, may_replace: MayReplace) -> Manifest | None:
        old = self.manifest()
        with closing(SqliteJournal(self.directory.journal_path, create=old is None)) as journal:
            journal.upgrade()
            if old is not None and _import_is_unjournalled(old, journal.head()):
                journal.restart(old.position)
            if not may_replace(journal.head(), old.origin if old else None):
                return None
            # The way back is written first, since a full disk is the likely reason to need it.
            with self.directory.staged(old) as go_back:
                self.directory.publish(built)
                try:
                    journal.restart(built.position)
                except UnavailableError:
                    go_back()
                    raise
        return built

    def newest(self) -> Revision:
        manifest, facts, entries = self.with_snapshot(self._read)
        if not entries:
            return facts, manifest.position, manifest.origin
        return fold(facts, entries), entries[-1].position, manifest.origin

    def verify(self) -> int:
        manifest, _, entries = self.with_snapshot(self._read)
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


def _import_is_unjournalled(manifest: Manifest, head: Position) -> bool:
    """An import publishes and then restarts the journal. A crash can come between the two."""
    return head.revision + 1 == manifest.position.revision == manifest.origin.revision
