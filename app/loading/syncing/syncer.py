"""The steps of a sync.

A small difference is written as changes. A large one is built into a staged snapshot first, which
the journal's entry then names. Either way, writes go on meanwhile, and the commit repeats them.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, partial
from typing import NamedTuple, Protocol

from app.loading import origins
from app.loading.building import SnapshotBuilder
from app.loading.feeds import Feed, Reading
from app.loading.indexing import INDEX_STAGES
from app.loading.progress import Progress
from app.loading.quota import fact_count, refuse_oversized
from app.loading.stores import open_store
from app.loading.stores.store import Basis, Parts
from app.loading.syncing import kept_writes
from app.loading.syncing.guards import refuse_great_losses, refuse_removal_that_may_open
from app.loading.syncing.kept_writes import Cut
from app.loading.write_log import WriteLog
from app.settings import Settings, UsageError
from storage import clock
from storage.errors import GuardError, InUseError, StorageError, WouldDiscardError
from storage.facts import DEFAULT_SOURCE, Facts, no_facts
from storage.history.events import sync_event
from storage.journal.changes import Change, folding_case
from storage.journal.commits import Commit
from storage.journal.difference import Difference, Tally
from storage.journal.entries import BEGINNING, Entry, Origin, Position, SyncMark
from storage.journal.folding import edited
from storage.journal.origin import NO_FILES
from storage.journal.outcome import Outcome
from storage.journal.transition import UNKNOWN_TRANSITION, Transition
from storage.snapshots.data_directory import Manifest, staged_name
from storage.sources.conflicts import check_source, may_conflict
from storage.sources.register import Register
from storage.sources.scopes import changes_to, confined
from storage.sources.union import holding_something, united

_ATTEMPTS = 10
_MICROSECOND = timedelta(microseconds=1)


class Synced(NamedTuple):
    revision: int
    is_new: bool


class Prospect(NamedTuple):
    """A sync that is not committed yet."""

    source: str
    difference: Difference
    others: Callable[[], dict[str, Facts]]  # whole, and loaded when first asked for
    basis: Basis | None = None  # of what the sources hold now


class Judge(Protocol):
    """Of what a sync does to access."""

    def guard(self, prospect: Prospect) -> None:
        """Raises `GuardError` to stop it."""

    def preview(self, prospect: Prospect) -> None: ...


class OvertakenError(InUseError):
    """A sync of another source came first."""


@dataclass(frozen=True)
class _Plan:
    """What a source is to become, worked out at one revision."""

    source: str
    head: Position
    stored: Origin
    origin: Origin
    old: Facts
    new: Facts  # the export's, with the writes that are kept
    others: dict[str, Facts]  # perhaps only as far as they concern this source
    whole_others: Callable[[], dict[str, Facts]]  # loaded once at most
    basis: Basis | None  # unless the settings change, and with them the meaning of its facts
    difference: Difference
    as_of: int
    cut: Cut
    keeps_writes: bool  # otherwise it stops at them

    def union_with(self, ours: Facts) -> Facts:
        return united(self.whole_others() | {self.source: ours})

    def count_with(self, ours: Facts) -> int:
        """At least as many facts as that union has, and quick to tell."""
        return sum(map(fact_count, (ours, *self.whole_others().values())))


class Syncer:
    """`show` is given what differs, and `warm_up` any snapshot that is built here."""

    def __init__(
        self,
        settings: Settings,
        progress: Progress,
        show: Callable[[dict[str, Tally]], None],
        warm_up: Callable[[Manifest], None],
        judge: Judge | None = None,
    ) -> None:
        self._settings, self._progress = settings, progress
        self._show, self._warm_up, self._judge = show, warm_up, judge
        as_of = settings.as_of
        self._as_of = (
            progress.began - as_of // _MICROSECOND if isinstance(as_of, timedelta) else as_of
        )
        self.store = open_store(settings, progress.say)

    def sync(self, feed: Feed) -> Synced:
        if self._settings.dry_run:
            return self._sync(feed)
        self.store.prepare_for_sync()
        try:
            return self._sync(feed)
        except (StorageError, UsageError) as error:
            cause, files = str(error), feed.fingerprint if isinstance(error, GuardError) else ""
            with suppress(StorageError):
                self.store.write_tables(lambda t: Register(t).note_refusal(feed.name, cause, files))
            raise

    def _sync(self, feed: Feed) -> Synced:
        settings, progress = self._settings, self._progress
        head, first = self.store.state()
        origin = origins.with_settings(first, settings)
        is_same = origins.has_files(first, origin, feed)
        origins.check_demo_may_replace(head, first, is_same, settings, self.store)
        if is_same and self._is_unwritten(feed, head, first):
            return Synced(head.revision, False)
        progress.expect(2 + bool(settings.dry_run and self._judge))
        with progress.stage("Reading the files"):
            reading = feed.read(origin, progress)
        for attempt in range(_ATTEMPTS):
            with progress.stage("Comparing"):
                plan = self._plan(feed, reading, first)
            if not attempt:
                self._report(feed, plan)
            prospect = Prospect(plan.source, plan.difference, plan.whole_others, plan.basis)
            try:
                self._check(feed, plan)
                if self._judge and not settings.force:
                    self._judge.guard(prospect)
            except WouldDiscardError as error:
                if not settings.dry_run:
                    raise
                progress.warn(f"the sync would stop: {error}")
            if settings.dry_run:
                if self._judge:
                    self._judge.preview(prospect)
                return Synced(plan.head.revision, False)
            with suppress(OvertakenError):
                return Synced(self._commit(plan).position.revision, True)
        raise InUseError("syncs of other sources kept coming first; nothing was changed")

    def _is_unwritten(self, feed: Feed, head: Position, stored: Origin) -> bool:
        """Whether a source that has these files already is to be left alone. That is noted."""
        settings, state = self._settings, stored.state_of(feed.name)
        log = WriteLog(self.store, head.revision)
        if settings.reimport or log.first_write(origins.unwritten_until(state), feed.name):
            return False
        if not settings.dry_run:
            if self._as_of is not None:
                last = self.store.standing(feed.name).as_of
                kept_writes.check_as_of(self._as_of, last, state, log, settings)
            self.store.write_tables(lambda t: Register(t).note_sync(feed.name, self._as_of or 0))
        return True

    def _plan(self, feed: Feed, reading: Reading, first: Origin) -> _Plan:
        settings, source, began = self._settings, feed.name, self._progress.began
        head, stored = self.store.state()
        if origins.is_resynced(first, stored, source):
            raise InUseError("another import came first, so nothing was changed; sync again")
        origin, log = origins.with_settings(stored, settings), WriteLog(self.store, head.revision)
        as_of = reading.as_of or self._as_of
        keeps_writes = as_of is not None or settings.replace
        cut = Cut(head.revision, [])
        if keeps_writes:
            cut = kept_writes.cut_at(as_of or began, source, log)
        new = edited(reading.facts, Outcome(folding_case(cut.kept, origin.fold_case)))

        parts = self.store.newest_parts(source, new)
        lapsed_until = parts.by_source[DEFAULT_SOURCE].lapsed_until
        old = parts.by_source.get(source, no_facts(stored.default_visibility, lapsed_until))
        if origins.settings_differ(stored, origin) and (held := self._others_than(source)):
            raise UsageError(
                "--default-visibility and --fold-case hold for every source, and the data also "
                f"has {', '.join(held)}. Start with --config and --reimport to read them all again"
            )
        new = edited(new, Outcome([Change("lapse", str(lapsed_until))]))
        origin = origins.after_sync(origin, head, feed, cut.covers, reading.cut_short, settings)
        difference = Difference(old, new)
        return _Plan(
            source,
            head,
            stored,
            origin,
            old,
            new,
            parts.others_than(source),
            cache(partial(self._whole_others, source, parts)),
            None if origins.settings_differ(stored, origin) else parts.basis,
            difference,
            as_of or began,
            cut,
            keeps_writes,
        )

    def _report(self, feed: Feed, plan: _Plan) -> None:
        # Imported late: a restart parses nothing, and need not wait for Arrow.
        from app.loading.surprises import surprises, undefined_in
        from storage.importers.undefined import orphaned_denies

        is_remembered = self._settings.default_visibility is None
        for surprise in surprises(feed.inputs, plan.new, lambda: plan.old, is_remembered):
            self._progress.warn(surprise)
        if plan.source != DEFAULT_SOURCE or plan.others:
            orphaned = orphaned_denies(plan.old, plan.new, plan.others)
            for warning in *orphaned, *undefined_in(plan.new, plan.others.values()):
                self._progress.warn(warning)
        self._show(plan.difference.tallies)
        if kept := sum(change.op != "lapse" for change in plan.cut.kept):
            since = clock.format_time(plan.as_of)
            self._progress.say(f"Keeping {kept:,} of the API's changes, written since {since}.")

    def _check(self, feed: Feed, plan: _Plan) -> None:
        settings, state = self._settings, plan.stored.state_of(plan.source)
        log, is_alone = WriteLog(self.store, plan.head.revision), not self._others_than(plan.source)
        for warning in check_source(plan.source, plan.new, plan.others):
            self._progress.warn(warning)
        if (most := settings.max_tenant_facts) is not None and plan.count_with(plan.new) > most:
            before = fact_count(plan.union_with(plan.old))
            refuse_oversized(settings, plan.union_with(plan.new), before)
        if plan.as_of != self._progress.began and feed.fingerprint != NO_FILES:
            last = self.store.standing(plan.source).as_of
            kept_writes.check_as_of(plan.as_of, last, state, log, settings)
        # With no difference, the files have all that was written through the API.
        differs = plan.difference.effects if is_alone else plan.difference.size
        was_held = state.revision or holding_something({plan.source: plan.old})
        after = origins.unwritten_until(state)
        may_discard = differs and was_held and not plan.keeps_writes
        if may_discard and kept_writes.would_discard(plan.source, plan.new, is_alone, after, log):
            raise kept_writes.discard_error(after + 1, plan.head.revision, settings.reimport)
        if not settings.force and feed.fingerprint == NO_FILES:
            refuse_removal_that_may_open(plan.old, is_alone)
        elif not settings.force:
            refuse_great_losses(feed, plan.old, plan.difference, is_alone)

    def _commit(self, plan: _Plan) -> Commit:
        transition = UNKNOWN_TRANSITION  # if the names of people come to mean others
        if plan.stored.fold_case == plan.origin.fold_case:
            transition = Transition.of({plan.source: plan.difference}, plan.others)
        is_small = plan.difference.size <= self._settings.max_sync_changes
        if is_small and not origins.settings_differ(plan.stored, plan.origin):
            commit = self._write(plan, transition, confined(plan.source, plan.difference.changes()))
        else:
            commit = self._switch_snapshots(plan, transition)
        if (
            self._settings.replace
            and plan.as_of == self._progress.began
            and plan.difference.effects
        ):
            after = origins.unwritten_until(plan.stored.state_of(plan.source))
            origins.warn_of_discarded(
                self.store, after, plan.cut.covers, plan.source, self._progress
            )
        return commit

    def _switch_snapshots(self, plan: _Plan, transition: Transition) -> Commit:
        name = staged_name(plan.head.revision)
        facts = plan.union_with(plan.new)

        def build() -> None:
            self._progress.expect(1 + INDEX_STAGES)
            builder = SnapshotBuilder(self._settings, self.store, self._progress)
            builder.write_indexes(name, builder.write_facts(name, facts, BEGINNING), BEGINNING)
            self._warm_up(Manifest(self.store.name, name, BEGINNING, plan.origin))

        with self.store.staged(name, facts, build):
            return self._write(plan, transition, [], name)

    def _write(
        self, plan: _Plan, transition: Transition, changes: Sequence[Change], snapshot: str = ""
    ) -> Commit:
        def commit_at(head: Position, stored: Origin | None) -> Commit:
            """Under the writers' lock, or a steady stream of writes would keep a sync out."""
            if stored is None or origins.is_resynced(plan.stored, stored, plan.source):
                raise InUseError("another import came first, so nothing was changed; sync again")
            if stored != plan.stored:
                raise OvertakenError
            late = self._late_changes(plan, head)
            origin = plan.origin.moved_to(head.revision + 1)
            entry = Entry(
                head.after(len(changes)), [SyncMark(origin, snapshot).as_change(), *changes]
            )
            # A snapshot lacks the late writes to every source. Changes undo only this one's.
            repeated = late if snapshot else confined(plan.source, changes_to(plan.source, late))
            event = sync_event(plan.source, plan.difference.tallies, plan.as_of)
            return Commit.of(
                entry, origin, event, repeated, plan.as_of, transition.edits_after(late)
            )

        return self.store.commit_sync(plan.new, commit_at)

    def _late_changes(self, plan: _Plan, head: Position) -> list[Change]:
        """What was written since the plan was made. Repeating a change does no harm."""
        late = WriteLog(self.store, head.revision).changes(plan.head.revision)
        late = folding_case(late, plan.origin.fold_case)
        is_alone = not (late and self._others_than(plan.source))
        if not plan.keeps_writes and kept_writes.stops_a_plain_sync(plan.source, late, is_alone):
            first = plan.head.revision + 1
            raise kept_writes.discard_error(first, head.revision, self._settings.reimport)
        if any(map(may_conflict, late)):
            ours = edited(plan.new, Outcome(changes_to(plan.source, late)))
            others = {}
            if not is_alone:
                others = self.store.newest_parts(plan.source, ours).others_than(plan.source)
            check_source(plan.source, ours, others)
        return late

    def _whole_others(self, source: str, loaded: Parts) -> dict[str, Facts]:
        if not loaded.basis and self._others_than(source):
            loaded = self.store.newest_parts()
        return loaded.others_than(source)

    def _others_than(self, source: str) -> list[str]:
        return sorted(self.store.source_names() - {source})
