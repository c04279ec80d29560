"""Seeded facts whose IDs are chosen to trouble readers and writers."""

import random
from dataclasses import replace

import pyarrow as pa

from storage.facts import PRIVATE, VISIBILITIES
from storage.tables.encoding import facts_from_columns
from tests.storage.input_files import Loaded

WHOLE = [
    *["007", "7", "1e3", "1.0", "-0", "NA", "null", "NaN", "true", "2024-01-02", "=1+1", "@x"],
    *["source", "target", "document", "group", "sep=;", "#", "# note", "#tag", "% x", "// x"],
    *["'", "'a", "''", "'source", "user:ana", "group:eng", "Group:x", "---", "graph_for_greach"],
    *['{"source": "a"}', "[1,2]", "PAR1", "https://example.org/a?b=c,d#e", "x" * 2048, "é" * 1024],
]
PIECES = [*",;|\"'#\\:=aB1é漢😀", " ", "\t", "\n", "\u00a0", "\u2028", "e\u0301", '""']
CONTROLS = ["\0", "\r", "\r\n", "\x1a", "\x1f", "\x7f", "\x85", "\ufeff"]


def awkward_facts(seed, for_spreadsheet=False):
    """A spreadsheet cannot hold control characters, nor mark padding as part of a cell."""
    chance = random.Random(seed)
    pieces = PIECES if for_spreadsheet else PIECES + CONTROLS
    made = ["".join(chance.choices(pieces, k=chance.randint(1, 5))) for _ in range(40)]
    if for_spreadsheet:
        made = [name for name in made if name == name.strip()]
    ids = made + chance.sample(WHOLE, 15)

    def principal():
        return chance.choice(["user:", "group:"]) + chance.choice(ids)

    return Loaded(
        {name: chance.choice(VISIBILITIES) for name in ids},
        {(chance.choice(ids), chance.choice(ids)) for _ in range(60)},
        {(chance.choice(ids), principal()) for _ in range(30)},
        {("group:" + chance.choice(ids), principal()) for _ in range(30)},
    )


def tables(facts):
    """Each table's header and rows. Groups keep their prefix."""
    return {
        "edges": [("source", "target"), *sorted(facts.edges)],
        "documents": [("document", "visibility"), *facts.documents.items()],
        "grants": [("document", "principal"), *sorted(facts.grants)],
        "members": [("group", "member"), *sorted(facts.members)],
    }


def with_every_kind_of_fact(facts, seed):
    chance = random.Random(seed)
    ids, grants = sorted(facts.documents), sorted(facts.grants)
    labels = ["", "cites", *chance.sample(ids, 6)]
    keys = [0, 1, 2**32 - 1, 1_600_000_000, *chance.sample(range(2, 10**9), 6)]
    return replace(
        facts,
        denies={(chance.choice(ids), chance.choice(grants)[1]) for _ in range(9)} | {grants[0]},
        restrictions={(chance.choice(ids), chance.choice(grants)[1]) for _ in range(9)},
        labelled={(*pair, chance.choice(labels)) for pair in sorted(facts.edges) * 2},
        search_keys=dict(zip(chance.sample(ids, len(keys)), keys, strict=True)),
    )


def encoded(facts):
    def columns(rows, width=2):
        return [pa.chunked_array([[row[at] for row in rows]], pa.string()) for at in range(width)]

    return facts_from_columns(
        columns(() if facts.labelled else facts.edges),
        columns(facts.documents.items()),
        columns(facts.grants),
        columns([(group.removeprefix("group:"), member) for group, member in facts.members]),
        PRIVATE,
        labelled_edges=columns(facts.labelled, 3),
        denies=columns(facts.denies),
        restrictions=columns(facts.restrictions),
        search_keys=columns([(name, str(key)) for name, key in facts.search_keys.items()]),
    )
