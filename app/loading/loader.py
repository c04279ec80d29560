"""Brings a data directory to where it can be served: imports, checks, and rebuilds what is stale.

The caller owns the directory.
"""

import secrets
from contextlib import suppress

from app.loading.indexing import INDEX_STAGES, open_indexes, stored_details, write_indexes
from app.loading.input_files import fingerprint
from app.loading.progress import Progress
from app.loading.stores import open_store
from app.settings import IndexSettings, Settings, UsageError
from indexes.kernels.caching import has_compiled_kernels
from storage.errors import DamagedError, WouldDiscardError
from storage.facts import PRIVATE, VISIBILITIES, Facts
from storage.journal.entries import Origin, Position
from storage.reading.inputs import Inputs
from storage.snapshots.data_directory import Manifest
from storage.snapshots.facts_file import write_facts

_COMPILING = "The first build also compiles the kernels, which takes about a minute, once."


class Loader:
    def __init__(self, settings: Settings, progress: Progress) -> None:
        self._settings = settings
        self._progress = progress
        self._store = open_store(settings)
        self._directory = self._store.directory
        self._published: Manifest | None = None

    def prepare(self, inputs: Inputs | None) -> Manifest:
        found = self._store.recover()
        if found.damage and not (inputs and self._settings.replace):
            raise DamagedError(
                f"{found.damage}. Nothing was touched. Restore a backup, or import again with "
                "--replace, which discards changes written through the API"
            )

        def decide(head: Position, stored: Origin | None) -> Origin | None:
            origin = self._planned_import(inputs, head, stored, bool(found.damage))
            if origin and origin.default_visibility != facts.default_visibility:
                raise UsageError("another import changed the default visibility; try again")
            return origin

        manifest = found.snapshot
        planned = self._planned_import(inputs, found.head, found.origin, bool(found.damage))
        if inputs and planned:
            facts = self._read(inputs, planned)
            manifest = self._store.replace(facts, decide, self._publish)
        if manifest is None:
            self._progress.expect(2 + INDEX_STAGES)
            with self._progress.stage("Loading the stored data"):
                newest = self._store.newest()
            manifest = self._publish(*newest)
        if manifest != self._published:
            self._refresh_indexes(manifest)
        self._directory.remove_other_snapshots(manifest)
        return manifest

    def rebuild(self) -> Manifest:
        """Publish a snapshot of the newest revision."""
        return self._publish(*self._store.newest_cheaply())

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

    def _read(self, inputs: Inputs, origin: Origin) -> Facts:
        from storage.reading.importing import import_files

        self._progress.expect(2 + INDEX_STAGES)
        with self._progress.stage("Reading the files"):
            return import_files(
                inputs, origin.default_visibility, self._progress.say, self._progress.warn
            )

    def _publish(self, facts: Facts, position: Position, origin: Origin) -> Manifest:
        directory, settings = self._directory, self._index_settings()
        with directory.new_snapshot(position.revision) as name:
            manifest = Manifest(self._store.name, name, position, origin)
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
