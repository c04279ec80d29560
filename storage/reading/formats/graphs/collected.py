"""Gathers the graph of a file that is parsed as a whole, and hands it on as batches."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import pyarrow as pa

from storage.reading.formats.graphs.node_names import NodeNames
from storage.reading.guessing.spelling import plain
from storage.reading.source import UNDIRECTED, Batch, Columns, Role, Source, shown
from storage.reading.text import decoding
from storage.reading.text.decoding import Block
from storage.tables.strings import slices
from storage.wording import counted


def begin(source: Source, name: str, has_attributes: bool = False) -> None:
    """Refuses the flags that would be ignored."""
    source.format = name
    source.columns = Columns({})
    if source.table != "edges":
        raise source.error(f"a {name} file holds edges only; pass it as --edges")
    if source.file.label_column and not has_attributes:
        raise source.error(f"a {name} file has no column for {source.flag('label')} to name")
    if not has_attributes:
        refuse_ids_flag(source)


def refuse_ids_flag(source: Source) -> None:
    if source.file.id_attribute:
        raise source.error(
            f"a {source.format} file has no attributes of nodes for {source.flag('ids')} to name"
        )


def limited(source: Source, blocks: Iterable[Block]) -> Iterator[bytes]:
    size = 0
    for block in blocks:
        size += len(block.data)
        if size > decoding.MAX_DOCUMENT_BYTES:
            raise decoding.too_large(source)
        yield block.data


class Collected:
    def __init__(self, source: Source) -> None:
        self.nodes: dict[str, None] = {}
        self.node_names = NodeNames(source)
        self._source = source
        self._cells: dict[str, list[str]] = {
            "first": [],
            "second": [],
            "label": [],
            "direction": [],
        }
        self._attributes: dict[str, bool] = {}  # whether each is the label

    def add(self, start: str, end: str, label: str = "", undirected: bool = False) -> None:
        row = start, end, label, UNDIRECTED if undirected else ""
        for column, cell in zip(self._cells.values(), row, strict=True):
            column.append(cell)

    def is_label(self, attribute: str) -> bool:
        """For each attribute that some edge has a value for."""
        if attribute not in self._attributes:
            asked = self._source.file.label_column
            self._attributes[attribute] = (
                attribute.casefold() == asked.casefold()
                if asked
                else plain(attribute) == "edgelabel"
            )
        return self._attributes[attribute]

    def batches(self) -> Iterator[Batch]:
        source, cells = self._source, self._cells
        source.place_name = "edge"
        count = len(cells["first"])
        self._check_attributes(count)
        ends = dict.fromkeys(cells["first"] + cells["second"])
        if self.nodes and (strays := [name for name in ends if name not in self.nodes]):
            source.warn(
                f"edges name {counted(len(strays), 'node')} that the file does not list, such as "
                + shown(strays[0])
            )
        source.layout.append(counted(len(self.nodes | ends), "node"))
        if names := self.node_names.chosen(self.nodes | ends):
            self._rename(readable_ids(source, names))
        source.undirected = bool(count) and all(cells["direction"])
        roles = ["first", "second"] + ["label"] * any(cells["label"])
        roles += ["direction"] * (any(cells["direction"]) and not source.undirected)
        nodes = list(self.nodes)
        for part in slices(max(count, len(nodes))):
            columns: dict[Role, pa.ChunkedArray] = {r: self._column(cells[r][part]) for r in roles}
            yield Batch(columns, range(1, count + 1)[part], self._column(nodes[part]))

    def _rename(self, ids: Mapping[str, str]) -> None:
        self.nodes = dict.fromkeys(ids.values())
        for role in "first", "second":
            self._cells[role] = [ids[node] for node in self._cells[role]]

    def _check_attributes(self, edge_count: int) -> None:
        source = self._source
        if any(self._attributes.values()):
            return
        if (asked := source.file.label_column) and edge_count:
            found = ", ".join(map(shown, list(self._attributes)[:20])) or "none"
            raise source.error(
                f"no edge has the attribute {shown(asked)} of {source.flag('label')}; they have "
                + found
            )
        source.columns = Columns({}, tuple(self._attributes))

    def _column(self, texts: list[str]) -> pa.ChunkedArray:
        try:
            return pa.chunked_array([texts], pa.string())
        except UnicodeError:
            raise self._source.error("an ID or label holds half of a character") from None


def readable_ids(source: Source, names: Mapping[str, str]) -> dict[str, str]:
    """From the name of each reference. Where several share a name, each gets its reference too."""
    uses = Counter(names.values())
    ids = {ref: name if uses[name] == 1 else f"{name} ({ref})" for ref, name in names.items()}
    if len(set(ids.values())) < len(ids):
        return {ref: ref for ref in names}
    if shared := [ids[ref] for ref, name in names.items() if uses[name] > 1]:
        source.remarks.append(
            f"{len(shared):,} share a name and have their reference after it, as {shown(shared[0])}"
        )
    return ids
