"""Opens the store that the settings name, and reads the newest facts from it."""

from contextlib import closing
from typing import TYPE_CHECKING

from app.settings import Settings, UsageError
from storage.errors import DamagedError, DivergedError, InputError
from storage.facts import Facts
from storage.journal.entries import BEGINNING, Entry, Journal, Origin, Position
from storage.journal.folding import fold
from storage.journal.sqlite import SqliteJournal
from storage.snapshots.data_directory import EMBEDDED, POSTGRES, DataDirectory, Manifest

if TYPE_CHECKING:
    from storage.journal.postgres.database import Database


def store_name(settings: Settings) -> str:
    return POSTGRES if settings.database else EMBEDDED


def open_database(url: str) -> "Database":
    try:
        from storage.journal.postgres.database import Database
    except ImportError:
        raise UsageError("--database needs the postgres extra: pip install '.[postgres]'") from None
    return Database(url)


def open_journal(settings: Settings) -> Journal:
    if url := settings.database_url:
        from storage.journal.postgres.journal import PostgresJournal

        return PostgresJournal(url, settings.journal_revisions)
    return SqliteJournal(DataDirectory(settings.data_dir).journal_path)


def own_manifest(settings: Settings) -> Manifest | None:
    """The manifest, unless it belongs to the other kind of store."""
    directory = DataDirectory(settings.data_dir)
    manifest = directory.manifest()
    if manifest is None and directory.journal_path.exists():
        with closing(SqliteJournal(directory.journal_path, create=True)) as journal:
            if journal.head() != BEGINNING:
                raise DamagedError(f"{directory.path} has a journal but no manifest.json")
    if manifest is None or manifest.store == store_name(settings):
        return manifest
    if manifest.store == POSTGRES:
        raise UsageError(f"{settings.data_dir} is the cache of a database; give --database too")
    raise UsageError(
        f"{settings.data_dir} holds data of its own; with --database give another --data-dir, "
        "and use `reachd export` to move the data"
    )


def required_manifest(settings: Settings) -> Manifest:
    manifest = own_manifest(settings)
    if manifest is None:
        raise no_data(settings)
    return manifest


def no_data(settings: Settings) -> InputError:
    return InputError(f"{settings.data_dir} holds no data yet; give --edges, or try --demo")


def import_is_unjournalled(manifest: Manifest, head: Position) -> bool:
    """An import publishes and then restarts the journal. A crash can come between the two."""
    return head.revision + 1 == manifest.position.revision == manifest.origin.revision


def embedded_entries(directory: DataDirectory, manifest: Manifest) -> list[Entry]:
    """Those after the snapshot, from a journal that is checked first. It writes nothing."""
    with closing(SqliteJournal(directory.journal_path, read_only=True)) as journal:
        journal.check()
        if import_is_unjournalled(manifest, journal.head()):
            return []
        try:
            return journal.since(manifest.position)
        except DivergedError as error:
            raise DamagedError(f"the journal does not belong to the snapshot: {error}") from None


def newest_facts(settings: Settings) -> tuple[Facts, Position, Origin]:
    """Safe beside a running service."""
    if url := settings.database_url:
        with closing(open_database(url)) as database:
            return database.load()
    directory = DataDirectory(settings.data_dir)
    while True:
        manifest = required_manifest(settings)
        try:
            facts = directory.facts(manifest, verify=True)
            entries = embedded_entries(directory, manifest)
        except DamagedError:
            if required_manifest(settings) == manifest:
                raise
            continue  # A rebuild replaced the snapshot meanwhile.
        if not entries:
            return facts, manifest.position, manifest.origin
        return fold(facts, entries), entries[-1].position, manifest.origin
