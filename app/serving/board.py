"""A few numbers in shared memory, by which the processes of one service signal to each other."""

import fcntl
import os
import random
from contextlib import suppress
from pathlib import Path

from storage.snapshots.mapping import map_file

# A ticket is a random number that changes whenever its event happens. Unlike a counter, it stays
# right when two processes store theirs in either order.
WRITE_TICKET, SNAPSHOT_TICKET, REBUILD_TICKET, REBUILDING, REBUILDS, REBUILD_FAILURES = range(6)
IMPROVING = 6
REBUILT = 7  # the last REBUILD_TICKET that was served
MEND_TICKET, MENDED = 8, 9  # a worker cannot open the tenant; likewise
ERASED = 10  # 1 once the tenant is
ERASURE_TICKET = 11  # on the default tenant's board, for any other
HOPS_ASKED = 12  # 1 once a worker has had a question that k-hop labels would answer faster
_NUMBERS = 128
_SIZE = 1024
_RANDOM = random.Random()


def map_shared(path: Path, size: int) -> memoryview:
    """Map a file, creating it as zeros. They are written out, or a full disk would mean SIGBUS."""
    with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b", buffering=0) as file:
        if file.seek(0, os.SEEK_END) < size:
            fcntl.flock(file, fcntl.LOCK_EX)
            try:
                while (length := file.seek(0, os.SEEK_END)) < size:
                    file.write(bytes(size - length))
            finally:
                fcntl.flock(file, fcntl.LOCK_UN)
        return map_file(file, size).data


def clear_run_directory(path: Path) -> None:
    path.mkdir(exist_ok=True)
    for file in path.glob("*.shared"):
        file.unlink()
    Board(path)


def announce(run_path: Path, ticket: int) -> None:
    """From outside the service, if one runs here."""
    if (run_path / "board.shared").exists():
        with suppress(FileNotFoundError):
            Board(run_path).signal(ticket)


def announce_write(run_path: Path) -> None:
    """No worker answers before it has caught up."""
    announce(run_path, WRITE_TICKET)


class Board:
    """Each tenant has its own."""

    def __init__(self, run_path: Path) -> None:
        self._memory = map_shared(run_path / "board.shared", _SIZE)
        self.numbers = self._memory[:_NUMBERS].cast("q")

    def signal(self, ticket: int) -> None:
        self.numbers[ticket] = _RANDOM.getrandbits(63)

    @property
    def awaits_mending(self) -> bool:
        return self.numbers[MEND_TICKET] != self.numbers[MENDED]

    @property
    def last_failure(self) -> str | None:
        return bytes(self._memory[_NUMBERS:]).rstrip(b"\0").decode(errors="ignore") or None

    @last_failure.setter
    def last_failure(self, message: str | None) -> None:
        room = _SIZE - _NUMBERS
        self._memory[_NUMBERS:] = (message or "").encode()[:room].ljust(room, b"\0")
