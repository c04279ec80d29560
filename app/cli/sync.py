"""`reachd sync`."""

from app.loading.input_files import given_inputs
from app.loading.progress import Progress
from app.loading.syncing import Syncer
from app.queries.warm_up import warm_up
from app.serving.board import announce_write
from app.settings import Settings, UsageError
from storage.journal.difference import Tally
from storage.snapshots.data_directory import DataDirectory


def sync(settings: Settings, progress: Progress) -> None:
    directory = DataDirectory(settings.data_dir)
    syncer = Syncer(settings, progress, _show, lambda manifest: warm_up(directory, manifest))
    with given_inputs(settings) as inputs:
        if inputs is None:
            raise UsageError("name the files to match, with --edges, --grants and the others")
        revision, is_new = syncer.sync(inputs)
    if settings.dry_run:
        print(f"This was a dry run against revision {revision}. Nothing was changed.")
        return
    # Even with nothing new: the last sync may have been killed just after its commit.
    announce_write(directory.run_path)
    syncer.store.await_replicas()
    if is_new:
        print(f"Synced as revision {revision}.")
    else:
        print(f"Revision {revision} has these files already. Nothing was changed.")


def _show(tallies: dict[str, Tally]) -> None:
    print(f"{'':12}" + "".join(f"{title:>13}" for title in ("added", "removed", "changed", "now")))
    for table, (held, added, removed, changed) in tallies.items():
        counts = added, removed, changed, held + added - removed
        print(f"{table:12}" + "".join(f"{count:13,}" for count in counts), flush=True)
