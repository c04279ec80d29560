"""PostgreSQL as the store, shared by replicas. The data directory is only a cache."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext, suppress
from functools import partial
from typing import Self

from app.loading.stores import offers
from app.loading.stores.store import Basis, Found, LateChanges, Parts, Revision, Store
from app.settings import Settings
from storage.durable import unsynced
from storage.errors import DamagedError, DivergedError, InputError, OlderFormatError
from storage.facts import Facts
from storage.history.events import import_event
from storage.journal.commits import Commit, Past, SyncPlan
from storage.journal.entries import Entry, Origin, Position
from storage.journal.folding import fold, folded_parts
from storage.journal.postgres import audit
from storage.journal.postgres.database import NO_DATA, Database, Replacement
from storage.journal.postgres.journal import PostgresJournal
from storage.journal.postgres.pools import Pools
from storage.journal.postgres.roll import Roll
from storage.journal.postgres.state import read_moved
from storage.journal.postgres.tenants import PostgresRoster
from storage.journal.transition import Transition
from storage.snapshots.data_directory import FORMAT, POSTGRES, Manifest
from storage.tenants import Roster

# A replica that starts further behind than this would go stale while it caught up.
_MOST_REPLAYED = 100_000
# So many are built in less time than a process takes to start.
_SMALL_ROWS = 100_000


class SharedStore(Store):
    name = POSTGRES
    description = "the database"
    poll_seconds = 0.25
    has_replicas = True

    def __init__(self, settings: Settings, url: str, say: Callable[[str], None]) -> None:
        super().__init__(settings)
        self._url, self._say = url, say
        self.max_staleness = settings.max_staleness
        self._pools: Pools | None = None

    def for_a_service(self) -> Self:
        self._pools = Pools.for_a_service(self._url)
        return self

    def close(self) -> None:
        if self._pools:
            self._pools.close()

    @property
    def roster(self) -> Roster:
        self._pools = self._pools or Pools.for_a_service(self._url)
        return PostgresRoster(self._pools)

    def open_journal(self) -> PostgresJournal:
        kept = self.settings.journal_revisions
        return PostgresJournal(self._url, kept, self.tenant.number, self._pools)

    def moved(self, known: Mapping[int, Position]) -> set[int] | None:
        return (
            self._pools.watcher.run(partial(read_moved, known=known), 10) if self._pools else None
        )

    def is_small(self) -> bool:
        with self._database() as database:
            return not database.has_more_rows_than(_SMALL_ROWS)

    def building(self) -> AbstractContextManager[None]:
        return nullcontext() if self.is_default else unsynced()

    def upgrade(self) -> None:
        with self._database() as database:
            database.upgrade()

    def recover(self) -> Found:
        cache = self._cache()
        with self._database() as database:
            database.upgrade()
            head, origin = database.state()
        if cache and (emptied := _emptied(cache, origin)) and not self.settings.reimport:
            return Found(cache.position, cache.origin, cache, emptied=emptied)
        if origin is not None and cache is not None:
            with closing(self.open_journal()) as journal:
                self.remove_abandoned(journal)
            cache = self._cache()
        is_usable = origin is not None and cache is not None and self._is_usable(cache, head)
        return Found(head, origin, cache if is_usable else None)

    def replace(
        self,
        facts: Facts,
        built: Manifest,
        late_changes: LateChanges,
        past: Past | None,
        transition: Transition,
    ) -> Manifest | None:
        staged: list[tuple[Manifest, Callable[[], None]]] = []

        def importer(head: Position, stored: Origin | None) -> Replacement | None:
            staged.clear()  # It is asked again if the connection has to be reopened.
            if (late := late_changes(head, stored, facts)) is None:
                return None
            # Other replicas may have written while the snapshot was being built.
            position = (past.position if past else head).after(0)
            origin = built.origin.moved_to(position.revision)
            manifest = built._replace(position=position, origin=origin)
            self.directory.restamp(manifest)
            staged.append((manifest, drafts.enter_context(self.directory.staged(manifest))))
            event, edits = import_event(origin, facts), transition.edits_after(late)
            commit = Commit.of(Entry(position, []), origin, event, late, edits=edits)
            return Replacement(facts, commit, past)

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
        return offers.offered(Roll(self._url, self.tenant.number), name, facts, self._say)

    def commit_sync(self, facts: Facts, plan: SyncPlan) -> Commit:
        with self._database() as database:
            return database.sync(facts, plan)

    def await_replicas(self) -> None:
        offers.await_replicas(Roll(self._url, self.tenant.number), self._say)

    def roll(self) -> closing[Roll]:
        return closing(Roll(self._url, self.tenant.number))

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
        if not (cached := self._cached()):
            return self.newest()
        cache, facts, entries = cached
        return fold(facts, entries), *cache.after(entries)

    def newest_parts(self, source: str = "", ours: Facts | None = None) -> Parts:
        if cached := self._cached():
            cache, facts, entries = cached
            return Parts(folded_parts(facts, entries), Basis(self.directory, cache, entries))
        with self._database() as database:
            return Parts(database.load_parts(source, ours)[0])

    def state(self) -> tuple[Position, Origin]:
        with self._database() as database:
            head, origin = database.state(may_be_older=True)
        if origin is None:
            raise self.no_data()
        return head, origin

    def refuse_if_emptied(self) -> None:
        if cache := self._cache():
            with self._database() as database:
                if emptied := _emptied(cache, database.state()[1]):
                    raise emptied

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
        pool, new_name = self._pools and self._pools.bulk, None
        if self.settings.is_new_tenant:
            new_name = self.tenant.name
        return closing(Database(self._url, self._say, self.tenant.number, pool, new_name))

    def _cache(self) -> Manifest | None:
        try:
            return self.manifest()
        except DamagedError:
            if self.directory.journal_path.exists():
                raise  # It may be someone's only copy.
            return None

    def _cached(self) -> tuple[Manifest, Facts, list[Entry]] | None:
        """The cache, if the journal leads from it to the newest revision."""
        if (cache := self._cache()) and self.directory.stored_format() == FORMAT:
            with suppress(DivergedError, DamagedError, OlderFormatError):
                entries = self.entries_after(cache)
                return cache, self.directory.facts(cache, verify=True), entries
        return None

    def _is_usable(self, cache: Manifest, head: Position) -> bool:
        # An earlier release's writes would fold to other stated visibilities than the tables have.
        if self.directory.stored_format() < FORMAT:
            return False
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
        return is_continued and behind < min(self.settings.max_pending_changes, _MOST_REPLAYED)


def _emptied(cache: Manifest, stored: Origin | None) -> InputError | None:
    """If the database is new, or another replica has started it empty, this is the last copy."""
    is_new = stored is None or (
        stored.secret != cache.origin.secret and stored.revision == 1 and not stored.sources
    )
    if not is_new or cache.origin.is_blank(cache.position):
        return None
    return InputError(
        f"the database is empty, but this replica has served revision {cache.position.revision} "
        "from it. It keeps its cache and stays unready until the database is restored; "
        "`reachd export --from-cache` saves the cache. To start afresh, give files and --reimport, "
        "or delete the data directory"
    )
