"""Between columns of text and the numbered facts."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from indexes.kernels.pairs import pair_keys
from storage.facts import COLUMN_NAMES, GROUP_PREFIX, VISIBILITIES, Facts, Pairs
from storage.tables.numbering import Numbering
from storage.tables.strings import as_arrow, prefixed, slices

ColumnPair = tuple[pa.ChunkedArray, pa.ChunkedArray]
_NumberedRows = list[tuple[NDArray[np.int32], NDArray[np.int32]]]


class FactsBuilder:
    """Collects batches of rows under provisional numbers, and sorts them once at the end."""

    def __init__(self) -> None:
        self.documents = Numbering()
        self.principals = Numbering()
        self.edges: _NumberedRows = []
        self.grants: _NumberedRows = []
        self.members: _NumberedRows = []
        self.visibilities: list[tuple[NDArray[np.int32], NDArray[np.uint8]]] = []

    def finish(self, default_visibility: int) -> Facts:
        documents, document_ranks = self.documents.finish()
        principals, principal_ranks = self.principals.finish()
        visibility = np.full(len(documents), default_visibility, np.uint8)
        for numbers, codes in self.visibilities:
            visibility[document_ranks[numbers]] = codes
        return Facts(
            documents=documents,
            visibility=visibility,
            edges=_drain(self.edges, document_ranks, document_ranks),
            principals=principals,
            grants=_drain(self.grants, document_ranks, principal_ranks),
            members=_drain(self.members, principal_ranks, principal_ranks),
            default_visibility=default_visibility,
        )


def _drain(
    rows: _NumberedRows, first_ranks: NDArray[np.int32], second_ranks: NDArray[np.int32]
) -> Pairs:
    keys = np.empty(sum(len(first) for first, _ in rows), np.int64)
    done = 0
    while rows:
        first, second = rows.pop()
        keys[done : done + len(first)] = pair_keys(
            first_ranks.take(first), second_ranks.take(second)
        )
        done += len(first)
    return Pairs.from_keys(keys)


def facts_from_columns(
    edges: ColumnPair,
    documents: ColumnPair,
    grants: ColumnPair,
    members: ColumnPair,
    default_visibility: int,
) -> Facts:
    """Numbers clean columns, in the form that `fact_rows` gives. Rows may repeat."""
    builder = FactsBuilder()
    document, principal = builder.documents.add, builder.principals.add
    codes = pc.index_in(documents[1], pa.array(VISIBILITIES))
    if codes.null_count:
        raise ValueError(f"a visibility is not one of {VISIBILITIES}")
    builder.edges.append((document(edges[0]), document(edges[1])))
    builder.visibilities.append((document(documents[0]), codes.to_numpy().astype(np.uint8)))
    builder.grants.append((document(grants[0]), principal(grants[1])))
    builder.members.append((principal(prefixed(GROUP_PREFIX, members[0])), principal(members[1])))
    facts = builder.finish(default_visibility)
    pa.default_memory_pool().release_unused()
    return facts


def fact_rows(facts: Facts, table: str) -> Iterator[pa.RecordBatch]:
    """One table as string columns. "documents" lists every document."""
    names = list(COLUMN_NAMES[table])
    documents, principals = as_arrow(facts.documents), as_arrow(facts.principals)
    if table == "documents":
        words = pa.array(VISIBILITIES)
        for part in slices(len(documents)):
            # Unlike a slice, a taken copy has offsets that fit a plain string array.
            ids = documents.take(np.arange(*part.indices(len(documents)))).cast(pa.string())
            yield pa.record_batch([ids, words.take(facts.visibility[part])], names)
        return
    pairs, first_names, second_names = {
        "edges": (facts.edges, documents, documents),
        "grants": (facts.grants, documents, principals),
        "members": (facts.members, principals, principals),
    }[table]
    for part in slices(len(pairs.first)):
        first = first_names.take(pairs.first[part]).cast(pa.string())
        second = second_names.take(pairs.second[part]).cast(pa.string())
        if table == "members":
            first = pc.binary_replace_slice(first, 0, len(GROUP_PREFIX), "")
        yield pa.record_batch([first, second], names)
