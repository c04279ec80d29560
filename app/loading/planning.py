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


class Planner:
    """For one start. With `must_import`, files that will not be served are an error."""

    def __init__(
        self, settings: Settings, store: Store, progress: Progress, must_import: bool
    ) -> None:
        self._settings, self._store, self._progress = settings, store, progress
        self._must_import = must_import

    def check_without_files(self, found: Found) -> None:
        if found.damage:
            raise _needs_restoring(found.damage, "import the files again with --replace")
        if found.origin is None:
            raise self._store.no_data()
        if self._settings.reimport:
            raise UsageError("--reimport needs the files to read; give --edges and the others")
        stored = VISIBILITIES[found.origin.default_visibility]
        if self._settings.default_visibility not in (None, stored):
            raise UsageError(
                f"the data was imported with the default visibility {stored}; "
                "changing it takes a new import"
            )

    def plan(self, found: Found, fingerprint: str, is_overtaken: bool) -> Origin | None:
        """The origin of the import that these files call for, if they call for one.

        `is_overtaken` says that the stored import came from another process, during this start.
        """
        settings, stored = self._settings, found.origin
        default = stored.default_visibility if stored else PRIVATE
        if settings.default_visibility:
            default = VISIBILITIES.index(settings.default_visibility)
        secret = stored.secret if stored else secrets.token_hex(32)
        origin = Origin(found.head.revision + 1, fingerprint, default, secret, settings.demo)
        if stored is None:
            return origin
        is_same = (fingerprint, default) == (stored.fingerprint, stored.default_visibility)
        if found.damage:
            self._check_damage_may_go(found.damage, is_same and _has_changes(found.head, stored))
        elif is_same and (is_overtaken or not settings.reimport):
            return None
        if settings.demo and not (stored.is_demo or stored.fingerprint == _FORMAT_1_DEMO):
            self._check_demo_may_replace(is_same)
        if not (is_same or settings.reimport) and self._is_superseded(origin, stored):
            return None
        self.check_changes_may_go(found.head, stored)
        return origin

    def check_changes_may_go(self, head: Position, stored: Origin) -> None:
        if _has_changes(head, stored) and not self._settings.replace:
            why = "these files differ from the last import, and importing them"
            raise WouldDiscardError(
                f"{'reading the files again' if self._settings.reimport else why} would discard "
                f"the changes written through the API (revisions {stored.revision + 1} to "
                f"{head.revision}). Save those with `reachd export`, or give --replace to go ahead"
            )

    def _check_damage_may_go(self, damage: DamagedError, is_only_loss: bool) -> None:
        """A --replace that was left in place consents to new files, not to a flipped bit."""
        settings = self._settings
        if is_only_loss and not (settings.reimport and settings.replace):
            raise _needs_restoring(damage, "import again with --reimport --replace")
        if not (settings.replace or settings.reimport):
            raise _needs_restoring(damage, "import again with --replace")
        self._progress.warn(f"{damage}; importing the files again")

    def _check_demo_may_replace(self, is_same: bool) -> None:
        if not (is_same or (self._settings.reimport and self._settings.replace)):
            raise WouldDiscardError(
                f"--demo would replace the data in {self._store.description}. Give it a "
                "--data-dir of its own and no --database, or --reimport --replace to go ahead"
            )

    def _is_superseded(self, origin: Origin, stored: Origin) -> bool:
        """A replica's command line can outlive the import that it was written for."""
        revisions = [
            revision
            for revision, default in self._store.shared_imports_of(origin.fingerprint).items()
            if default == origin.default_visibility or not self._settings.default_visibility
        ]
        if not revisions:
            return False
        problem = (
            f"these files were imported at revision {max(revisions)}, and replaced by others at "
            f"revision {stored.revision}"
        )
        if self._must_import:
            raise WouldDiscardError(f"{problem}. Give --reimport to go back to them")
        self._progress.warn(
            f"{problem}. They are NOT imported, and the stored data is served. Take them off this "
            "command line, or give --reimport to go back to them"
        )
        return True


def _has_changes(head: Position, stored: Origin) -> bool:
    return head.revision > stored.revision


def _needs_restoring(damage: DamagedError, otherwise: str) -> DamagedError:
    return DamagedError(
        f"{damage}. Nothing was touched. Restore a backup, or {otherwise}, which discards changes "
        "written through the API"
    )
