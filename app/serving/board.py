"""A few numbers in shared memory, by which the processes of one service signal to each other."""

import mmap
import random
from pathlib import Path

# A ticket is a random number that changes whenever its event happens. Unlike a counter, it stays
# right when two processes store theirs in either order.
WRITE_TICKET, SNAPSHOT_TICKET, REBUILD_TICKET, REBUILDING, REBUILDS, REBUILD_FAILURES = range(6)
IMPROVING = 6
_NUMBERS = 64
_SIZE = 1024


def map_shared(path: Path, size: int) -> mmap.mmap:
    """Map a file, creating it as zeros. They are written out, or a full disk would mean SIGBUS."""
    if not path.exists():
        partial = path.with_name(f".{path.name}")
        partial.write_bytes(bytes(size))
        partial.replace(path)
    with path.open("r+b") as file:
        return mmap.mmap(file.fileno(), size)


def clear_run_directory(path: Path) -> None:
    path.mkdir(exist_ok=True)
    for file in path.glob("*.shared"):
        file.unlink()
    Board(path)


def announce_write(run_path: Path) -> None:
    """From outside the service, if one runs here: no worker answers before it has caught up."""
    if (run_path / "board.shared").exists():
        Board(run_path).signal(WRITE_TICKET)


class Board:
    def __init__(self, run_path: Path) -> None:
        self._memory = map_shared(run_path / "board.shared", _SIZE)
        self.numbers = memoryview(self._memory)[:_NUMBERS].cast("q")
        self._random = random.Random()

    def signal(self, ticket: int) -> None:
        self.numbers[ticket] = self._random.getrandbits(63)

    @property
    def last_failure(self) -> str | None:
        return self._memory[_NUMBERS:].rstrip(b"\0").decode(errors="ignore") or None

    @last_failure.setter
    def last_failure(self, message: str | None) -> None:
        room = _SIZE - _NUMBERS
        self._memory[_NUMBERS:] = (message or "").encode()[:room].ljust(room, b"\0")
