"""What the loader, the commands and the service need from a store."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple, TypeVar

from app.settings import Settings, UsageError
from storage.errors import DamagedError, InputError
from storage.facts import Facts
from storage.journal.entries import BEGINNING, Entry, Journal, Origin, Position
from storage.journal.sqlite import SqliteJournal
from storage.snapshots.data_directory import POSTGRES, DataDirectory, Manifest

Result = TypeVar("Result")
Revision = tuple[Facts, Position, Origin]
# Given the head and the stored origin, whether an import is to go ahead.
MayReplace = Callable[[Position, Origin | None], bool]


class Found(NamedTuple):
    """What a start finds in the store."""

    head: Position
    origin: Origin | None  # None if it holds no data
    snapshot: Manifest | None  # if there is one that can be served
    damage: DamagedError | None = None  # to the only copy of the facts


class Store(ABC):
    """Holds no connection between calls."""

    name: str
    description: str  # for messages
    # How long a view may be served without a look at the journal.
    max_staleness: float
    # How often it is reasonable to ask for the journal's head.
    poll_seconds: float

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.directory = DataDirectory(settings.data_dir)

    @abstractmethod
    def open_journal(self) -> Journal: ...

    @abstractmethod
    def upgrade(self) -> None:
        """Bring what an earlier release stored up to date, all or nothing. For the owner."""

    @abstractmethod
    def recover(self) -> Found:
        """Check the store at a start, and finish what a crash left undone. For the owner."""

    @abstractmethod
    def replace(self, facts: Facts, built: Manifest, may_replace: MayReplace) -> Manifest | None:
        """Import these facts, and publish the snapshot that was built of them. For the owner.

        `may_replace` is asked once no write can slip in. Unless it raises `UnknownOutcomeError`,
        a call that fails has changed nothing.
        """

    def shared_imports_of(self, fingerprint: str) -> dict[int, int]:
        """The default visibility of each import of these files, by revision.

        Only a store with several owners keeps them: a single owner's files are always meant.
        """
        return {}

    @abstractmethod
    def entries_after(self, manifest: Manifest) -> list[Entry]:
        """What a snapshot lacks of the newest revision. It writes nothing."""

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

    def required_manifest(self) -> Manifest:
        manifest = self.manifest()
        if manifest is None:
            raise self.no_data()
        return manifest

    def no_data(self) -> InputError:
        return InputError(f"{self.directory.path} holds no data yet; give --edges, or try --demo")

    def with_snapshot(self, read: Callable[[Manifest], Result]) -> Result:
        """Read the current snapshot, and again if a rebuild removed it meanwhile."""
        while True:
            manifest = self.required_manifest()
            try:
                return read(manifest)
            except DamagedError:
                if self.manifest() == manifest:
                    raise
