"""`reachd sync`, and `reachd sources --remove`, which syncs a source to nothing."""

import gc
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial

from app.cli.sync_impact import AccessJudge
from app.loading.feeds import Feed, NoFeed, feeds_of
from app.loading.input_files import given_inputs
from app.loading.progress import Progress
from app.loading.syncing import Syncer
from app.queries.warm_up import warm_up
from app.serving.board import announce_write
from app.settings import Settings, UsageError
from storage.errors import InputError, WouldDiscardError
from storage.journal.difference import Tally
from storage.snapshots.data_directory import DataDirectory

_OBJECTS_PER_COLLECTION = 200_000


def sync(settings: Settings, progress: Progress, only: Collection[str] = ()) -> None:
    """A source that is refused holds up no other: their revokes must still land."""
    refusals: list[Exception] = []
    with given_inputs(settings) as inputs, feeds_of(settings, inputs, only) as feeds:
        if not feeds:
            raise UsageError("name the files to match, with --config, or --grants and the others")
        for name, feed in feeds.items():
            if settings.source:
                print(f"Source {name}:", flush=True)
            try:
                _sync(feed, settings, progress)
            except (InputError, WouldDiscardError) as error:
                if len(feeds) == 1:
                    raise
                print(f"reachd: {error}", file=sys.stderr, flush=True)
                refusals.append(type(error)(name))
    if refusals:
        names = ", ".join(map(str, refusals))
        raise type(refusals[0])(f"{len(refusals)} of {len(feeds)} sources not synced: {names}")


def remove_source(settings: Settings, progress: Progress, name: str) -> None:
    _sync(NoFeed(name), settings, progress)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Each full collection goes through all that was imported, a quarter of a small sync in all."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_collecting_seldom()
def _sync(feed: Feed, settings: Settings, progress: Progress) -> None:
    directory = DataDirectory(settings.data_dir)
    judge = AccessJudge(settings, progress)
    syncer = Syncer(settings, progress, _show, partial(warm_up, directory), judge)
    revision, is_new = syncer.sync(feed)
    if settings.dry_run:
        print(f"This was a dry run against revision {revision}. Nothing was changed.", flush=True)
        return
    # Even with nothing new: the last sync may have been killed just after its commit.
    announce_write(directory.run_path)
    syncer.store.await_replicas()
    if is_new:
        print(f"Synced as revision {revision}.", flush=True)
    else:
        print(f"Revision {revision} has these files already. Nothing was changed.", flush=True)


def _show(tallies: dict[str, Tally]) -> None:
    print(f"{'':12}" + "".join(f"{title:>13}" for title in ("added", "removed", "changed", "now")))
    for table, (held, added, removed, changed) in tallies.items():
        counts = added, removed, changed, held + added - removed
        print(f"{table:12}" + "".join(f"{count:13,}" for count in counts), flush=True)
