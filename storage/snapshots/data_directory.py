"""The data directory: immutable snapshots, and a manifest whose renaming publishes one."""

import fcntl
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import xxhash

from storage.durable import Draft, remove_drafts, sync_directory
from storage.errors import DamagedError, NewerFormatError
from storage.facts import Facts
from storage.journal.entries import Entry, Origin, Position, origin_after
from storage.snapshots.array_file import update_details
from storage.snapshots.facts_file import read_facts
from storage.snapshots.locks import is_locked, locked_file, locked_folder
from storage.tenants import DEFAULT_TENANT

FORMAT = 3
EMBEDDED, POSTGRES = "sqlite", "postgresql"
_TENANT_FOLDER = re.compile(r"[0-9a-f]{16}")
# Facts of this size are indexed in less time than a process takes to start.
_SMALL_BYTES = 2**21
_SNAPSHOT_NAME = re.compile(r"\d{12}-[0-9a-f]{8}")
_STAGED_NAME = re.compile(r"(\d{12})-[0-9a-f]{8}-sync")


class Manifest(NamedTuple):
    store: str  # where the journal is; with POSTGRES this directory is only a cache
    snapshot: str
    position: Position
    origin: Origin

    def after(self, entries: Sequence[Entry]) -> tuple[Position, Origin]:
        """Of the revision that these entries lead to from the snapshot."""
        return entries[-1].position if entries else self.position, origin_after(
            self.origin, entries
        )


def staged_name(revision: int) -> str:
    """For the snapshot of a sync that compared its files with this revision."""
    return f"{revision:012}-{secrets.token_hex(4)}-sync"


class DataDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.run_path = path / "run"
        self._manifest_path = path / "manifest.json"
        self._snapshots = path / "snapshots"

    @staticmethod
    def folder_of(root: Path, tenant: int) -> Path:
        """The default tenant's data directory holds one for each of the others."""
        return root if tenant == DEFAULT_TENANT else root / f"tenants/{tenant:016x}"

    def of_tenant(self, number: int) -> "DataDirectory":
        return DataDirectory(self.folder_of(self.path, number))

    def tenant_numbers(self) -> list[int]:
        """Of those that have a folder here."""
        with suppress(FileNotFoundError):
            names = os.listdir(self.roster_path.parent)  # noqa: PTH208
            return [int(name, 16) for name in names if _TENANT_FOLDER.fullmatch(name)]
        return []

    def label(self, name: str) -> None:
        """Says whose folder this is, in case the store's list of tenants is lost."""
        (self.path / "tenant").write_text(f"{name}\n")

    def labelled_as(self) -> str:
        with suppress(FileNotFoundError):
            return (self.path / "tenant").read_text(errors="replace").strip()
        return ""

    @cached_property
    def journal_path(self) -> Path:
        return self.path / "journal.sqlite"

    @cached_property
    def roster_path(self) -> Path:
        return self.path / "tenants/tenants.sqlite"

    def size_of(self, snapshot: str) -> int:
        """0 once it is removed."""
        with suppress(FileNotFoundError):
            return sum(path.stat().st_size for path in (self._snapshots / snapshot).iterdir())
        return 0

    def is_small(self, snapshot: str) -> bool:
        with suppress(FileNotFoundError):
            return self.facts_path(snapshot).stat().st_size <= _SMALL_BYTES
        return True

    def facts_path(self, snapshot: str) -> Path:
        return self._snapshots.joinpath(snapshot, "facts.bin")

    def indexes_path(self, snapshot: str) -> Path:
        return self._snapshots.joinpath(snapshot, "indexes.bin")

    def facts(self, manifest: Manifest, verify: bool) -> Facts:
        return read_facts(self.facts_path(manifest.snapshot), manifest.position, verify)

    def manifest_text(self) -> bytes:
        """Empty if there is none."""
        with suppress(FileNotFoundError):
            return self._manifest_path.read_bytes()
        return b""

    def stored_format(self) -> int:
        return int(orjson.loads(self.manifest_text())["format"]) if self.manifest() else FORMAT

    def upgrade(self) -> None:
        """Each format only adds to the last, so its number is all that has to change.

        It keeps out earlier releases, which would ignore a deny or an expiry, so it must come
        before any write.
        """
        with self.publishing():
            if self.stored_format() < FORMAT and (manifest := self.manifest()):
                self.publish(manifest)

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
            position, origin = Position(**fields["position"]), Origin.parse(fields["origin"])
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
            if name.encode() not in self.manifest_text():
                shutil.rmtree(self._snapshots / name, ignore_errors=True)

    @contextmanager
    def staging(self, name: str) -> Iterator[None]:
        """A folder for a sync's snapshot, which may be filled beside the directory's owner."""
        folder = self._snapshots / name
        with ExitStack() as held:
            with self.publishing():
                folder.mkdir()
                held.enter_context(locked_folder(folder))
            yield

    def staged_names(self) -> set[str]:
        folders = self._snapshots.glob("*-sync")
        return {folder.name for folder in folders if _STAGED_NAME.fullmatch(folder.name)}

    def remove_staged(self, name: str) -> None:
        """Unless it is published, or still in the making. Only while `publishing`."""
        folder = self._snapshots / name
        if name.encode() not in self.manifest_text() and not is_locked(folder):
            shutil.rmtree(folder, ignore_errors=True)

    def publishing(self) -> AbstractContextManager[None]:
        """A sync and the owner take turns to change the manifest and to remove snapshots."""
        return locked_folder(self.path)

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
        fields |= {"position": manifest.position._asdict(), "origin": manifest.origin.fields()}
        fields["checksum"] = _checksum(fields)
        layout = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
        with Draft(self._manifest_path) as draft:
            with draft.writing() as file:
                file.write(orjson.dumps(fields, option=layout))
            self.give_to_owner(draft.path)
            yield draft.commit

    def hand_over(self, snapshot: str) -> None:
        """Make a staged snapshot durable and the owner's, before a journal entry names it."""
        folder = self._snapshots / snapshot
        self.give_to_owner(folder, *folder.iterdir())
        sync_directory(self._snapshots)

    def give_to_owner(self, *paths: Path) -> None:
        """What root syncs into a service's directory must be that service's to read and remove."""
        model = self._snapshots if self._snapshots.exists() else self.path
        if os.geteuid() == 0 and (status := model.stat()).st_uid:
            for path in paths:
                with suppress(PermissionError, FileNotFoundError):
                    os.chown(path, status.st_uid, status.st_gid, follow_symlinks=False)

    def remove_leftovers(self) -> None:
        """Whatever the manifest does not name. Under a damaged manifest, all stays."""
        with suppress(DamagedError, FileNotFoundError):
            self.remove_other_snapshots(self.manifest())

    def remove_other_snapshots(self, manifest: Manifest | None) -> None:
        """A process that has one mapped keeps reading it until it lets go."""
        with self.publishing():
            current = self.manifest()  # A sync may have published since the caller looked.
            kept = {each.snapshot for each in (manifest, current) if each}
            for folder in self._snapshots.iterdir():
                if folder.name in kept:
                    remove_drafts(self.indexes_path(folder.name))
                elif _SNAPSHOT_NAME.fullmatch(folder.name):
                    shutil.rmtree(folder, ignore_errors=True)
                # A staged one may be committed and not yet published, until a later import is.
                elif (staged := _STAGED_NAME.fullmatch(folder.name)) and (
                    current and current.origin.revision > int(staged[1])
                ):
                    self.remove_staged(folder.name)
            remove_drafts(self._manifest_path)

    @contextmanager
    def owned(self) -> Iterator[None]:
        """Become the only process that may import, build or serve here."""
        if not self.path.exists():
            self.path.mkdir(0o700, parents=True, exist_ok=True)
            sync_directory(self.path.absolute().parent)
        with locked_file(self.path / "lock", fcntl.LOCK_EX, patience=0):
            # The workers and builder of a killed service take a moment to notice and leave.
            with locked_file(self.path / "children.lock", fcntl.LOCK_EX, patience=15):
                pass
            yield

    @contextmanager
    def joined(self) -> Iterator[None]:
        """For a child of the owner: no new owner starts while it lives."""
        with locked_file(self.path / "children.lock", fcntl.LOCK_SH, patience=0):
            yield


def _checksum(fields: dict[str, Any]) -> str:
    return xxhash.xxh3_64_hexdigest(orjson.dumps(fields, option=orjson.OPT_SORT_KEYS))
