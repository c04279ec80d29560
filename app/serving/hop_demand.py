"""Whether a tenant wants k-hop labels, which cost far more to build than any other index.

The worker that is first asked about hops says so on the board. It also leaves a file, since a
start clears the board.
"""

from contextlib import suppress
from pathlib import Path

from app.serving.board import HOPS_ASKED, Board
from app.settings import Settings
from storage.snapshots.data_directory import DataDirectory


def wants_hop_labels(settings: Settings, board: Board) -> bool:
    is_asked = bool(board.numbers[HOPS_ASKED])
    return is_asked or settings.hop_labels == "always" or _mark(settings).exists()


def note_hop_question(settings: Settings, board: Board) -> bool:
    """Whether the board did not have it yet."""
    if board.numbers[HOPS_ASKED]:
        return False
    board.numbers[HOPS_ASKED] = 1
    with suppress(OSError):  # Then it has to be asked again after a restart.
        _mark(settings).touch()
    return True


def _mark(settings: Settings) -> Path:
    return DataDirectory(settings.data_dir).run_path / "hops-asked"
