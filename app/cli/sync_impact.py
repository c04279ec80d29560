"""What `reachd sync` says and does about access: the dry run's lists, and --max-opened."""

from collections.abc import Iterable

import numpy as np

from app.cli.query_output import quoted
from app.impact.guard import refuse_to_open
from app.impact.syncs import Preview, preview
from app.loading.progress import Progress
from app.loading.syncing.syncer import Prospect
from app.serving.lapses import present_time
from app.settings import Settings
from storage.snapshots.data_directory import DataDirectory
from storage.wording import counted

_MOST_LISTED = 20


class AccessJudge:
    def __init__(self, settings: Settings, progress: Progress) -> None:
        self._most_opened, self._progress = settings.max_opened, progress
        self._now = present_time(DataDirectory(settings.data_dir).run_path)

    def guard(self, prospect: Prospect) -> None:
        if self._most_opened is not None:
            refuse_to_open(prospect, self._most_opened, self._now)

    def preview(self, prospect: Prospect) -> None:
        with self._progress.stage("Working out who would gain and lose"):
            found = preview(prospect, self._now)
        if not len(found.users.positions) and not len(found.strangers.positions):
            print("Nobody would gain or lose access.", flush=True)
            return
        _show_users(found, "gain", found.users.gained)
        _show_users(found, "lose", found.users.lost)
        _show_strangers(found)


def _show_users(found: Preview, verb: str, counts: np.ndarray) -> None:
    positions, total = found.users.positions, int(np.count_nonzero(counts))
    if not total:
        print(f"No known user would {verb} a document.")
        return
    print(f"{counted(total, 'user')} would {verb} documents, {counts.sum():,} in all:")
    largest = np.lexsort((positions, -counts))[: min(total, _MOST_LISTED)]
    name = found.stage.user_name
    _list((f"{counts[row]:11,}  {quoted(name(positions.item(row)))}" for row in largest), total)


def _show_strangers(found: Preview) -> None:
    positions, gained, lost = found.strangers
    opened = np.sort(positions[gained > 0])
    print(f"Strangers would newly see {counted(len(opened), 'document')}{':.'[not len(opened)]}")
    names = (found.stage.documents[number].decode() for number in opened[:_MOST_LISTED].tolist())
    _list((f"  {quoted(name)}" for name in names), len(opened))
    if lost.any():
        print(f"They would no longer see {counted(int(lost.sum()), 'document')}.")


def _list(lines: Iterable[str], total: int) -> None:
    for line in lines:
        print(line)
    if total > _MOST_LISTED:
        print(f"  and {total - _MOST_LISTED:,} more")
