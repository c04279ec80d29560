"""What vanished rows open, among several sources, against the oracle's sets of the whole data."""

import random

import pytest

from app.impact.guard import opened_by_vanished_rows
from app.loading.indexing import write_indexes
from app.loading.progress import Progress
from app.loading.stores.store import Basis
from app.loading.syncing.syncer import Prospect
from app.settings import IndexSettings
from storage.clock import parse_time
from storage.facts import VISIBILITIES, no_facts
from storage.journal.difference import Difference
from storage.journal.entries import BEGINNING, Entry, Origin
from storage.journal.folding import fold
from storage.snapshots.data_directory import DataDirectory, Manifest
from storage.snapshots.facts_file import write_facts
from storage.sources.scopes import confined
from storage.sources.union import united
from tests.app.impact.differences import WAYS, seeds
from tests.app.queries.test_rules import entry
from tests.oracle import Oracle, change, printed
from tests.people import START

NOW = parse_time(printed(START))
PAST = {"expires_at": printed(START)}
DOCUMENTS = [f"d{n}" for n in range(24)]
USERS = [f"u{n}@{'xy'[n % 2]}" for n in range(4)]
PRINCIPALS = [*(f"user:{name}" for name in [*USERS, "alias"]), "group:g0", "group:g1", "domain:x"]
KINDS = ["deny", "restrict", "set_document", "add_member", "set_aliases", "add_edge", "grant"]


def random_rows(rng):
    """Few links, so that most documents have nothing to do with any one row."""
    rows = [change("add_edge", *rng.sample(DOCUMENTS, 2)) for _ in range(20)]
    for op, count in ("grant", 12), ("deny", 8), ("restrict", 3):
        rows += [change(op, d, rng.choice(PRINCIPALS)) for d in rng.sample(DOCUMENTS, count)]
    rows += [change("add_member", f"g{n % 2}", rng.choice(PRINCIPALS)) for n in range(5)]
    rows.append({"op": "set_aliases", "user": USERS[0], "aliases": ["alias"]})
    for document in DOCUMENTS[:20]:
        kind = rng.choices(VISIBILITIES, (3, 8, 1, 1))[0]
        rows.append(change("set_document", document, kind))
    return rows


def union(default, *sources):
    """A row lasts as long as any source holds it, and the narrowest visibility holds."""
    rows = [row for rows in sources for row in rows]
    rows.sort(key=lambda row: ("expires_at" not in row, -VISIBILITIES.index(_stated(row))))
    oracle = Oracle(rows, default)
    oracle.pass_time(START)
    return oracle


def spelled(rows):
    return entry(row | {"expires_at": NOW} if "expires_at" in row else row for row in rows).changes


def stored_as(folder, facts):
    directory = DataDirectory(folder)
    with directory.new_snapshot(0) as name:
        write_facts(directory.facts_path(name), facts, BEGINNING)
        quiet = Progress(quiet=True)
        write_indexes(directory.indexes_path(name), facts, BEGINNING, IndexSettings(), quiet)
        directory.publish(manifest := Manifest("sqlite", name, BEGINNING, Origin(0, "", 0, "")))
    return Basis(directory, manifest, [])


def _stated(row):
    return row.get("visibility", "private")


@pytest.mark.parametrize("seed", seeds(2, 15))
def test_it_counts_what_the_whole_data_would_open(tmp_path, seed):
    rng, total = random.Random(seed), 0
    default = VISIBILITIES[seed % 3]

    def facts(rows):
        return fold(no_facts(VISIBILITIES.index(default)), [Entry(BEGINNING, spelled(rows))])

    for kind in KINDS * 2:
        old, one, two = sources = [], [], []
        for row in random_rows(rng):
            rng.choice([old, *sources]).append(row)
        for rows in sources:  # These have expired, though no revision says so yet.
            rows[:0] = [
                change(op, rng.choice(DOCUMENTS), rng.choice(PRINCIPALS)) | PAST
                for op in ("grant", "deny")
            ]
        # Stated twice, so that the wider one comes to hold.
        private = [row for row in old if row.get("visibility") == "private"]
        one += [row | {"visibility": rng.choice(["protected", "public"])} for row in private[::2]]
        gone = [row for row in old if row["op"] == kind and rng.random() < 0.7]
        new = [row for row in old if row not in gone]
        if kind in ("deny", "add_member") and rng.random() < 0.3:
            new = [row | PAST for row in gone] + new
        new += [
            change(op, rng.choice(DOCUMENTS), rng.choice(PRINCIPALS)) for op in ("grant", "deny")
        ]

        before, kept, after = (union(default, one, two, *s) for s in ([old], [old, new], [new]))
        expected = set()
        for user in *USERS, "alias", "?", "?@x":
            expected |= after.visible(user) - kept.visible(user) - before.visible(user)
        others = {"one": facts(one), "two": facts(two)}
        prospect = Prospect("ours", Difference(facts(old), facts(new)), others.copy)
        assert opened_by_vanished_rows(prospect, NOW).decoded() == sorted(expected), kind
        # One source is stored, one is pending, and ours is either.
        stored = {"one": one} | ({"ours": old} if rng.random() < 0.5 else {})
        pending = [(n, rows) for n, rows in (("ours", old), ("two", two)) if n not in stored]
        entries = [Entry(BEGINNING, confined(n, spelled(rows))) for n, rows in pending]
        basis = stored_as(tmp_path, united({n: facts(rows) for n, rows in stored.items()}))
        prospect = prospect._replace(basis=basis._replace(entries=entries))
        for way, costs in WAYS.items():
            opened = opened_by_vanished_rows(prospect, NOW, costs)
            assert opened.decoded() == sorted(expected), (kind, way)
        total += len(expected)
    assert total


def test_other_sources_are_not_loaded_if_only_grants_vanish():
    rows = [change("grant", document, "user:ana") for document in DOCUMENTS]
    difference = Difference(*(fold(no_facts(0), [entry(each)]) for each in (rows, rows[3:])))
    assert not len(opened_by_vanished_rows(Prospect("ours", difference, pytest.fail), 0))


def test_a_name_that_only_a_vanished_alias_kept_out_counts():
    rows = [change("set_document", "d", "public"), change("deny", "d", "user:ana")]
    alias = {"op": "set_aliases", "user": "ana", "aliases": ["a.smith"]}
    difference = Difference(*(fold(no_facts(0), [entry(each)]) for each in ([*rows, alias], rows)))
    assert opened_by_vanished_rows(Prospect("ours", difference, dict), 0).decoded() == ["d"]
