"""Loads the edges file: its labels, its direction, and which IDs are one node."""

import shlex
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.facts import MAX_LABELS, PLAIN
from storage.names import MAX_ID_BYTES
from storage.reading.applying.lists import SINGLE, one_to_a_row
from storage.reading.applying.names import check_ids
from storage.reading.applying.rows import Rows
from storage.reading.guessing import edge_columns
from storage.reading.source import UNDIRECTED, Batch, Role, Source, shown
from storage.tables.encoding import FactsBuilder
from storage.tables.strings import cell_sizes, first_true, prefixed
from storage.wording import counted

_BOTH_WAYS = (UNDIRECTED, "mutual")
_DIRECTIONS = (*_BOTH_WAYS, "directed", "")


class Edges:
    def __init__(self, builder: FactsBuilder, reverse: bool) -> None:
        self._builder = builder
        self._reverse = reverse
        self._labels: list[_Labels] = []

    def read(self, source: Source, batches: Iterable[Batch]) -> None:
        self._labels.append(_Labels(source, set(self._builder.edges)))
        _add_edges(self._builder, source, self._reverse, self._labels[-1], batches)

    def warn_of_unused_labels(self) -> None:
        for source in [labels.source for labels in self._labels[:1]]:
            written = set().union(*(labels.written for labels in self._labels))
            if unused := [label for label in source.file.inherit_labels if label not in written]:
                source.warn(f"no edge has the label {shown(unused[0])} of --inherit-labels")


def planned_edges(batches: Iterable[Rows]) -> Iterator[Batch]:
    for batch in batches:
        for rows in filter(len, one_to_a_row(batch.only(batch.counting()))):
            cells: dict[Role, pa.ChunkedArray] = {
                "first": rows.cells("source"),
                "second": rows.batch.cells[SINGLE],
            }
            if any(rows.used_as("label")):
                cells["label"] = rows.cells("label")
            yield Batch(cells, rows.batch.places)


def _add_edges(
    builder: FactsBuilder,
    source: Source,
    reverse: bool,
    labels: "_Labels",
    batches: Iterable[Batch],
) -> None:
    directions = _Directions(source, source.file.undirected)
    prefixes = None
    unsure_ends = []
    for batch in batches:
        prefixes = source.file.prefixes or source.prefixes or edge_columns.declared_prefixes(source)
        ends = []
        for role, noun, prefix in zip(
            ("first", "second"), ("source", "target"), prefixes or ("", ""), strict=True
        ):
            ids = batch.cells[role]
            check_ids(source, ids, batch.places, noun)
            if prefix:
                check_ids(source, ids := prefixed(prefix, ids), batch.places, noun)
            ends.append(builder.documents.add(ids))
        if batch.nodes is not None:
            _add_nodes(builder, source, batch.nodes)
        sources, targets = reversed(ends) if reverse else ends
        named = labels.of(batch)
        builder.add_edges(sources, targets, named)
        if (both := directions.both_ways(batch)) is not None:
            builder.add_edges(
                targets[both], sources[both], None if named is None else named.filter(both)
            )
        if not prefixes and edge_columns.kinds_of_ends(source):
            unsure_ends.append((ends[0], ends[1]))
    if reverse:
        source.layout.append("reversed")
    if prefixes and any(prefixes):
        source.remarks.append(
            f"sources start with {shown(prefixes[0])} and targets with {shown(prefixes[1])}"
        )
    if unsure_ends:
        _check_id_spaces(builder, source, *map(np.concatenate, zip(*unsure_ends, strict=True)))
    directions.report()
    labels.report()
    for name in edge_columns.unused_relations(source, directions.are_stated)[:1]:
        source.warn(
            f"column {shown(name)} was ignored, so every row is a plain edge from source to "
            f"target; pass {source.flag('label')} {shlex.quote(name)} to keep it as the label"
        )


def _add_nodes(builder: FactsBuilder, source: Source, nodes: pa.ChunkedArray) -> None:
    if len(nodes) and not 1 <= min(sizes := cell_sizes(nodes)) <= max(sizes) <= MAX_ID_BYTES:
        raise source.error(f"a node's ID is empty, or is over {MAX_ID_BYTES:,} bytes long")
    builder.documents.add(nodes)


class _Labels:
    def __init__(self, source: Source, used_before: set[str]) -> None:
        self.source = source
        self.written: set[str] = set()
        self._inherited = source.file.inherit_labels
        self._used = used_before

    def of(self, batch: Batch) -> pa.ChunkedArray | None:
        source = self.source
        if (cells := batch.cells.get("label")) is None:
            if len(batch.places):
                self._use(PLAIN, batch.places[0])
            return None
        for label in cells.unique().to_pylist():
            if label not in self.written:
                self.written.add(label)
                place = batch.places[pc.index(cells, label).as_py()]
                if label:
                    check_ids(source, pa.chunked_array([[label]]), range(place, place + 1), "label")
                self._use(PLAIN if label in self._inherited else label, place)
        if not self._inherited:
            return cells
        return pc.if_else(pc.is_in(cells, pa.array(self._inherited)), PLAIN, cells)

    def _use(self, label: str, place: int) -> None:
        self._used.add(label)
        if len(self._used) > MAX_LABELS:
            raise self.source.error(
                f"{shown(label)} is one label too many; the limit is {MAX_LABELS}, and the empty "
                "one counts",
                place,
            )

    def report(self) -> None:
        if labels := sorted(self._used - {PLAIN}):
            listed = ", ".join(map(shown, labels[:12])) + ", ..." * (len(labels) > 12)
            self.source.remarks.append(f"{counted(len(labels), 'label')}: {listed}")


class _Directions:
    def __init__(self, source: Source, asked: bool | None) -> None:
        self._source = source
        self._asked = asked
        self._count = 0
        self.are_stated = False

    def both_ways(self, batch: Batch) -> NDArray[np.bool_] | None:
        """None if no row is. The flag outranks the file, and a row's own word the file's."""
        whole = self._source.undirected if self._asked is None else self._asked
        stated = self._stated(batch)
        if stated is None or self._asked is not None:
            stated = np.ones(len(batch.places), bool) if whole else None
        if stated is None or not stated.any():
            return None
        self._count += int(stated.sum())
        return stated

    def _stated(self, batch: Batch) -> NDArray[np.bool_] | None:
        columns = self._source.columns
        if self._source.file.plan:
            return None
        if (cells := batch.cells.get("direction", batch.cells.get("label"))) is None:
            return None
        role = "direction" if "direction" in batch.cells else "label"
        name = columns.at(columns.positions[role]).name.lower() if columns.positions else role
        if role == "label" and name != "type":
            return None
        words = pc.ascii_lower(cells)
        if name == "directed":
            return pc.is_in(words, pa.array(["false", "no", "0"])).to_numpy()
        if first_true(pc.invert(pc.is_in(words, pa.array(_DIRECTIONS)))) is None:
            self.are_stated = True
        both = pc.is_in(words, pa.array(_BOTH_WAYS if self.are_stated else [UNDIRECTED]))
        return both.to_numpy() if self.are_stated or pc.any(both).as_py() else None

    def report(self) -> None:
        if self._count:
            rows = counted(self._count, "undirected row")
            self._source.remarks.append(f"{rows} loaded in both directions")


def _check_id_spaces(
    builder: FactsBuilder, source: Source, sources: NDArray[np.int32], targets: NDArray[np.int32]
) -> None:
    """Person 2 and Post 2 are two things, but an employee may well be a manager."""
    is_source = np.zeros(len(builder.documents), bool)
    is_source[sources] = True
    shared = targets[is_source[targets]]
    kinds = edge_columns.kinds_of_ends(source)
    if not (kinds and len(shared) and (name := builder.documents.name(shared[0])).isdecimal()):
        return
    first, second = source.columns.own_names
    flag = source.flag("prefixes")
    doubt = (
        f"{shown(name)} is in both {shown(first)} and {shown(second)}; if those are two things, "
        f"pass {flag} {kinds[0]}:,{kinds[1]}: and if they are one, {flag} ,"
    )
    # LDBC heads its columns with the names of tables, each of which has numbers of its own.
    if "." in first and "." in second:
        raise source.error(doubt)
    source.warn(doubt)
