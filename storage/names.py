"""A sorted table of IDs in two flat arrays. An ID's number is its rank by UTF-8 bytes."""

import re
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MAX_ID_BYTES = 2048
# It goes unquoted into messages, logs and metric labels.
SOURCE_NAME = re.compile(r"\w[\w.-]{0,63}", re.ASCII)


@dataclass(frozen=True)
class Names:
    """ID `i` is `text[offsets[i]:offsets[i + 1]]`, which is also Arrow's large string layout."""

    offsets: NDArray[np.int64]
    text: NDArray[np.uint8]

    @classmethod
    def of(cls, names: Iterable[str]) -> "Names":
        encoded = sorted({name.encode() for name in names})
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        return cls(offsets, np.frombuffer(b"".join(encoded), np.uint8))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, number: int) -> bytes:
        return self.text[self.offsets[number] : self.offsets[number + 1]].tobytes()

    def decoded(self) -> list[str]:
        return [self[number].decode() for number in range(len(self))]

    def rank(self, name: bytes) -> int:
        """How many IDs sort before `name`."""
        offsets, text = self.offsets.data, self.text.data  # Several times as quick as arrays.
        return bisect_left(
            range(len(self)), name, key=lambda n: text[offsets[n] : offsets[n + 1]].tobytes()
        )

    def number(self, name: str) -> int:
        """The number of `name` by binary search, or -1."""
        encoded = name.encode()
        rank = self.rank(encoded)
        return rank if rank < len(self) and self[rank] == encoded else -1

    def starting_with(self, prefix: bytes) -> range:
        if not prefix:
            return range(len(self))
        # No UTF-8 text holds the byte 0xff.
        return range(self.rank(prefix), self.rank(prefix + b"\xff"))
