"""Reads DOT with Graphviz's own parser.

That runs in a process of its own, because it reports errors only on standard error, and after some
of them returns part of a graph.
"""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product

from storage.reading.formats.graphs import bazel, dot_parser
from storage.reading.formats.graphs.collected import Collected, begin, limited
from storage.reading.source import Batch, Source
from storage.reading.text.decoding import Block
from storage.wording import counted

_CLOSING = re.compile(rb"\}(?:[\s;]|/\*(?s:.*?)\*/|(?://|#)[^\n]*)*+\Z")
_TRAILING_BYTES = 1 << 16


def read_dot(source: Source, blocks: Iterator[Block]) -> Iterator[Batch]:
    begin(source, "Graphviz DOT", has_attributes=True)
    if find_spec("pygraphviz") is None:
        raise source.error("this is a Graphviz file; to read it, run: pip install 'reachd[dot]'")
    # Graphviz ends a comment only at a line feed.
    data = b"".join(limited(source, blocks)).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        raise source.error("found a zero byte: the file is damaged")
    result = subprocess.run(
        [sys.executable, "-P", dot_parser.__file__],
        input=_with_end_mark(data),
        capture_output=True,
        check=False,
    )
    if result.returncode or result.stderr:
        said = result.stderr.decode(errors="replace").strip().splitlines() or [
            "it ran out of memory"
        ]
        cause = said[-1 if said[0].startswith("Traceback") else 0].removeprefix("Error: ")
        raise source.error(f"Graphviz cannot read this: {cause[:200]!r}")
    return _collect(source, *json.loads(result.stdout)).batches()


def _collect(
    source: Source,
    directed: bool,
    nodes: list[tuple[str, dict[str, str]]],
    edges: list[tuple[int, int, dict[str, str]]],
) -> Collected:
    graph = Collected(source)
    ids = bazel.targets_of(source, [name for name, _ in nodes])
    graph.nodes = dict.fromkeys(name for names in ids for name in names)
    if sum(len(ids[start]) * len(ids[end]) - 1 for start, end, _ in edges) > bazel.MOST_EDGES:
        raise source.error("its nodes stand for too many edges; query fewer targets")
    for name, attributes in nodes:
        for key, value in attributes.items():
            # Graphviz's own default for a label.
            graph.node_names.note(name, key, value.replace("\\N", name))
    drawn_otherwise = 0
    for start, end, attributes in edges:
        labels = [value for key, value in attributes.items() if graph.is_label(key)]
        for one, other in product(ids[start], ids[end]):
            graph.add(one, other, labels[0] if labels else "", not directed)
        usual = "forward" if directed else "none"
        drawn_otherwise += attributes.get("dir", usual) != usual or "invis" in attributes.get(
            "style", ""
        )
    if drawn_otherwise:
        source.warn(
            f"{counted(drawn_otherwise, 'edge')} with 'dir' or 'style=invis' loaded as written, "
            "not as drawn; --reverse-edges and --undirected apply to the whole file"
        )
    return graph


def _with_end_mark(data: bytes) -> bytes:
    if closing := _CLOSING.search(data, max(len(data) - _TRAILING_BYTES, 0)):
        return b"%b %b=1 }\n" % (data[: closing.start()], dot_parser.END_MARK)
    return data
