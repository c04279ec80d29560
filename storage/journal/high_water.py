"""A note of a revision that the journal has reached, kept outside it.

SQLite takes a damaged or missing write-ahead log for one that was never committed, and would
silently undo revocations. The note is written after the commit and not synced, so it may lag behind
the journal but is never ahead of a sound one.
"""

import os
import struct
from contextlib import suppress
from pathlib import Path

_NUMBER_AND_COMPLEMENT = struct.Struct("<qq")


class HighWaterMark:
    """For one thread at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None

    def record(self, revision: int) -> None:
        """The write is durable already, so a failure here must not fail it."""
        with suppress(OSError):
            if self._descriptor is None:
                self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o644)
            os.pwrite(self._descriptor, _NUMBER_AND_COMPLEMENT.pack(revision, ~revision), 0)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def read(self) -> int:
        """0 if there is no sound note."""
        with suppress(OSError, struct.error):
            revision, complement = _NUMBER_AND_COMPLEMENT.unpack(self.path.read_bytes())
            if revision == ~complement:
                return int(revision)
        return 0
