"""The data directory: immutable snapshots, and a manifest whose renaming publishes one."""

import fcntl
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import xxhash

from storage.durable import Draft, remove_drafts, sync_directory
from storage.errors import DamagedError, InUseError, NewerFormatError
from storage.facts import Facts
from storage.journal.entries import Origin, Position
from storage.snapshots.array_file import update_details
from storage.snapshots.facts_file import read_facts

FORMAT = 1
EMBEDDED, POSTGRES = "sqlite", "postgresql"
_SNAPSHOT_NAME = re.compile(r"\d{12}-[0-9a-f]{8}")


class Manifest(NamedTuple):
    store: str  # where the journal is; with POSTGRES this directory is only a cache
    snapshot: str
    position: Position
    origin: Origin


class DataDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal_path = path / "journal.sqlite"
        self.run_path = path / "run"
        self._manifest_path = path / "manifest.json"
        self._snapshots = path / "snapshots"

    def facts_path(self, snapshot: str) -> Path:
        return self._snapshots / snapshot / "facts.bin"

    def indexes_path(self, snapshot: str) -> Path:
        return self._snapshots / snapshot / "indexes.bin"

    def facts(self, manifest: Manifest, verify: bool) -> Facts:
        return read_facts(self.facts_path(manifest.snapshot), manifest.position, verify)

    def manifest(self) -> Manifest | None:
        """None if nothing was ever published here."""
        try:
            fields = orjson.loads(self._manifest_path.read_bytes())
            if fields["format"] > FORMAT:
                raise NewerFormatError(
                    f"{self.path} has data format {fields['format']}, but this reachd reads only "
                    f"up to format {FORMAT}; upgrade reachd"
                )
            if fields.pop("checksum") != _checksum(fields):
                raise ValueError("it does not match its checksum")
            position, origin = Position(**fields["position"]), Origin(**fields["origin"])
            return Manifest(fields["store"], fields["snapshot"], position, origin)
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError) as error:
            raise DamagedError(f"{self._manifest_path} is damaged: {error}") from None

    @contextmanager
    def new_snapshot(self, revision: int) -> Iterator[str]:
        """A folder to fill and publish, which is removed again if that does not happen."""
        self.remove_leftovers()  # They may hold the room that this one needs.
        name = f"{revision:012}-{secrets.token_hex(4)}"
        (self._snapshots / name).mkdir(parents=True)
        try:
            yield name
        finally:
            # Not "on failure": one after the rename, in the last sync, leaves it published.
            if (
                not self._manifest_path.exists()
                or name.encode() not in self._manifest_path.read_bytes()
            ):
                shutil.rmtree(self._snapshots / name, ignore_errors=True)

    def restamp(self, manifest: Manifest) -> None:
        """Give a snapshot that is not published yet the manifest's position."""
        for path in self.facts_path(manifest.snapshot), self.indexes_path(manifest.snapshot):
            update_details(path, {"position": list(manifest.position)})

    def publish(self, manifest: Manifest) -> None:
        with self.staged(manifest) as publish:
            publish()

    @contextmanager
    def staged(self, manifest: Manifest | None) -> Iterator[Callable[[], None]]:
        """Gives a function that publishes the manifest, or none, and needs no more disk space."""
        if manifest is None:
            yield self._manifest_path.unlink
            return
        sync_directory(self._snapshots)
        fields: dict[str, Any] = {"format": FORMAT, **manifest._asdict()}
        fields |= {"position": manifest.position._asdict(), "origin": manifest.origin._asdict()}
        fields["checksum"] = _checksum(fields)
        layout = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
        with Draft(self._manifest_path) as draft:
            with draft.writing() as file:
                file.write(orjson.dumps(fields, option=layout))
            yield draft.commit

    def remove_leftovers(self) -> None:
        """Whatever the manifest does not name. Under a damaged manifest, all stays."""
        with suppress(DamagedError, FileNotFoundError):
            self.remove_other_snapshots(self.manifest())

    def remove_other_snapshots(self, manifest: Manifest | None) -> None:
        """A process that has one mapped keeps reading it until it lets go."""
        kept = manifest.snapshot if manifest else None
        for folder in self._snapshots.iterdir():
            if folder.name != kept and _SNAPSHOT_NAME.fullmatch(folder.name):
                shutil.rmtree(folder, ignore_errors=True)
        remove_drafts(self._manifest_path)
        if kept:
            remove_drafts(self.indexes_path(kept))

    @contextmanager
    def owned(self) -> Iterator[None]:
        """Become the only process that may import, build or serve here."""
        if not self.path.exists():
            self.path.mkdir(0o700, parents=True, exist_ok=True)
            sync_directory(self.path.absolute().parent)
        with self._locked("lock", fcntl.LOCK_EX, patience=0):
            # The workers and builder of a killed service take a moment to notice and leave.
            with self._locked("children.lock", fcntl.LOCK_EX, patience=15):
                pass
            yield

    @contextmanager
    def joined(self) -> Iterator[None]:
        """For a child of the owner: no new owner starts while it lives."""
        with self._locked("children.lock", fcntl.LOCK_SH, patience=0):
            yield

    @contextmanager
    def _locked(self, name: str, kind: int, patience: float) -> Iterator[None]:
        descriptor = os.open(self.path / name, os.O_RDWR | os.O_CREAT, 0o600)
        deadline = time.monotonic() + patience
        try:
            while not _try_lock(descriptor, kind):
                if time.monotonic() >= deadline:
                    raise InUseError(f"another reachd process is using {self.path}")
                time.sleep(0.02)
            yield
        finally:
            os.close(descriptor)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _checksum(fields: dict[str, Any]) -> str:
    return xxhash.xxh3_64_hexdigest(orjson.dumps(fields, option=orjson.OPT_SORT_KEYS))
