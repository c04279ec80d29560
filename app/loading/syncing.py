"""Makes the stored data match new files, as one revision, whether or not it is being served.

A small difference is written as changes. A large one is built into a staged snapshot first, which
the journal's entry then names. Either way that entry is the one commit, and it marks an import.
"""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

from app.loading.building import SnapshotBuilder
from app.loading.indexing import INDEX_STAGES
from app.loading.planning import Planner
from app.loading.progress import Progress
from app.loading.steady_files import SteadyFiles
from app.loading.stores import open_store
from app.loading.stores.store import Revision
from app.loading.surprises import surprises
from app.settings import Settings
from storage.errors import DivergedError, InUseError, WouldDiscardError
from storage.facts import Facts
from storage.journal.difference import Difference, Tally
from storage.journal.entries import BEGINNING, Entry, Origin, Position, SyncMark
from storage.journal.folding import fold
from storage.reading.inputs import Inputs
from storage.snapshots.data_directory import Manifest, staged_name


class Synced(NamedTuple):
    revision: int
    is_new: bool


class Syncer:
    """`show` is given what differs, and `warm_up` any snapshot that is built here."""

    def __init__(
        self,
        settings: Settings,
        progress: Progress,
        show: Callable[[dict[str, Tally]], None],
        warm_up: Callable[[Manifest], None],
    ) -> None:
        self._settings, self._progress = settings, progress
        self._show, self._warm_up = show, warm_up
        self.store = open_store(settings, progress.say)
        self._planner = Planner(settings, self.store, progress, must_import=True)

    def sync(self, inputs: Inputs) -> Synced:
        files, settings, progress = SteadyFiles(inputs), self._settings, self._progress
        if not settings.dry_run:
            self.store.prepare_for_sync()
        progress.expect(3)
        with progress.stage("Loading the stored data"):
            old, head, stored = base = self.store.newest_cheaply()
        origin = self._planner.plan_sync(head, stored, files.fingerprint)
        if origin is None:
            return Synced(head.revision, False)
        with progress.stage("Reading the files"):
            new = files.read(origin.default_visibility, progress)
        with progress.stage("Comparing"):
            difference = Difference(old, new)
        for surprise in surprises(inputs, new, lambda: old, settings.default_visibility is None):
            progress.warn(surprise)
        self._show(difference.tallies)
        try:
            self._check(inputs, base, difference)
        except WouldDiscardError as error:
            if not settings.dry_run:
                raise
            progress.warn(f"the sync would stop: {error}")
        if settings.dry_run:
            return Synced(head.revision, False)

        is_small = difference.size <= settings.max_sync_changes
        if is_small and new.default_visibility == old.default_visibility:
            entry = self._write_changes(base, new, origin, difference)
        else:
            entry = self._switch_snapshots(base, new, origin)
        if difference.size:
            self._planner.warn_of_discarded(
                stored, origin._replace(revision=entry.position.revision)
            )
        return Synced(entry.position.revision, True)

    def _check(self, inputs: Inputs, base: Revision, difference: Difference) -> None:
        old, head, stored = base
        if difference.size:  # Otherwise the files have all that was written through the API.
            self._planner.check_changes_may_go(head, stored)
        if not self._settings.force and (losses := _great_losses(inputs, old, difference)):
            raise WouldDiscardError(
                f"this would remove {', and '.join(losses)}. Check that the files are all given "
                "and whole, or give --force to go ahead"
            )

    def _write_changes(
        self, base: Revision, new: Facts, origin: Origin, difference: Difference
    ) -> Entry:
        changes = list(difference.changes())

        def plan(head: Position, stored: Origin | None) -> Entry:
            self._check_again(base, head, stored)
            # Writers wait meanwhile, or a steady stream of them would keep the sync out for good.
            due = changes if head == base[1] else list(Difference(self._newer(base), new).changes())
            mark = SyncMark(origin._replace(revision=head.revision + 1))
            return Entry(head.after(len(due)), [mark.as_change(), *due])

        return self.store.commit_sync(new, plan)

    def _switch_snapshots(self, base: Revision, new: Facts, origin: Origin) -> Entry:
        name = staged_name(base[1].revision)

        def build() -> None:
            self._progress.expect(1 + INDEX_STAGES)
            builder = SnapshotBuilder(self._settings, self.store, self._progress)
            builder.write_indexes(name, builder.write_facts(name, new, BEGINNING), BEGINNING)
            self._warm_up(Manifest(self.store.name, name, BEGINNING, origin))

        def plan(head: Position, stored: Origin | None) -> Entry:
            self._check_again(base, head, stored)
            mark = SyncMark(origin._replace(revision=head.revision + 1), name)
            return Entry(head.after(0), [mark.as_change()])

        with self.store.staged(name, new, build):
            return self.store.commit_sync(new, plan)

    def _check_again(self, base: Revision, head: Position, stored: Origin | None) -> None:
        """Under the writers' lock."""
        if stored != base[2]:
            raise InUseError("another import came first, so nothing was changed; sync again")
        if head != base[1]:
            self._planner.check_changes_may_go(head, base[2])

    def _newer(self, base: Revision) -> Facts:
        try:
            with closing(self.store.open_journal()) as journal:
                return fold(base[0], journal.since(base[1]))
        except DivergedError:  # A rebuild has trimmed the journal.
            return self.store.newest_cheaply()[0]


def _great_losses(inputs: Inputs, old: Facts, difference: Difference) -> list[str]:
    losses = [
        f"{tally.removed:,} of the {tally.held:,} {table}"
        for table, tally in difference.tallies.items()
        if 2 * tally.removed > tally.held
    ]
    # Documents that other files name outlast their own rows, and fall back to the default.
    stated = len(old.documents)
    if inputs.documents is None:
        stated = int((old.visibility != old.default_visibility).sum())
    if 2 * (reset := difference.reset_visibilities()) > stated > 0:
        losses.append(f"{reset:,} of the {stated:,} visibilities")
    return losses
