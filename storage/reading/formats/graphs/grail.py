"""Reads GRAIL's .gra: a marker, the node count, then "node: successors #" for every node."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage.reading.formats.graphs.collected import begin
from storage.reading.source import Batch, Source, shown
from storage.reading.text.decoding import Block
from storage.reading.text.lines import filled_lines
from storage.tables.strings import first_true

MARKER = b"graph_for_greach"
_NODE_LINE = r"^\d{1,10}[ \t]*:[ \t]*(\d{1,10}[ \t]+)*(\d{1,10})?#$"


def read_grail(source: Source, blocks: Iterator[Block]) -> Iterator[Batch]:
    begin(source, "GRAIL")
    opening: list[str] = []
    node_count = listed = 0
    for block in blocks:
        lines, places = filled_lines(block)
        if missing := 2 - len(opening):
            opening += lines[:missing].to_pylist()
            if len(opening) == 2:
                node_count = _node_count(source, opening[1], int(places[missing - 1]))
            lines, places = lines[missing:], places[missing:]
        if not len(lines):
            continue
        if (row := first_true(pc.invert(pc.match_substring_regex(lines, _NODE_LINE)))) is not None:
            raise source.error(
                f"expected 'node: successors #', found {shown(lines[row].as_py())}: the file is "
                "truncated or damaged",
                places[row],
            )
        words = pc.ascii_split_whitespace(
            pc.ascii_rtrim(pc.replace_substring(lines, ":", " "), "# \t")
        )
        numbers = words.flatten().cast(pa.int64()).to_numpy()
        starts = words.offsets.to_numpy()[:-1]
        row_of = pc.list_parent_indices(words).to_numpy()
        nodes = numbers[starts]
        if len(beyond := np.flatnonzero(numbers >= node_count)):
            raise source.error(
                f"node {numbers[beyond[0]]} is not among the {node_count:,} announced",
                places[row_of[beyond[0]]],
            )
        if len(astray := np.flatnonzero(nodes != np.arange(listed, listed + len(nodes)))):
            raise source.error(
                f"expected the line of node {listed + astray[0]}, found node {nodes[astray[0]]}",
                places[astray[0]],
            )
        listed += len(nodes)
        edge_rows = np.delete(row_of, starts)
        ends = {"first": nodes[edge_rows], "second": np.delete(numbers, starts)}
        yield Batch(
            {role: pa.chunked_array([end]).cast(pa.string()) for role, end in ends.items()},
            places[edge_rows],
            pa.chunked_array([nodes]).cast(pa.string()),
        )
    if len(opening) < 2 or listed < node_count:
        raise source.error(
            f"the file ends after {listed:,} of {node_count:,} nodes: it is truncated"
        )


def _node_count(source: Source, line: str, place: int) -> int:
    if not (line.isdecimal() and len(line) <= 10):
        raise source.error(f"expected the number of nodes, found {shown(line)}", place)
    return int(line)
