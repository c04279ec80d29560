"""Tells a file's format by its content and hands it to the reader for that format."""

import re
from collections.abc import Iterator
from itertools import chain

from storage.reading.formats import grail
from storage.reading.formats.delimited import read_delimited
from storage.reading.formats.json_lines import read_json_lines
from storage.reading.formats.parquet import read_parquet
from storage.reading.formats.workbook import read_workbook
from storage.reading.source import Batch, Source
from storage.reading.text.compression import Content, open_content
from storage.reading.text.decoding import Block, read_blocks

# A text file can begin with "PAR1" too, but not with the binary page header that follows it.
_PARQUET = re.compile(rb"PAR1(?:[\x00-\x08\x15\x19]|\Z)")
_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TAR = re.compile(rb"[^\n]{257}ustar[\0 ][0 ]")
_COMMENTS = re.compile(rb"(?:\s*(?:#|// )[^\r\n]*)*+\s*")
_JSON_OBJECT = re.compile(rb'\{\s*(?:"(?:[^"\\]|\\.)*"\s*:|\}\s*[\r\n])')
# Text that would split into cells of a sort, and so must be turned away by name.
_OTHER_FORMATS = {
    "a JSON array; write one object on each line (JSON Lines), as jq -c '.[]' does": (
        rb'\[\s*(?:[\r\n]|\{\s*"|\[\s*["\d]|\]\s*\Z|(?:"[^"]*"|\d+)\s*,\s*["\d])'
    ),
    "XML or HTML; export it as CSV": rb"(?i)<(?:\?xml|!doctype|html[ >]|graphml)",
    "a Matrix Market file; remove the lines above the first edge": rb"%%MatrixMarket",
    "a Graphviz file; export its edges as CSV": rb"(?:strict )?(?:di)?graph\b[^\r\n,]*\{",
    "a Git LFS pointer, not the data; run git lfs pull": rb"version https://git-lfs",
}


def read_batches(source: Source) -> Iterator[Batch]:
    """The file's rows, unchecked. It is known to be whole only once the last batch is out."""
    with open_content(source) as content:
        for batch in _reader(source, content):
            source.rows += len(batch.places)
            yield batch


def _reader(source: Source, content: Content) -> Iterator[Batch]:
    if _PARQUET.match(content.head):
        return read_parquet(source, content)
    if content.head.startswith(_WORKBOOK):
        return read_workbook(source, content)
    if _TAR.match(content.head):
        raise source.error("this is a tar archive; unpack it and pass the file inside")
    blocks = read_blocks(source, content)
    opening = next(blocks, Block.of(b"", 1))
    comments = _COMMENTS.match(opening.data)
    start = comments.end() if comments else 0
    text = opening.data[start : start + 4096]
    if text.startswith(grail.MARKER):
        return grail.read_grail(source, chain([opening], blocks))
    if _JSON_OBJECT.match(text):
        return read_json_lines(source, chain([opening], blocks))
    if source.file.delimiter is None:
        for description, pattern in _OTHER_FORMATS.items():
            if re.match(pattern, text):
                raise source.error(f"this is {description}", opening.line_at(start))
    return read_delimited(source, opening, blocks)
