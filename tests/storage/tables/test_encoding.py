import random

import pyarrow as pa
import pytest

from storage.facts import PROTECTED
from storage.tables import strings
from storage.tables.encoding import TABLE_COLUMNS, fact_rows, facts_from_columns
from storage.tables.numbering import Numbering
from tests.storage.awkward_ids import awkward_facts, encoded, tables, with_every_kind_of_fact
from tests.storage.input_files import Loaded, plain


def columns(*rows):
    return tuple(pa.chunked_array([[row[at] for row in rows]], pa.string()) for at in (0, 1))


def test_repeats_collapse_and_unlisted_documents_get_the_default():
    facts = facts_from_columns(
        columns(("b", "a"), ("b", "a"), ("a", "a")),
        columns(("a", "public"), ("a", "public")),
        columns(("c", "user:ana")),
        columns(("eng", "user:ana")),
        PROTECTED,
    )
    assert facts.default_visibility == PROTECTED
    assert plain(facts) == Loaded(
        {"a": "public", "b": "protected", "c": "protected"},
        {("a", "a"), ("b", "a")},
        {("c", "user:ana")},
        {("group:eng", "user:ana")},
    )


def test_columns_without_chunks():
    nothing = (pa.chunked_array([], pa.string()),) * 2
    facts = facts_from_columns(nothing, nothing, nothing, nothing, 0)
    assert plain(facts) == Loaded({}, set(), set(), set())
    assert list(fact_rows(facts, "documents")) == list(fact_rows(facts, "members")) == []


@pytest.mark.parametrize("seed", range(3))
def test_fact_rows_is_the_inverse(monkeypatch, seed):
    monkeypatch.setattr(strings, "BATCH_ROWS", 7)
    expected = awkward_facts(seed)
    facts = encoded(expected)
    assert plain(facts) == expected
    for table, (header, *rows) in tables(expected).items():
        if table == "members":
            rows = [(group.removeprefix("group:"), member) for group, member in rows]
        batches = list(fact_rows(facts, table))
        assert max(map(len, batches)) == 7
        assert batches[0].schema == pa.schema([(name, pa.string()) for name in header])
        found = [tuple(row.values()) for batch in batches for row in batch.to_pylist()]
        assert sorted(found) == sorted(rows)


@pytest.mark.parametrize("seed", range(3))
def test_the_tables_hold_every_kind_of_fact(seed):
    expected = with_every_kind_of_fact(awkward_facts(seed), seed)
    facts = encoded(expected)
    found = {name: pa.Table.from_batches(fact_rows(facts, name)).columns for name in TABLE_COLUMNS}
    assert plain(facts) == plain(facts_from_columns(**found, default_visibility=0)) == expected


@pytest.mark.parametrize("alphabet", ["\0a", "0123456789", "\0\x01az~é漢😀"])
def test_ids_are_ranked_by_their_bytes(alphabet):
    chance = random.Random(alphabet)
    prefixes = ["", "doc-", "1234567", "https://example.org/wiki/" * 9]
    ids = [
        chance.choice(prefixes) + "".join(chance.choices(alphabet, k=chance.randint(1, 16)))
        for _ in range(20_000)
    ]
    whole = pa.array(ids)
    numbering = Numbering()
    numbers = numbering.add(pa.chunked_array(whole[at : at + 700] for at in range(0, 20_000, 700)))
    names, ranks = numbering.finish()
    table = [names[rank] for rank in range(len(names))]
    assert table == sorted({name.encode() for name in ids})
    assert [table[rank].decode() for rank in ranks[numbers]] == ids
