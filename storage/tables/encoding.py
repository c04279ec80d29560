"""Between columns of text and the numbered facts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from indexes.kernels.pairs import pair_keys
from storage.facts import (
    COLUMN_NAMES,
    GROUP_PREFIX,
    NO_KEY,
    NO_PAIRS,
    PLAIN,
    VISIBILITIES,
    Facts,
    Pairs,
    held_keys,
    joined_edges,
)
from storage.tables.numbering import Numbering
from storage.tables.strings import as_arrow, prefixed, slices

# Every fact is in exactly one of these tables: "edges" has the plain ones alone.
TABLE_COLUMNS: dict[str, tuple[str, ...]] = {
    **COLUMN_NAMES,
    "labelled_edges": ("source", "target", "label"),
    "denies": COLUMN_NAMES["grants"],
    "restrictions": COLUMN_NAMES["grants"],
    "search_keys": ("document", "search_key"),
}

Table = Sequence[pa.ChunkedArray]
Numbers = NDArray[np.int32]
_NumberedRows = list[tuple[Numbers, Numbers]]


class FactsBuilder:
    """Collects batches of rows under provisional numbers, and sorts them once at the end."""

    def __init__(self) -> None:
        self.documents = Numbering()
        self.principals = Numbering()
        self.edges: dict[str, _NumberedRows] = defaultdict(list)  # by label
        self.grants: _NumberedRows = []
        self.denies: _NumberedRows = []
        self.restrictions: _NumberedRows = []
        self.members: _NumberedRows = []
        self.visibilities: list[tuple[Numbers, NDArray[np.uint8]]] = []
        self.search_keys: list[tuple[Numbers, NDArray[np.int64]]] = []

    def add_edges(
        self, sources: Numbers, targets: Numbers, labels: pa.ChunkedArray | None = None
    ) -> None:
        if labels is None:
            self.edges[PLAIN].append((sources, targets))
            return
        distinct = labels.unique()
        codes = pc.index_in(labels, distinct).to_numpy()
        for code, label in enumerate(distinct.to_pylist()):
            rows = codes == code
            self.edges[label].append((sources[rows], targets[rows]))

    def finish(self, default_visibility: int) -> Facts:
        documents, document_ranks = self.documents.finish()
        principals, principal_ranks = self.principals.finish()
        visibility = np.full(len(documents), default_visibility, np.uint8)
        for numbers, codes in self.visibilities:
            visibility[document_ranks[numbers]] = codes
        search_keys = np.full(len(documents) if self.search_keys else 0, NO_KEY, np.int64)
        for numbers, keys in self.search_keys:
            search_keys[document_ranks[numbers]] = keys
        edges, labels = joined_edges(
            {key: _drain(rows, document_ranks, document_ranks) for key, rows in self.edges.items()}
        )
        return Facts(
            documents=documents,
            visibility=visibility,
            edges=edges,
            principals=principals,
            grants=_drain(self.grants, document_ranks, principal_ranks),
            members=_drain(self.members, principal_ranks, principal_ranks),
            default_visibility=default_visibility,
            denies=_drain(self.denies, document_ranks, principal_ranks),
            restrictions=_drain(self.restrictions, document_ranks, principal_ranks),
            labels=labels,
            search_keys=held_keys(search_keys),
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
    edges: Table,
    documents: Table,
    grants: Table,
    members: Table,
    default_visibility: int,
    *,
    labelled_edges: Table = (),
    denies: Table = (),
    restrictions: Table = (),
    search_keys: Table = (),
) -> Facts:
    """Numbers clean columns, in the form that `fact_rows` gives. Rows may repeat."""
    builder = FactsBuilder()
    document, principal = builder.documents.add, builder.principals.add
    codes = pc.index_in(documents[1], pa.array(VISIBILITIES))
    if codes.null_count:
        raise ValueError(f"a visibility is not one of {VISIBILITIES}")
    for table in filter(None, (edges, labelled_edges)):
        builder.add_edges(document(table[0]), document(table[1]), *table[2:])
    builder.visibilities.append((document(documents[0]), codes.to_numpy().astype(np.uint8)))
    rules = (builder.grants, grants), (builder.denies, denies), (builder.restrictions, restrictions)
    for rows, table in rules:
        if table:
            rows.append((document(table[0]), principal(table[1])))
    builder.members.append((principal(prefixed(GROUP_PREFIX, members[0])), principal(members[1])))
    if search_keys:
        keys = search_keys[1].cast(pa.int64()).to_numpy()
        builder.search_keys.append((document(search_keys[0]), keys))
    facts = builder.finish(default_visibility)
    pa.default_memory_pool().release_unused()
    return facts


def fact_rows(facts: Facts, table: str) -> Iterator[pa.RecordBatch]:
    """One of `TABLE_COLUMNS` as string columns. "documents" lists every document."""
    for columns in _columns(facts, table):
        # Unlike a slice, a taken copy has offsets that fit a plain string array.
        yield pa.record_batch(
            [each.cast(pa.string()) for each in columns], list(TABLE_COLUMNS[table])
        )


def _columns(facts: Facts, table: str) -> Iterator[list[pa.Array]]:
    documents, principals = as_arrow(facts.documents), as_arrow(facts.principals)
    if table == "documents":
        words = pa.array(VISIBILITIES)
        for part in slices(len(documents)):
            ids = documents.take(np.arange(*part.indices(len(documents))))
            yield [ids, words.take(facts.visibility[part])]
    elif table == "search_keys":
        keyed = np.flatnonzero(facts.search_keys != NO_KEY)
        for part in slices(len(keyed)):
            yield [documents.take(keyed[part]), pa.array(facts.search_keys[keyed[part]])]
    elif table == "edges":
        yield from _spelled(facts.edges_by_label.get(PLAIN, NO_PAIRS), documents, documents)
    elif table == "labelled_edges":
        for label in sorted(facts.labels.keys() - {PLAIN}):
            for sources, targets in _spelled(facts.labels[label], documents, documents):
                yield [sources, targets, pa.repeat(label, len(sources))]
    elif table == "members":
        for groups, members in _spelled(facts.members, principals, principals):
            yield [pc.binary_replace_slice(groups, 0, len(GROUP_PREFIX), ""), members]
    else:
        yield from _spelled(facts.rules[table], documents, principals)


def _spelled(pairs: Pairs, firsts: pa.Array, seconds: pa.Array) -> Iterator[list[pa.Array]]:
    for part in slices(len(pairs.first)):
        yield [firsts.take(pairs.first[part]), seconds.take(pairs.second[part])]
