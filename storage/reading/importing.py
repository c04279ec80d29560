"""Reads the four input files into facts, or stops at the first mistake."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.facts import COLUMN_NAMES, GROUP_PREFIX, PRIVATE, USER_PREFIX, VISIBILITIES, Facts
from storage.names import Names
from storage.reading.columns import values
from storage.reading.columns.ledger import Ledger
from storage.reading.columns.scopes import Scopes
from storage.reading.formats.detection import read_batches
from storage.reading.inputs import Inputs
from storage.reading.mistakes import check_for_mistakes
from storage.reading.source import Batch, Places, Source, counted, place_array, shown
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
        ledgers = {table: Ledger(source) for table, source in sources.items() if table != "edges"}
        scopes = Scopes()
        for table, source in sources.items():
            if table == "edges":
                _add_edges(builder, source, inputs.reverse_edges)
            elif table == "documents":
                _add_documents(builder, ledgers[table], scopes)
            elif table == "grants":
                assumed += _add_grants(builder, ledgers[table], scopes)
            else:
                assumed += _add_members(builder, ledgers[table], scopes)
            report(source.summary())
        if "documents" in ledgers and default_visibility != PRIVATE:
            _close_left_out(builder, ledgers["documents"])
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
        builder.add_edges(builder.documents.add(sources), builder.documents.add(targets))
    if reverse:
        source.layout.append("reversed")


def _add_documents(builder: FactsBuilder, ledger: Ledger, scopes: Scopes) -> None:
    source = ledger.source
    places: list[Places] = []
    for batch, _ in ledger.counted_rows(_batches(source)):
        documents = _number_documents(builder, ledger, scopes, batch)
        builder.visibilities.append((documents, values.visibilities(source, batch)))
        places.append(batch.places)
    if places:
        _refuse_two_visibilities(builder, source, places)


def _number_documents(
    builder: FactsBuilder, ledger: Ledger, scopes: Scopes, batch: Batch
) -> NDArray[np.int32]:
    values.check_ids(ledger.source, batch.cells["first"], batch.places, "document")
    return scopes.number_documents(builder.documents, ledger, batch)


def _close_left_out(builder: FactsBuilder, ledger: Ledger) -> None:
    """Makes private the documents whose rows were left out, or they would take the default."""
    chunks = [chunk for ids in ledger.left_out_documents for chunk in ids.chunks]
    if chunks:
        left_out = pa.chunked_array(chunks).cast(pa.large_string())
        named = pc.is_in(as_arrow(builder.documents.names()), left_out)
        numbers = np.flatnonzero(named.to_numpy(zero_copy_only=False)).astype(np.int32)
        # First, so that a row that was kept overrules it.
        builder.visibilities.insert(0, (numbers, np.full(len(numbers), PRIVATE, np.uint8)))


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


def _add_grants(builder: FactsBuilder, ledger: Ledger, scopes: Scopes) -> list[_AssumedUsers]:
    source = ledger.source
    assumed = []
    known = len(builder.documents)
    first_stray = None
    for batch, kinds in ledger.counted_rows(_batches(source)):
        documents = _number_documents(builder, ledger, scopes, batch)
        principals, unmarked = values.principals(source, batch, kinds)
        numbers = scopes.number_principals(builder.principals, ledger, batch, principals)
        builder.grants.append((documents, numbers))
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


def _add_members(builder: FactsBuilder, ledger: Ledger, scopes: Scopes) -> list[_AssumedUsers]:
    source = ledger.source
    assumed = []
    for batch, kinds in ledger.counted_rows(_batches(source)):
        groups = values.groups(source, batch)
        members, unmarked = values.principals(source, batch, kinds)
        number = partial(scopes.number_principals, builder.principals, ledger, batch)
        builder.members.append((number(groups), number(members)))
        assumed.append(_assumed_users(source, batch, members, unmarked))
    return assumed


def _assumed_users(
    source: Source, batch: Batch, principals: pa.ChunkedArray, unmarked: NDArray[np.bool_]
) -> _AssumedUsers:
    places = place_array(batch.places)[unmarked]
    return _AssumedUsers(source, principals.filter(unmarked), places)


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
