"""Reads the four input files into facts, or stops at the first mistake."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.facts import COLUMN_NAMES, GROUP_PREFIX, USER_PREFIX, VISIBILITIES, Facts
from storage.names import Names
from storage.reading.columns import values
from storage.reading.formats.detection import read_batches
from storage.reading.inputs import Inputs
from storage.reading.mistakes import check_for_mistakes
from storage.reading.source import Batch, Places, Source, counted, shown
from storage.tables.encoding import FactsBuilder
from storage.tables.strings import as_arrow, first_true


class _AssumedUsers(NamedTuple):
    """Principals that had no prefix, kept until every group's name is known."""

    source: Source
    principals: pa.ChunkedArray
    places: NDArray[np.int64]


def import_files(
    inputs: Inputs,
    default_visibility: int,
    report: Callable[[str], None],
    warn: Callable[[str], None],
) -> Facts:
    """`report` gets a line on what was detected in each file, and `warn` the likely mistakes."""
    sources = {
        table: Source(table, file, warn)
        for table in COLUMN_NAMES
        if (file := getattr(inputs, table)) is not None
    }
    try:
        builder = FactsBuilder()
        assumed: list[_AssumedUsers] = []
        for table, source in sources.items():
            if table == "edges":
                _add_edges(builder, source, inputs.reverse_edges)
            elif table == "documents":
                _add_documents(builder, source)
            elif table == "grants":
                assumed += _add_grants(builder, source)
            else:
                assumed += _add_members(builder, source)
            report(source.summary())
        facts = builder.finish(default_visibility)
        _refuse_unmarked_groups(facts.principals, assumed)
        assumed.clear()
        check_for_mistakes(facts, sources, warn)
        return facts
    finally:
        pa.default_memory_pool().release_unused()


def _batches(source: Source) -> Iterator[Batch]:
    repeated_header = None
    for batch in read_batches(source):
        if len(batch.places) or batch.nodes is not None:
            repeated_header = repeated_header or _find_repeated_header(source, batch)
            yield values.unguarded(source, batch)
    if repeated_header:
        source.warn("this repeats the header, and was read as data", repeated_header)


def _find_repeated_header(source: Source, batch: Batch) -> int | None:
    """Files that were joined end to end keep their headers."""
    if not (names := source.columns.names):
        return None
    first, second = (
        pc.equal(batch.cells[role], names[source.columns.positions[role]])
        for role in ("first", "second")
    )
    row = first_true(pc.and_(first, second))
    return None if row is None else int(batch.places[row])


def _add_edges(builder: FactsBuilder, source: Source, reverse: bool) -> None:
    for batch in _batches(source):
        sources, targets = batch.cells["first"], batch.cells["second"]
        values.check_ids(source, sources, batch.places, "source")
        values.check_ids(source, targets, batch.places, "target")
        if batch.nodes is not None:
            builder.documents.add(batch.nodes)
        if reverse:
            sources, targets = targets, sources
        builder.edges.append((builder.documents.add(sources), builder.documents.add(targets)))
    if reverse:
        source.layout.append("reversed")


def _add_documents(builder: FactsBuilder, source: Source) -> None:
    places: list[Places] = []
    for batch in _batches(source):
        values.check_ids(source, batch.cells["first"], batch.places, "document")
        codes = values.visibilities(source, batch)
        builder.visibilities.append((builder.documents.add(batch.cells["first"]), codes))
        places.append(batch.places)
    if places:
        _refuse_two_visibilities(builder, source, places)


def _refuse_two_visibilities(builder: FactsBuilder, source: Source, places: list[Places]) -> None:
    numbers, codes = map(np.concatenate, zip(*builder.visibilities, strict=True))
    kept = np.empty(len(builder.documents), np.uint8)
    kept[numbers] = codes
    if len(overruled := np.flatnonzero(kept[numbers] != codes)):
        number = numbers[overruled[0]]
        rows = np.flatnonzero(numbers == number)
        earlier, later = rows[0], rows[codes[rows] != codes[rows[0]]][0]
        place_of = np.concatenate(places)
        raise source.error(
            f"{shown(builder.documents.name(number))} is {VISIBILITIES[codes[later]]} here but "
            f"{VISIBILITIES[codes[earlier]]} on {source.place_name} {place_of[earlier]}; "
            "a document has one visibility",
            place_of[later],
        )


def _add_grants(builder: FactsBuilder, source: Source) -> list[_AssumedUsers]:
    assumed = []
    known = len(builder.documents)
    first_stray = None
    for batch in _batches(source):
        values.check_ids(source, batch.cells["first"], batch.places, "document")
        principals, unmarked = values.principals(source, batch)
        documents = builder.documents.add(batch.cells["first"])
        builder.grants.append((documents, builder.principals.add(principals)))
        assumed.append(_assumed_users(source, batch, principals, unmarked))
        if first_stray is None and len(builder.documents) > known:
            first_stray = batch.places[int(np.argmax(documents == known))]
    if first_stray is not None:
        source.warn(
            f"grants on {counted(len(builder.documents) - known, 'document')} found in no other "
            f"file, such as {shown(builder.documents.name(known))}",
            first_stray,
        )
    return assumed


def _add_members(builder: FactsBuilder, source: Source) -> list[_AssumedUsers]:
    assumed = []
    for batch in _batches(source):
        groups = values.groups(source, batch)
        members, unmarked = values.principals(source, batch)
        builder.members.append((builder.principals.add(groups), builder.principals.add(members)))
        assumed.append(_assumed_users(source, batch, members, unmarked))
    return assumed


def _assumed_users(
    source: Source, batch: Batch, principals: pa.ChunkedArray, unmarked: NDArray[np.bool_]
) -> _AssumedUsers:
    places = batch.places
    if isinstance(places, range):
        places = np.arange(places.start, places.stop)
    return _AssumedUsers(source, principals.filter(unmarked), places[unmarked])


def _refuse_unmarked_groups(principals: Names, assumed: list[_AssumedUsers]) -> None:
    if not any(len(users.places) for users in assumed):
        return
    groups = principals.starting_with(GROUP_PREFIX.encode())
    strings = as_arrow(principals)
    renamed = pc.binary_replace_slice(
        strings[groups.start : groups.stop], 0, len(GROUP_PREFIX), USER_PREFIX
    )
    # Narrowed once to the few names that both kinds have, since every batch hashes them anew.
    shared = strings.filter(pc.is_in(strings, renamed))
    for source, users, places in assumed if len(shared) else ():
        if (row := first_true(pc.is_in(users, shared))) is not None:
            name = users[row].as_py().removeprefix(USER_PREFIX)
            raise source.error(
                f"{shown(name)} has no prefix, which makes it a user, but a group has that name "
                f"too; write {shown(GROUP_PREFIX + name)} or {shown(USER_PREFIX + name)}",
                places[row],
            )
