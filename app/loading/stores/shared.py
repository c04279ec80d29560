"""PostgreSQL as the store, shared by replicas. The data directory is only a cache."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, suppress

from app.loading.stores import offers
from app.loading.stores.store import Found, MayReplace, Revision, Store
from app.settings import Settings
from storage.errors import DamagedError, DivergedError, InputError, OlderFormatError
from storage.facts import Facts
from storage.journal.entries import Entry, Origin, Position, SyncPlan, origin_after
from storage.journal.folding import fold
from storage.journal.postgres import audit
from storage.journal.postgres.database import NO_DATA, Database
from storage.journal.postgres.journal import PostgresJournal
from storage.journal.postgres.roll import Roll
from storage.snapshots.data_directory import POSTGRES, Manifest

# A replica that starts further behind than this would go stale while it caught up.
_MOST_REPLAYED = 100_000


class SharedStore(Store):
    name = POSTGRES
    description = "the database"
    poll_seconds = 0.25
    has_replicas = True

    def __init__(self, settings: Settings, url: str, say: Callable[[str], None]) -> None:
        super().__init__(settings)
        self._url, self._say = url, say
        self.max_staleness = settings.max_staleness

    def open_journal(self) -> PostgresJournal:
        return PostgresJournal(self._url, self._settings.journal_revisions)

    def upgrade(self) -> None:
        with self._database() as database:
            database.upgrade()

    def recover(self) -> Found:
        cache = self._cache()
        with self._database() as database:
            database.upgrade()
            head, origin = database.state()
        if origin is not None and cache is not None:
            with closing(self.open_journal()) as journal:
                self.remove_abandoned(journal)
            cache = self._cache()
        is_usable = origin is not None and cache is not None and self._is_usable(cache, head)
        return Found(head, origin, cache if is_usable else None)

    def replace(self, facts: Facts, built: Manifest, may_replace: MayReplace) -> Manifest | None:
        staged: list[tuple[Manifest, Callable[[], None]]] = []

        def importer(
            head: Position, stored: Origin | None
        ) -> tuple[Facts, Origin, Position] | None:
            staged.clear()  # It is asked again if the connection has to be reopened.
            if not may_replace(head, stored):
                return None
            # Other replicas may have written while the snapshot was being built.
            position = head.after(0)
            origin = built.origin._replace(revision=position.revision)
            manifest = built._replace(position=position, origin=origin)
            self.directory.restamp(manifest)
            staged.append((manifest, drafts.enter_context(self.directory.staged(manifest))))
            return facts, origin, position

        with ExitStack() as drafts, self._database() as database:
            database.replace(importer)
            if not staged:
                return None
            manifest, publish = staged[0]
            publish()
        return manifest

    def prepare_for_sync(self) -> None:
        try:
            with self._database() as database:
                database.state()
        except OlderFormatError as error:
            raise OlderFormatError(
                f"{error}. That stops any replica of the earlier release, so a sync leaves it to "
                "`reachd serve` or `reachd build`"
            ) from None

    def staged(
        self, name: str, facts: Facts, build: Callable[[], None]
    ) -> AbstractContextManager[None]:
        return offers.offered(self._url, name, facts, self._say)

    def commit_sync(self, facts: Facts, plan: SyncPlan) -> Entry:
        with self._database() as database:
            return database.sync(facts, plan)

    def await_replicas(self) -> None:
        offers.await_replicas(self._url, self._say)

    def roll(self) -> closing[Roll]:
        return closing(Roll(self._url))

    def shared_imports_of(self, fingerprint: str) -> dict[int, int]:
        with self._database() as database:
            return database.imports_of(fingerprint)

    def entries_after(self, manifest: Manifest) -> list[Entry]:
        with closing(self.open_journal()) as journal:
            return journal.since(manifest.position)

    def newest(self) -> Revision:
        with self._database() as database:
            return database.load()

    def newest_cheaply(self) -> Revision:
        if cache := self._cache():
            with suppress(DivergedError, DamagedError, OlderFormatError):
                entries = self.entries_after(cache)
                facts = fold(self.directory.facts(cache, verify=True), entries)
                position = entries[-1].position if entries else cache.position
                return facts, position, origin_after(cache.origin, entries)
        return self.newest()

    def verify(self) -> int:
        # The cache first, so that it is not ahead of the tables. Its own damage is not the store's.
        cached = None
        with suppress(DamagedError):
            if self.manifest() is not None:
                cached = self.with_snapshot(lambda m: (m, self.directory.facts(m, verify=True)))
        with self._database() as database:
            contents = database.contents()
        audit.check_journal(contents)
        audit.check_import(contents)
        if cached is not None:
            positions = [entry.position for entry in contents.entries]
            if cached[0].position in positions:
                audit.check_cache(contents, cached[1], positions.index(cached[0].position) + 1)
            else:
                self._say(
                    "The journal does not continue from the cache, so they were not compared."
                )
        return contents.position.revision

    def stored_format(self) -> int:
        with self._database() as database:
            return database.version()

    def no_data(self) -> InputError:
        return InputError(NO_DATA)

    def _database(self) -> closing[Database]:
        return closing(Database(self._url, self._say))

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
        position = cache.position
        with closing(self.open_journal()) as journal:
            era_end, is_continued = journal.era_end(position.token, position)
        if not is_continued and (
            0 < era_end < position.revision or head.revision < position.revision
        ):
            self._say(
                f"warning: the revision went back: this replica had revision {position.revision}, "
                f"which the database has lost. It is now at revision {head.revision}"
            )
        behind = head.changes - position.changes
        return is_continued and behind < min(self._settings.max_pending_changes, _MOST_REPLAYED)
