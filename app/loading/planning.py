"""Decides whether the files on the command line replace the stored data."""

import secrets

from app.loading.progress import Progress
from app.loading.stores.store import Found, Store
from app.settings import Settings, UsageError
from storage.errors import DamagedError, WouldDiscardError
from storage.facts import PRIVATE, VISIBILITIES
from storage.journal.entries import Origin, Position

# Format 1 did not record that its data was the demo, but this fingerprint says so.
_FORMAT_1_DEMO = "9add9d84cff77444db434c0183d0ea25"
_NO_FILES = ""  # the fingerprint of data that started empty
_KEPT_FINGERPRINTS = 100


class Planner:
    """For one start. With `must_import`, files that will not be served are an error."""

    def __init__(
        self, settings: Settings, store: Store, progress: Progress, must_import: bool
    ) -> None:
        self._settings, self._store, self._progress = settings, store, progress
        self._must_import = must_import

    def plan_without_files(self, found: Found) -> Origin | None:
        """The origin of empty data, if there is no data yet."""
        if found.damage:
            raise _needs_restoring(found.damage, "import the files again with --replace")
        if found.origin is None and self._must_import:
            raise self._store.no_data()
        if self._settings.reimport:
            raise UsageError("--reimport needs the files to read; give --edges and the others")
        if found.origin is None or _is_empty(found.head, found.origin):
            self._progress.warn(
                f"{self._store.description} holds NO DATA, so the service is EMPTY until it is "
                "filled through /v1/changes or by `reachd sync`. If you expected data, check "
                "--data-dir and --database, or give files or --demo"
            )
        if found.origin is None:
            return self._origin(found.head, None, _NO_FILES)
        stored = VISIBILITIES[found.origin.default_visibility]
        if self._settings.default_visibility not in (None, stored):
            raise UsageError(
                f"the data was imported with the default visibility {stored}; "
                "changing it takes a new import"
            )
        return None

    def plan(self, found: Found, fingerprint: str, is_overtaken: bool) -> Origin | None:
        """The origin of the import that these files call for, if they call for one.

        `is_overtaken` says that the stored import came from another process, during this start.
        """
        settings, stored = self._settings, found.origin
        origin = self._origin(found.head, stored, fingerprint)
        if stored is None:
            return origin
        is_same = _are_same_files(origin, stored)
        if found.damage:
            self._check_damage_may_go(found.damage, is_same and _has_changes(found.head, stored))
        elif is_same and (is_overtaken or not settings.reimport):
            return None
        self._check_demo_may_replace(found.head, stored, is_same)
        if not (is_same or settings.reimport) and self._is_superseded(origin, stored):
            return None
        self.check_changes_may_go(found.head, stored)
        return origin

    def plan_sync(self, head: Position, stored: Origin, fingerprint: str) -> Origin | None:
        """None if the data is that of these files, with nothing written since."""
        origin = self._origin(head, stored, fingerprint)
        is_same = _are_same_files(origin, stored)
        if is_same and not (_has_changes(head, stored) or self._settings.reimport):
            return None
        self._check_demo_may_replace(head, stored, is_same)
        # The first is the likeliest to be on the service's command line still.
        first, *later = dict.fromkeys([*stored.synced_over.split(), stored.fingerprint])
        return origin._replace(synced_over=" ".join([first, *later[-_KEPT_FINGERPRINTS:]]))

    def warn_of_discarded(self, old: Origin, new: Origin) -> None:
        if new.revision > old.revision + 1:
            self._progress.warn(
                "--replace discarded the changes written through the API (revisions "
                f"{old.revision + 1} to {new.revision - 1})"
            )

    def check_changes_may_go(self, head: Position, stored: Origin) -> None:
        if _has_changes(head, stored) and not self._settings.replace:
            why = "making the data match these files"
            raise WouldDiscardError(
                f"{'reading the files again' if self._settings.reimport else why} would discard "
                f"the changes written through the API (revisions {stored.revision + 1} to "
                f"{head.revision}). Save those with `reachd export`, or give --replace to go ahead"
            )

    def _origin(self, head: Position, stored: Origin | None, fingerprint: str) -> Origin:
        default = stored.default_visibility if stored else PRIVATE
        if self._settings.default_visibility:
            default = VISIBILITIES.index(self._settings.default_visibility)
        secret = stored.secret if stored else secrets.token_hex(32)
        return Origin(head.revision + 1, fingerprint, default, secret, self._settings.demo)

    def _check_damage_may_go(self, damage: DamagedError, is_only_loss: bool) -> None:
        """A --replace that was left in place consents to new files, not to a flipped bit."""
        settings = self._settings
        if is_only_loss and not (settings.reimport and settings.replace):
            raise _needs_restoring(damage, "import again with --reimport --replace")
        if not (settings.replace or settings.reimport):
            raise _needs_restoring(damage, "import again with --replace")
        self._progress.warn(f"{damage}; importing the files again")

    def _check_demo_may_replace(self, head: Position, stored: Origin, is_same: bool) -> None:
        settings = self._settings
        is_demo = stored.is_demo or stored.fingerprint == _FORMAT_1_DEMO
        is_real = not (is_same or is_demo or _is_empty(head, stored))
        if settings.demo and is_real and not (settings.reimport and settings.replace):
            raise WouldDiscardError(
                f"--demo would replace the data in {self._store.description}. Give it a "
                "--data-dir of its own and no --database, or --reimport --replace to go ahead"
            )

    def _is_superseded(self, origin: Origin, stored: Origin) -> bool:
        """A command line can outlive its files: by a sync, or by another replica's import."""
        revisions = [
            revision
            for revision, default in self._store.shared_imports_of(origin.fingerprint).items()
            if default == origin.default_visibility or not self._settings.default_visibility
        ]
        # The current files with another default are a new import, even if they were synced over.
        is_synced_over = origin.fingerprint in set(stored.synced_over.split()) - {
            stored.fingerprint
        }
        if not (revisions or is_synced_over):
            return False
        when = f"at revision {max(revisions)}" if revisions else "before"
        problem = f"these files were imported {when}, and replaced by others at revision "
        problem += str(stored.revision)
        if self._must_import:
            raise WouldDiscardError(f"{problem}. Give --reimport to go back to them")
        self._progress.warn(
            f"{problem}. They are NOT imported, and the stored data is served. Take them off this "
            "command line, or give --reimport to go back to them"
        )
        return True


def _are_same_files(new: Origin, old: Origin) -> bool:
    return (new.fingerprint, new.default_visibility) == (old.fingerprint, old.default_visibility)


def _is_empty(head: Position, stored: Origin) -> bool:
    return stored.fingerprint == _NO_FILES and not _has_changes(head, stored)


def _has_changes(head: Position, stored: Origin) -> bool:
    return head.revision > stored.revision


def _needs_restoring(damage: DamagedError, otherwise: str) -> DamagedError:
    return DamagedError(
        f"{damage}. Nothing was touched. Restore a backup, or {otherwise}, which discards changes "
        "written through the API"
    )
