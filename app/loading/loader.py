"""Brings a data directory to where it can be served: imports, checks, and rebuilds what is stale.

The caller owns the directory.
"""

from collections.abc import Callable
from functools import partial

from app.loading.building import SnapshotBuilder
from app.loading.indexing import INDEX_STAGES
from app.loading.planning import Planner
from app.loading.progress import Progress
from app.loading.steady_files import SteadyFiles
from app.loading.stores import open_store
from app.loading.stores.store import Found, Revision
from app.settings import Settings
from storage.facts import NO_PAIRS, Facts
from storage.journal.entries import BEGINNING, Origin, Position
from storage.names import Names
from storage.reading.inputs import Inputs
from storage.snapshots.data_directory import Manifest
from storage.snapshots.facts_file import read_facts


class Loader:
    def __init__(self, settings: Settings, progress: Progress) -> None:
        self._settings = settings
        self._progress = progress
        self._store = open_store(settings, progress.say)
        self._directory = self._store.directory
        self._builder = SnapshotBuilder(settings, self._store, progress)

    def prepare(self, inputs: Inputs | None, must_import: bool = False) -> Manifest:
        """With `must_import`, it is an error to end up with other files than these, or no data."""
        planner = Planner(self._settings, self._store, self._progress, must_import)
        found = self._store.recover()
        if inputs is None:
            manifest = self._open_or_start_empty(found, planner)
        else:
            manifest = self._import_or_open(found, SteadyFiles(inputs), planner)
        self._directory.remove_leftovers()
        return manifest

    def rebuild(self) -> Manifest:
        """Publish a snapshot of the newest revision."""
        return self._builder.publish(self._store.newest_cheaply)

    def improve(self) -> Manifest:
        return self._builder.improve()

    def build_offered(self, name: str) -> Manifest:
        """Stage a snapshot of the facts that a sync offers. Its manifest is only for a trial."""
        with self._directory.staging(name), self._store.roll() as roll:
            roll.download(name, path := self._directory.facts_path(name))
            self._builder.write_indexes(name, read_facts(path, BEGINNING, verify=True), BEGINNING)
        return self._store.required_manifest()._replace(snapshot=name, position=BEGINNING)

    def _open_or_start_empty(self, found: Found, planner: Planner) -> Manifest:
        while origin := planner.plan_without_files(found):
            if manifest := self._import(found, partial(_no_facts, origin), origin, planner):
                return manifest
            found = self._store.recover()
        return self._open(found)

    def _import_or_open(self, found: Found, files: SteadyFiles, planner: Planner) -> Manifest:
        is_overtaken = False
        while origin := planner.plan(found, files.fingerprint, is_overtaken):
            read = partial(self._read, found, files, origin)
            if manifest := self._import(found, read, origin, planner):
                return manifest
            found, is_overtaken = self._store.recover(), True
        return self._open(found)

    def _open(self, found: Found) -> Manifest:
        def load() -> Revision:
            with self._progress.stage("Loading the stored data"):
                return self._store.newest()

        if found.snapshot is not None:
            self._builder.refresh_indexes(found.snapshot)
            return found.snapshot
        self._progress.expect(2 + INDEX_STAGES)
        return self._builder.publish(load)

    def _import(
        self, found: Found, read: Callable[[], Facts], origin: Origin, planner: Planner
    ) -> Manifest | None:
        """None if another import came first. All that can fail comes before the replacement."""

        def may_replace(head: Position, stored: Origin | None) -> bool:
            if stored is not None and stored == found.origin:
                planner.check_changes_may_go(head, stored)
            return stored == found.origin

        self._progress.expect(3 + INDEX_STAGES)
        with self._progress.stage("Reading the files"):
            facts = read()
        position = found.head.after(0)
        with self._directory.new_snapshot(position.revision) as name:
            facts = self._builder.write_facts(name, facts, position)
            self._builder.write_indexes(name, facts, position)
            built = Manifest(self._store.name, name, position, origin)
            with self._progress.stage("Storing the import"):
                manifest = self._store.replace(facts, built, may_replace)
        if manifest and found.origin:
            planner.warn_of_discarded(found.origin, manifest.origin)
        return manifest

    def _read(self, found: Found, files: SteadyFiles, origin: Origin) -> Facts:
        # Imported late: a restart parses nothing, and need not wait for Arrow.
        from app.loading.surprises import surprises

        def load_old() -> Facts | None:
            return None if found.damage else self._store.newest_cheaply()[0]

        facts = files.read(origin.default_visibility, self._progress)
        if found.origin is not None:
            is_remembered = self._settings.default_visibility is None
            for surprise in surprises(files.inputs, facts, load_old, is_remembered):
                self._progress.warn(surprise)
        return facts


def _no_facts(origin: Origin) -> Facts:
    nobody = Names.of(())
    return Facts(
        nobody, nobody.text, NO_PAIRS, nobody, NO_PAIRS, NO_PAIRS, origin.default_visibility
    )
