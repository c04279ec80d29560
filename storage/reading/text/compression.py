"""Opens a file and undoes its compression, which is told by its first bytes."""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import pyarrow as pa

from storage.reading.source import Source

_HEAD_BYTES = 4096
_CODECS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    # The second form is a skippable frame, with which parallel compressors begin.
    "zstd": (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        lambda file: pa.CompressedInputStream(file, "zstd"),
    ),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}


class Content:
    """A file's bytes after decompression. `head` is a look at the first of them."""

    def __init__(self, source: Source, stream: IO[bytes]) -> None:
        self._source = source
        self._stream = stream
        self.head = self._read(_HEAD_BYTES)

    def chunks(self, size: int) -> Iterator[bytes]:
        chunk = self.head + self._read(self._to_line_end(size))
        while chunk:
            yield chunk
            chunk = self._read(self._to_line_end(size))

    def whole(self) -> bytes:
        return b"".join(self.chunks(1 << 24))

    def _to_line_end(self, size: int) -> int:
        """Where a file allows a look ahead, ending on a line break saves copying the chunk."""
        if self._source.compression:
            return size
        try:
            ahead = os.pread(self._stream.fileno(), _HEAD_BYTES, self._stream.tell() + size)
        except OSError:
            return size
        return size + ahead.find(b"\n") + 1

    def _read(self, size: int) -> bytes:
        try:
            return self._stream.read(size)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
            if codec := self._source.compression:
                raise self._source.error(
                    f"the {codec} data is truncated or damaged ({error})"
                ) from None
            raise self._source.error(f"cannot be read ({error})") from None


@contextmanager
def open_content(source: Source) -> Iterator[Content]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(source.file.path.open("rb"))
            magic = file.peek(16)
        except OSError as error:
            raise source.error(f"cannot be read: {error.strerror}") from None
        stream: IO[bytes] = file
        for name, (pattern, decompress) in _CODECS.items():
            if re.match(pattern, magic):
                source.compression = name
                stream = stack.enter_context(decompress(file))
        yield Content(source, stream)
