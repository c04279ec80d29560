"""Fills snapshot folders with facts and indexes, and publishes them."""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from app.loading.improving import write_improved_indexes
from app.loading.indexing import INDEX_STAGES, open_indexes, stored_details, write_indexes
from app.loading.memory import trim_heaps
from app.loading.progress import Progress
from app.loading.stores.store import Revision, Store
from app.settings import IndexSettings, Settings
from storage.durable import replacing
from storage.errors import DamagedError
from storage.facts import Facts
from storage.journal.entries import Position
from storage.snapshots.data_directory import Manifest
from storage.snapshots.facts_file import read_facts, write_facts


class SnapshotBuilder:
    def __init__(self, settings: Settings, store: Store, progress: Progress) -> None:
        self._settings, self._store, self._progress = settings, store, progress
        self._directory = store.directory

    def publish(self, load: Callable[[], Revision]) -> Manifest:
        """Gives the current manifest, which is a sync's if that came first."""
        seen = self._directory.manifest_text()
        facts, position, origin = load()
        with self._directory.new_snapshot(position.revision) as name:
            facts = self.write_facts(name, facts, position)
            self.write_indexes(name, facts, position)
            return self._publish(Manifest(self._store.name, name, position, origin), seen)

    def improve(self) -> Manifest:
        """Publish the same facts, with a link index that the build would not wait for."""
        directory = self._directory
        seen, old = directory.manifest_text(), self._store.required_manifest()
        with directory.new_snapshot(old.position.revision) as name:
            _link_or_copy(directory.facts_path(old.snapshot), directory.facts_path(name))
            previous = directory.indexes_path(old.snapshot)
            write_improved_indexes(directory.indexes_path(name), previous, old.position)
            return self._publish(old._replace(snapshot=name), seen)

    def write_facts(self, name: str, facts: Facts, position: Position) -> Facts:
        """Gives them back mapped. Drop the others, so that indexing has their memory."""
        with self._progress.stage("Writing the facts"):
            write_facts(self._directory.facts_path(name), facts, position)
        return read_facts(self._directory.facts_path(name), position, verify=False)

    def write_indexes(self, name: str, facts: Facts, position: Position) -> None:
        path, previous = self._directory.indexes_path(name), self._published_indexes()
        # What one stage leaves in the heaps would add to the peak of the next.
        trim_heaps()
        settings, frugal = self._index_settings(), not self._store.is_default
        write_indexes(path, facts, position, settings, self._progress, previous, frugal)
        trim_heaps()

    def refresh_indexes(self, manifest: Manifest) -> None:
        path = self._directory.indexes_path(manifest.snapshot)
        try:
            open_indexes(path, manifest.position, verify=True)
            if stored_details(path)["settings"] == self._index_settings().model_dump():
                self._progress.say(f"Opened the snapshot of revision {manifest.position.revision}.")
                return
            self._progress.say("The index settings changed; rebuilding the indexes.")
        except DamagedError as error:
            self._progress.warn(f"{error}; rebuilding the indexes from the facts")
        self._progress.expect(INDEX_STAGES)
        self._directory.remove_leftovers()
        facts = self._directory.facts(manifest, verify=False)
        self.write_indexes(manifest.snapshot, facts, manifest.position)

    def _publish(self, manifest: Manifest, seen: bytes) -> Manifest:
        with self._directory.publishing():
            if self._directory.manifest_text() == seen:
                self._directory.publish(manifest)
                return manifest
        return self._store.required_manifest()

    def _published_indexes(self) -> Path | None:
        with suppress(DamagedError):
            if manifest := self._directory.manifest():
                return self._directory.indexes_path(manifest.snapshot)
        return None

    def _index_settings(self) -> IndexSettings:
        path = self._published_indexes()
        stored = stored_details(path) if path else {}
        if not stored and path != self._published_indexes():  # A rebuild has just removed it.
            return self._index_settings()
        return self._settings.index_settings(stored.get("settings", {}))


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        with source.open("rb") as old, replacing(target) as new:
            shutil.copyfileobj(old, new)
