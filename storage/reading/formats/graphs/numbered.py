"""Reads Matrix Market and DIMACS: a line of counts, then edges between nodes numbered from 1."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.reading.formats.graphs.collected import begin
from storage.reading.source import Batch, Role, Source, shown
from storage.reading.text.decoding import Block
from storage.reading.text.lines import filled_lines
from storage.tables.strings import first_true, prefixed, slices
from storage.wording import counted

# Nodes that no edge can account for. One short line must not ask for all the memory.
_MOST_ISOLATED = 20_000_000
_BANNER = re.compile(r"(?i)%+\s*MatrixMarket\s+matrix\s+(\w+)\s+(\w+)\s+([\w-]+)")
_SIZES = re.compile(r"(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", re.ASCII)
_PROBLEM = re.compile(r"p\s+(\w+)\s+(\d{1,18})\s+(\d{1,18})(?:\s.*)?", re.ASCII)
_DIRECTED_PROBLEMS = ("sp", "max", "min", "asn")
_ENDS = r"(?P<first>\d{1,18})\s+(?P<second>\d{1,18})"
_VALUES = {"pattern": 0, "complex": 2}

Lines = tuple[pa.Array, NDArray[np.int64]]


class _Counts(NamedTuple):
    sources: int
    targets: int
    edges: int
    place: int


def read_matrix_market(source: Source, opening: Block, blocks: Iterator[Block]) -> Iterator[Batch]:
    begin(source, "Matrix Market")
    first_line = opening.data.lstrip()[:200].splitlines()[0].decode(errors="replace")
    if not (banner := _BANNER.match(first_line)) or banner[1].lower() != "coordinate":
        raise source.error("only a Matrix Market 'matrix coordinate' file lists edges", 1)
    symmetry = banner[3].lower()
    if symmetry not in ("general", "symmetric", "skew-symmetric", "hermitian"):
        raise source.error(f"unknown symmetry {shown(symmetry)}", 1)
    source.undirected = symmetry != "general"
    source.layout.append("from row to column")
    line, place, lines = _first_line(source, _lines(chain([opening], blocks), "^%"))
    if not (sizes := _SIZES.fullmatch(line)):
        raise source.error(
            f"expected the counts of rows, columns and entries, found {shown(line)}", place
        )
    counts = _Counts(int(sizes[1]), int(sizes[2]), int(sizes[3]), place)
    if counts.sources != counts.targets:
        source.prefixes = "row:", "column:"
    least = _VALUES.get(banner[2].lower(), 1)
    yield from _edges(source, lines, counts, rf"^{_ENDS}(?:\s+\S+){{{least},2}}$", (counts.edges,))


def read_dimacs(source: Source, blocks: Iterator[Block]) -> Iterator[Batch]:
    begin(source, "DIMACS")
    # Comments, and what describes a node or the drawing.
    line, place, lines = _first_line(source, _lines(blocks, r"^(?:c|[nvdx]\s)"))
    if not (problem := _PROBLEM.fullmatch(line)):
        raise source.error(f"expected 'p PROBLEM NODES EDGES', found {shown(line)}", place)
    counts = _Counts(int(problem[2]), int(problem[2]), int(problem[3]), place)
    source.undirected = problem[1] not in _DIRECTED_PROBLEMS
    mark = r"(?:e\s+)?" if source.undirected else r"a\s+"
    # Colouring instances count an edge twice, or list it twice.
    totals = (counts.edges, counts.edges / 2, counts.edges * 2)[: 3 if source.undirected else 1]
    yield from _edges(source, lines, counts, rf"^{mark}{_ENDS}(?:\s+[-+.\deE]+)*$", totals)


def _lines(blocks: Iterator[Block], skipped: str) -> Iterator[Lines]:
    for block in blocks:
        lines, places = filled_lines(block)
        kept = pc.invert(pc.match_substring_regex(lines, skipped))
        if len(lines := lines.filter(kept)):
            yield lines, places[kept.to_numpy(zero_copy_only=False)]


def _first_line(source: Source, blocks: Iterator[Lines]) -> tuple[str, int, Iterator[Lines]]:
    for lines, places in blocks:
        return lines[0].as_py(), int(places[0]), chain([(lines[1:], places[1:])], blocks)
    raise source.error("the file ends before its line of counts: it is truncated")


def _edges(
    source: Source,
    blocks: Iterator[Lines],
    counts: _Counts,
    pattern: str,
    totals: tuple[float, ...],
) -> Iterator[Batch]:
    if max(counts.sources, counts.targets) > 2 * counts.edges + _MOST_ISOLATED:
        raise source.error(
            f"this announces over {_MOST_ISOLATED:,} nodes without an edge", counts.place
        )
    found = 0
    for lines, places in blocks:
        ends = pc.extract_regex(lines, pattern)
        if (row := first_true(ends.is_null())) is not None:
            raise source.error(
                f"expected an edge, found {shown(lines[row].as_py())}: the file is truncated or "
                "damaged",
                places[row],
            )
        cells: dict[Role, pa.ChunkedArray] = {}
        for role, count in ("first", counts.sources), ("second", counts.targets):
            numbers = ends.field(role).cast(pa.int64()).to_numpy()
            if len(beyond := np.flatnonzero((numbers < 1) | (numbers > count))):
                raise source.error(
                    f"node {numbers[beyond[0]]} is not among the announced 1 to {count:,}",
                    places[beyond[0]],
                )
            cells[role] = pa.chunked_array([numbers]).cast(pa.string())
        found += len(lines)
        yield Batch(cells, places)
    if found not in totals:
        raise source.error(
            f"this announces {counted(counts.edges, 'edge')}, but {found:,} follow: the file is "
            "truncated or damaged",
            counts.place,
        )
    yield from _every_node(source, counts)


def _every_node(source: Source, counts: _Counts) -> Iterator[Batch]:
    nothing = pa.chunked_array([], pa.string())
    prefixes = source.file.prefixes or source.prefixes or ("", "")
    for prefix, count in dict.fromkeys(zip(prefixes, counts[:2], strict=True)):
        for part in slices(count):
            numbers = pa.chunked_array([np.arange(*part.indices(count)) + 1]).cast(pa.string())
            yield Batch({"first": nothing, "second": nothing}, range(0), prefixed(prefix, numbers))
