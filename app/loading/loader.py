"""Brings a data directory to where it can be served: imports, checks, and rebuilds what is stale.

The caller owns the directory.
"""

import secrets
from contextlib import closing, suppress

from app.loading.indexing import INDEX_STAGES, open_indexes, stored_details, write_indexes
from app.loading.input_files import fingerprint
from app.loading.progress import Progress
from app.loading.stores import (
    embedded_entries,
    import_is_unjournalled,
    newest_facts,
    no_data,
    open_database,
    open_journal,
    own_manifest,
    store_name,
)
from app.settings import IndexSettings, Settings, UsageError
from indexes.kernels.caching import has_compiled_kernels
from storage.errors import DamagedError, DivergedError, WouldDiscardError
from storage.facts import PRIVATE, VISIBILITIES, Facts
from storage.journal.entries import Origin, Position
from storage.journal.folding import fold
from storage.journal.sqlite import SqliteJournal
from storage.reading.inputs import Inputs
from storage.snapshots.data_directory import DataDirectory, Manifest
from storage.snapshots.facts_file import write_facts

_COMPILING = "The first build also compiles the kernels, which takes about a minute, once."


class Loader:
    def __init__(self, settings: Settings, progress: Progress) -> None:
        self._settings = settings
        self._progress = progress
        self._directory = DataDirectory(settings.data_dir)
        self._published: Manifest | None = None

    def prepare(self, inputs: Inputs | None) -> Manifest:
        if url := self._settings.database_url:
            manifest = self._prepare_replica(url, inputs)
        else:
            manifest = self._prepare_embedded(inputs)
        if manifest != self._published:
            self._refresh_indexes(manifest)
        self._directory.remove_other_snapshots(manifest)
        return manifest

    def rebuild(self) -> Manifest:
        """Publish a snapshot of the newest revision."""
        manifest = own_manifest(self._settings)
        if self._settings.database and manifest is not None:
            # Folding the journal into the cache spares the database a full read.
            with (
                suppress(DivergedError, DamagedError),
                closing(open_journal(self._settings)) as log,
            ):
                entries = log.since(manifest.position)
                facts = fold(self._directory.facts(manifest, verify=True), entries)
                position = entries[-1].position if entries else manifest.position
                return self._publish(facts, position, manifest.origin)
        return self._publish(*newest_facts(self._settings))

    def _prepare_embedded(self, inputs: Inputs | None) -> Manifest:
        manifest = own_manifest(self._settings)
        if manifest is None and inputs is None:
            raise no_data(self._settings)
        is_damaged = manifest is not None and self._facts_are_damaged(manifest, inputs)
        if manifest is not None:
            embedded_entries(self._directory, manifest)
        with closing(SqliteJournal(self._directory.journal_path, manifest is None)) as journal:
            head = journal.head()
            if manifest is not None and import_is_unjournalled(manifest, head):
                journal.restart(head := manifest.position)
            stored = manifest.origin if manifest else None
            if origin := self._planned_import(inputs, head, stored, is_damaged):
                manifest = self._publish(self._read(inputs, origin), head.after(0), origin)
                journal.restart(manifest.position)
        if manifest is None:
            raise no_data(self._settings)
        return manifest

    def _facts_are_damaged(self, manifest: Manifest, inputs: Inputs | None) -> bool:
        try:
            self._directory.facts(manifest, verify=True)
        except DamagedError as error:
            if inputs is not None and self._settings.replace:
                return True
            raise DamagedError(
                f"{error}. Nothing was touched. Restore a backup, or import again with --replace, "
                "which discards changes written through the API"
            ) from None
        return False

    def _prepare_replica(self, url: str, inputs: Inputs | None) -> Manifest:
        try:
            manifest = own_manifest(self._settings)
        except DamagedError:
            if self._directory.journal_path.exists():
                raise
            manifest = None
        with closing(open_database(url)) as database:
            if planned := self._planned_import(inputs, *database.state(), False):
                # Parsed before taking the lock, and decided again under it.
                facts = self._read(inputs, planned)

                def importer(head: Position, stored: Origin | None) -> tuple[Facts, Origin] | None:
                    origin = self._planned_import(inputs, head, stored, False)
                    if origin and origin.default_visibility != facts.default_visibility:
                        raise UsageError("another import changed the default visibility; try again")
                    return (facts, origin) if origin else None

                with self._progress.stage("Copying into PostgreSQL"):
                    database.replace(importer)
            elif manifest is not None and database.state()[1] and self._cache_is_usable(manifest):
                return manifest
            self._progress.expect(2 + INDEX_STAGES)
            with self._progress.stage("Loading from PostgreSQL"):
                loaded = database.load()
        return self._publish(*loaded)

    def _cache_is_usable(self, manifest: Manifest) -> bool:
        try:
            self._directory.facts(manifest, verify=True)
        except DamagedError:
            return False
        with closing(open_journal(self._settings)) as journal:
            behind = journal.head().changes - manifest.position.changes
            return journal.contains(manifest.position) and (
                behind < self._settings.max_pending_changes
            )

    def _planned_import(
        self, inputs: Inputs | None, head: Position, stored: Origin | None, forced: bool
    ) -> Origin | None:
        """The origin of the import that these files call for, if they call for one."""
        default = stored.default_visibility if stored else PRIVATE
        if asked := self._settings.default_visibility:
            if inputs is None and stored and asked != VISIBILITIES[default]:
                raise UsageError(
                    f"the data was imported with the default visibility {VISIBILITIES[default]}; "
                    "changing it takes a new import"
                )
            default = VISIBILITIES.index(asked)
        if inputs is None:
            return None
        secret = stored.secret if stored else secrets.token_hex(32)
        origin = Origin(head.revision + 1, fingerprint(inputs), default, secret)
        if stored is None or forced:
            return origin
        if origin._replace(revision=stored.revision) == stored:
            return None
        if head.revision > stored.revision and not self._settings.replace:
            raise WouldDiscardError(
                "these files differ from the last import, and importing them would discard the "
                f"changes written through the API (revisions {stored.revision + 1} to "
                f"{head.revision}). Save those with `reachd export`, or give --replace to go ahead"
            )
        return origin

    def _read(self, inputs: Inputs | None, origin: Origin) -> Facts:
        from storage.reading.importing import import_files

        if inputs is None:
            raise no_data(self._settings)
        self._progress.expect(2 + (0 if self._settings.database else INDEX_STAGES))
        with self._progress.stage("Reading the files"):
            return import_files(
                inputs, origin.default_visibility, self._progress.say, self._progress.warn
            )

    def _publish(self, facts: Facts, position: Position, origin: Origin) -> Manifest:
        directory, settings = self._directory, self._index_settings()
        with directory.new_snapshot(position.revision) as name:
            manifest = Manifest(store_name(self._settings), name, position, origin)
            with self._progress.stage("Writing the facts"):
                write_facts(directory.facts_path(name), facts, position)
            self._write_indexes(manifest, settings)
            directory.publish(manifest)
        self._published = manifest
        return manifest

    def _refresh_indexes(self, manifest: Manifest) -> None:
        path, settings = self._directory.indexes_path(manifest.snapshot), self._index_settings()
        try:
            open_indexes(path, manifest.position, verify=True)
            if stored_details(path)["settings"] == settings.model_dump():
                self._progress.say(f"Opened the snapshot of revision {manifest.position.revision}.")
                return
            self._progress.say("The index settings changed; rebuilding the indexes.")
        except DamagedError as error:
            self._progress.warn(f"{error}; rebuilding the indexes from the facts")
        self._progress.expect(INDEX_STAGES)
        self._write_indexes(manifest, settings)

    def _write_indexes(self, manifest: Manifest, settings: IndexSettings) -> None:
        if not has_compiled_kernels():
            self._progress.say(_COMPILING)
        facts = self._directory.facts(manifest, verify=False)
        path = self._directory.indexes_path(manifest.snapshot)
        write_indexes(path, facts, manifest.position, settings, self._progress)

    def _index_settings(self) -> IndexSettings:
        stored = {}
        with suppress(DamagedError):
            if manifest := self._directory.manifest():
                stored = stored_details(self._directory.indexes_path(manifest.snapshot))
        return self._settings.index_settings(stored.get("settings", {}))
