"""What the loader, the commands and the service need from a store."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar

from app.settings import Settings, UsageError
from storage.errors import DamagedError, InputError, OlderFormatError, StorageError
from storage.facts import DEFAULT_SOURCE, Facts
from storage.history.tables import Tables
from storage.journal.commits import Commit, Past, SyncPlan
from storage.journal.entries import BEGINNING, Change, Entry, Journal, Origin, Position, SyncMark
from storage.journal.sqlite import SqliteJournal
from storage.journal.transition import Transition
from storage.snapshots.data_directory import POSTGRES, DataDirectory, Manifest
from storage.sources.register import Register, Standing
from storage.sources.union import holding_something
from storage.tenants import DEFAULT, Roster, TenantPage

if TYPE_CHECKING:
    from storage.journal.postgres.roll import Roll

Result = TypeVar("Result")
Revision = tuple[Facts, Position, Origin]
# Given the head, the stored origin and an import's facts: the writes that the import is to repeat,
# or None if it is not to go ahead.
LateChanges = Callable[[Position, Origin | None, Facts], Sequence[Change] | None]


class Found(NamedTuple):
    """What a start finds in the store."""

    head: Position
    origin: Origin | None  # None if it holds no data
    snapshot: Manifest | None  # if there is one that can be served
    damage: DamagedError | None = None  # to the only copy of the facts
    emptied: StorageError | None = None  # the rest is then of the cache, which alone has data


class Basis(NamedTuple):
    """A revision, as a snapshot and the entries since."""

    directory: DataDirectory
    manifest: Manifest
    entries: Sequence[Entry]


class Parts(NamedTuple):
    by_source: dict[str, Facts]  # the default is always among them
    basis: Basis | None = None  # if they are from a snapshot, and so whole

    def others_than(self, source: str) -> dict[str, Facts]:
        """Those that hold something."""
        return holding_something({n: part for n, part in self.by_source.items() if n != source})


class Store(ABC):
    """One tenant's. It holds no connection between calls, unless it is `for_a_service`."""

    name: str
    description: str  # for messages
    # How long a view may be served without a look at the journal.
    max_staleness: float
    # How often it is reasonable to ask for the journal's head.
    poll_seconds: float
    has_replicas = False

    def __init__(self, settings: Settings) -> None:
        self._place(settings)

    def _place(self, settings: Settings) -> None:
        self.settings, self.tenant = settings, settings.stored_tenant
        self.is_default = self.tenant == DEFAULT
        self.directory = DataDirectory(settings.data_dir)

    @abstractmethod
    def for_a_service(self) -> Self:
        """From now on it has a bounded set of connections or files, until it is closed."""

    def beside(self, settings: Settings) -> Self:
        """Another tenant's, which shares that set."""
        other = copy.copy(self)
        other._place(settings)
        return other

    def rest(self) -> None:  # noqa: B027
        """Close the files that have not been used for a while."""

    @abstractmethod
    def close(self) -> None:
        """Only for the one that the others are `beside`."""

    @property
    @abstractmethod
    def roster(self) -> Roster:
        """Only of the default tenant's."""

    def tenant_page(
        self, after: str, limit: int, among: Collection[str] | None = None
    ) -> TenantPage:
        """The roster's, with the default in its place."""
        names, total = self.roster.page(after, limit, among)
        if among is not None and DEFAULT.name not in among:
            return TenantPage(names, total)
        return TenantPage(
            sorted(names + [DEFAULT.name] * (after < DEFAULT.name))[:limit], total + 1
        )

    def moved(self, known: Mapping[int, Position]) -> set[int] | None:
        """Those of these tenants that are at another position, if one question can tell that."""
        return None

    @abstractmethod
    def is_small(self) -> bool:
        """Whether its newest revision is built in a moment."""

    def building(self) -> AbstractContextManager[None]:
        """Around the building of a small tenant."""
        return nullcontext()

    def check(self, journal: Journal) -> None:  # noqa: B027
        """What `recover` checks of the journal, for one who is not the owner."""

    def refuse_other_kind(self) -> None:
        with suppress(DamagedError):  # That is the default tenant's trouble alone.
            self.manifest()

    @abstractmethod
    def open_journal(self) -> Journal: ...

    @abstractmethod
    def upgrade(self) -> None:
        """Bring what an earlier release stored up to date, all or nothing. For the owner."""

    @abstractmethod
    def recover(self) -> Found:
        """Check the store at a start, and finish what a crash left undone. For the owner."""

    @abstractmethod
    def replace(
        self,
        facts: Facts,
        built: Manifest,
        late_changes: LateChanges,
        past: Past | None,
        transition: Transition,
    ) -> Manifest | None:
        """Import these facts, and publish the snapshot that was built of them. For the owner.

        `late_changes` is asked once no write can slip in. Unless it raises `UnknownOutcomeError`,
        a call that fails has changed nothing.
        """

    def undo_killed_restore(self, backup: Position) -> None:  # noqa: B027
        """So that it can be run again. For the owner."""

    @abstractmethod
    def prepare_for_sync(self) -> None:
        """Refuses data that an earlier release may be serving. Safe beside a running service."""

    @abstractmethod
    def staged(
        self, name: str, facts: Facts, build: Callable[[], None]
    ) -> AbstractContextManager[None]:
        """Within this, whoever is serving has a snapshot of these facts to switch to.

        `build` fills its folder in this data directory, if that is where it is needed.
        """

    @abstractmethod
    def commit_sync(self, facts: Facts, plan: SyncPlan) -> Commit:
        """`facts` are the source's. Only with `UnknownOutcomeError` can a failure change any."""

    def await_replicas(self) -> None:  # noqa: B027
        """Until none that is running will answer from before the last import."""

    def roll(self) -> "closing[Roll]":
        raise UsageError(f"{self.description} has no replicas")

    def adopt_sync(self, journal: Journal) -> bool:
        """Publish the staged snapshot that the journal starts from. Any process may.

        Returns whether the published snapshot is that one, or a later one.
        """
        with self.directory.publishing():
            return self._adopt_sync(journal)

    def remove_abandoned(self, journal: Journal, kept: str = "") -> None:
        """The staged snapshots of syncs that ended without a commit."""
        if names := self.directory.staged_names() - {kept}:
            with self.directory.publishing():
                self._adopt_sync(journal)
                for name in names:
                    self.directory.remove_staged(name)

    def _adopt_sync(self, journal: Journal) -> bool:
        directory = self.directory
        if (synced := self._synced(journal)) is None or (current := directory.manifest()) is None:
            return False
        if current.position.revision >= synced.position.revision:
            return True
        if not directory.indexes_path(synced.snapshot).exists():
            return False
        directory.restamp(synced)
        directory.publish(synced)
        return True

    def _synced(self, journal: Journal) -> Manifest | None:
        if (entry := journal.first()) and (mark := SyncMark.of(entry)) and mark.snapshot:
            return Manifest(self.name, mark.snapshot, entry.position, mark.origin)
        return None

    def shared_imports_of(self, fingerprint: str) -> dict[int, int]:
        """The default visibility of each import of these files, by revision.

        Only a store with several owners keeps them: a single owner's files are always meant.
        """
        return {}

    @abstractmethod
    def entries_after(self, manifest: Manifest) -> list[Entry]:
        """What a snapshot lacks of the newest revision. It writes nothing."""

    @abstractmethod
    def state(self) -> tuple[Position, Origin]:
        """Of the newest revision. It writes nothing."""

    @abstractmethod
    def newest_parts(self, source: str = "", ours: Facts | None = None) -> Parts:
        """From a cache, if there is one.

        With `ours`, there may be only enough of any but `source` to check `ours` against.
        """

    def read_tables(self, work: Callable[[Tables], Result]) -> Result:
        with closing(self.open_journal()) as journal:
            return journal.read_tables(work)

    def write_tables(self, work: Callable[[Tables], Result]) -> Result:
        with closing(self.open_journal()) as journal:
            return journal.write_tables(work)

    def source_names(self) -> set[str]:
        """Of at least those that hold a fact."""
        try:
            return self.read_tables(lambda tables: Register(tables).names())
        except OlderFormatError:
            return {DEFAULT_SOURCE}

    def standings(self) -> dict[str, Standing]:
        try:
            return self.read_tables(lambda tables: Register(tables).standings())
        except OlderFormatError:
            return {}

    def standing(self, source: str) -> Standing:
        return self.standings().get(source, Standing(source))

    def refuse_if_emptied(self) -> None:  # noqa: B027
        """Raises if the data directory is the cache of a database that has lost all its data."""

    @abstractmethod
    def newest(self) -> Revision:
        """From the copy that counts. Safe beside a running service."""

    def newest_cheaply(self) -> Revision:
        """The same, from a cache if there is one."""
        return self.newest()

    @abstractmethod
    def verify(self) -> int:
        """The newest revision. Raises `DamagedError` unless its facts and journal are sound."""

    def manifest(self) -> Manifest | None:
        """Refuses a directory that belongs to the other kind of store."""
        directory = self.directory
        manifest = directory.manifest()
        if manifest is None and directory.journal_path.exists():
            with closing(SqliteJournal(directory.journal_path, create=True)) as journal:
                if journal.head() != BEGINNING:
                    raise DamagedError(f"{directory.path} has a journal but no manifest.json")
        if manifest is None or manifest.store == self.name:
            return manifest
        if manifest.store == POSTGRES:
            raise UsageError(f"{directory.path} is the cache of a database; give --database too")
        raise UsageError(
            f"{directory.path} holds data of its own; with --database give another --data-dir, "
            "and use `reachd export` to move the data"
        )

    def stored_format(self) -> int:
        return self.directory.stored_format()

    def required_manifest(self) -> Manifest:
        manifest = self.manifest()
        if manifest is None:
            raise self.no_data()
        return manifest

    def no_data(self) -> InputError:
        return InputError(
            f"{self.directory.path} holds no data yet; check --data-dir, or build it from files"
        )

    def with_snapshot(self, read: Callable[[Manifest], Result]) -> Result:
        """Read the current snapshot, and again if a rebuild removed it meanwhile."""
        while True:
            manifest = self.required_manifest()
            try:
                return read(manifest)
            except DamagedError:
                if self.manifest() == manifest:
                    raise
