"""PostgreSQL as the store, shared by replicas. The data directory is only a cache."""

from contextlib import closing, suppress

from app.loading.stores.store import Decide, Found, Publish, Revision, Store
from app.settings import Settings
from storage.errors import DamagedError, DivergedError, InputError
from storage.facts import Facts
from storage.journal.entries import Origin, Position
from storage.journal.folding import fold
from storage.journal.postgres.database import NO_DATA, Database
from storage.journal.postgres.journal import PostgresJournal
from storage.snapshots.data_directory import POSTGRES, Manifest


class SharedStore(Store):
    name = POSTGRES
    poll_seconds = 0.25

    def __init__(self, settings: Settings, url: str) -> None:
        super().__init__(settings)
        self._url = url
        self.max_staleness = settings.max_staleness

    def open_journal(self) -> PostgresJournal:
        return PostgresJournal(self._url, self._settings.journal_revisions)

    def upgrade(self) -> None:
        with closing(Database(self._url)) as database:
            database.upgrade()

    def recover(self) -> Found:
        cache = self._cache()
        self.upgrade()
        with closing(Database(self._url)) as database:
            head, origin = database.state()
        is_usable = origin is not None and cache is not None and self._is_usable(cache, head)
        return Found(head, origin, cache if is_usable else None)

    def replace(self, facts: Facts, decide: Decide, publish: Publish) -> Manifest | None:
        def importer(
            head: Position, stored: Origin | None
        ) -> tuple[Facts, Origin, Position] | None:
            origin = decide(head, stored)
            return (facts, origin, head.after(0)) if origin else None

        with closing(Database(self._url)) as database:
            database.replace(importer)
        return publish(*self.newest())

    def newest(self) -> Revision:
        with closing(Database(self._url)) as database:
            return database.load()

    def newest_cheaply(self) -> Revision:
        if cache := self._cache():
            with suppress(DivergedError, DamagedError), closing(self.open_journal()) as journal:
                entries = journal.since(cache.position)
                facts = fold(self.directory.facts(cache, verify=True), entries)
                return facts, entries[-1].position if entries else cache.position, cache.origin
        return self.newest()

    def verify(self) -> int:
        _, position, _ = self.newest()
        with closing(self.open_journal()) as journal:
            if not journal.contains(position):
                raise DamagedError(f"the database's journal lacks revision {position.revision}")
        return position.revision

    def no_data(self) -> InputError:
        return InputError(NO_DATA)

    def _cache(self) -> Manifest | None:
        try:
            return self.manifest()
        except DamagedError:
            if self.directory.journal_path.exists():
                raise  # It may be someone's only copy.
            return None

    def _is_usable(self, cache: Manifest, head: Position) -> bool:
        try:
            self.directory.facts(cache, verify=True)
        except DamagedError:
            return False
        with closing(self.open_journal()) as journal:
            behind = head.changes - cache.position.changes
            return behind < self._settings.max_pending_changes and journal.contains(cache.position)
