"""Brings a data directory to where it can be served: imports, checks, and rebuilds what is stale.

The caller owns the directory.
"""

from contextlib import suppress

from app.loading.indexing import INDEX_STAGES, open_indexes, stored_details, write_indexes
from app.loading.planning import Planner
from app.loading.progress import Progress
from app.loading.steady_files import SteadyFiles
from app.loading.stores import open_store
from app.loading.stores.store import Found
from app.settings import IndexSettings, Settings
from indexes.kernels.caching import has_compiled_kernels
from storage.errors import DamagedError
from storage.facts import Facts
from storage.journal.entries import Origin, Position
from storage.reading.inputs import Inputs
from storage.snapshots.data_directory import Manifest
from storage.snapshots.facts_file import write_facts

_COMPILING = "The first build also compiles the kernels, which takes about a minute, once."


class Loader:
    def __init__(self, settings: Settings, progress: Progress) -> None:
        self._settings = settings
        self._progress = progress
        self._store = open_store(settings, progress.say)
        self._directory = self._store.directory

    def prepare(self, inputs: Inputs | None, must_import: bool = False) -> Manifest:
        """With `must_import`, it is an error if the store ends up with other files than these."""
        planner = Planner(self._settings, self._store, self._progress, must_import)
        found = self._store.recover()
        if inputs is None:
            planner.check_without_files(found)
            manifest = self._open(found)
        else:
            manifest = self._import_or_open(found, SteadyFiles(inputs), planner)
        self._directory.remove_leftovers()
        return manifest

    def rebuild(self) -> Manifest:
        """Publish a snapshot of the newest revision."""
        return self._publish(*self._store.newest_cheaply())

    def _import_or_open(self, found: Found, files: SteadyFiles, planner: Planner) -> Manifest:
        is_overtaken = False
        while origin := planner.plan(found, files.fingerprint, is_overtaken):
            if manifest := self._import(found, files, origin, planner):
                return manifest
            found, is_overtaken = self._store.recover(), True
        return self._open(found)

    def _open(self, found: Found) -> Manifest:
        if found.snapshot is not None:
            self._refresh_indexes(found.snapshot)
            return found.snapshot
        self._progress.expect(2 + INDEX_STAGES)
        with self._progress.stage("Loading the stored data"):
            newest = self._store.newest()
        return self._publish(*newest)

    def _import(
        self, found: Found, files: SteadyFiles, origin: Origin, planner: Planner
    ) -> Manifest | None:
        """None if another import came first. All that can fail comes before the replacement."""

        def may_replace(head: Position, stored: Origin | None) -> bool:
            if stored is not None and stored == found.origin:
                planner.check_changes_may_go(head, stored)
            return stored == found.origin

        self._progress.expect(3 + INDEX_STAGES)
        facts = self._read(found, files, origin)
        position = found.head.after(0)
        with self._directory.new_snapshot(position.revision) as name:
            built = self._build(name, facts, position, origin)
            with self._progress.stage("Storing the import"):
                manifest = self._store.replace(facts, built, may_replace)
        if manifest and found.origin and manifest.origin.revision > found.origin.revision + 1:
            self._progress.warn(
                "--replace discarded the changes written through the API (revisions "
                f"{found.origin.revision + 1} to {manifest.origin.revision - 1})"
            )
        return manifest

    def _read(self, found: Found, files: SteadyFiles, origin: Origin) -> Facts:
        # Imported late: a restart parses nothing, and need not wait for Arrow.
        from app.loading.surprises import surprises
        from storage.reading.importing import import_files

        def load_old() -> Facts | None:
            return None if found.damage else self._store.newest_cheaply()[0]

        progress = self._progress
        with progress.stage("Reading the files"):
            facts = import_files(
                files.inputs, origin.default_visibility, progress.say, progress.warn
            )
            files.check_unchanged()
        if found.origin is not None:
            is_remembered = self._settings.default_visibility is None
            for surprise in surprises(files.inputs, facts, load_old, is_remembered):
                progress.warn(surprise)
        return facts

    def _publish(self, facts: Facts, position: Position, origin: Origin) -> Manifest:
        with self._directory.new_snapshot(position.revision) as name:
            manifest = self._build(name, facts, position, origin)
            self._directory.publish(manifest)
        return manifest

    def _build(self, name: str, facts: Facts, position: Position, origin: Origin) -> Manifest:
        manifest = Manifest(self._store.name, name, position, origin)
        with self._progress.stage("Writing the facts"):
            write_facts(self._directory.facts_path(name), facts, position)
        self._write_indexes(manifest, self._index_settings())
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
        self._directory.remove_leftovers()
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
