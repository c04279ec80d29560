"""What vanished rows open, among several sources, against the oracle's sets of the whole data."""

import random

import pytest

from app.impact.syncs import opened_by_vanished_rows
from app.loading.syncing.syncer import Prospect
from storage.clock import parse_time
from storage.facts import VISIBILITIES, no_facts
from storage.journal.difference import Difference
from storage.journal.folding import fold
from tests.app.impact.differences import seeds
from tests.app.queries.test_rules import entry
from tests.oracle import Oracle, change, printed
from tests.people import START

NOW = parse_time(printed(START))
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


def _stated(row):
    return row.get("visibility", "private")


@pytest.mark.parametrize("seed", seeds(6, 45))
def test_it_counts_what_the_whole_data_would_open(seed):
    rng, total = random.Random(seed), 0
    default = VISIBILITIES[seed % 3]

    def facts(rows):
        rows = [row | {"expires_at": NOW} if "expires_at" in row else row for row in rows]
        return fold(no_facts(VISIBILITIES.index(default)), [entry(rows)])

    for kind in KINDS * 2:
        old, one, two = sources = [], [], []
        for row in random_rows(rng):
            rng.choice([old, *sources]).append(row)
        # Stated twice, so that the wider one comes to hold.
        private = [row for row in old if row.get("visibility") == "private"]
        one += [row | {"visibility": rng.choice(["protected", "public"])} for row in private[::2]]
        gone = [row for row in old if row["op"] == kind and rng.random() < 0.7]
        new = [row for row in old if row not in gone]
        if kind in ("deny", "add_member") and rng.random() < 0.3:
            past = {"expires_at": printed(START)}
            new = [row | past for row in gone] + new
        new += [
            change(op, rng.choice(DOCUMENTS), rng.choice(PRINCIPALS)) for op in ("grant", "deny")
        ]

        before, kept, after = (union(default, one, two, *s) for s in ([old], [old, new], [new]))
        expected = set()
        for user in *USERS, "alias", "?", "?@x":
            expected |= after.visible(user) - kept.visible(user) - before.visible(user)
        others = {"one": facts(one), "two": facts(two)}
        prospect = Prospect("ours", Difference(facts(old), facts(new)), others.copy)
        opened = opened_by_vanished_rows(prospect, NOW)
        assert [opened[n].decode() for n in range(len(opened))] == sorted(expected), kind
        total += len(expected)
    assert total


def test_other_sources_are_not_loaded_if_only_grants_vanish():
    rows = [change("grant", document, "user:ana") for document in DOCUMENTS]
    difference = Difference(*(fold(no_facts(0), [entry(each)]) for each in (rows, rows[3:])))
    assert not len(opened_by_vanished_rows(Prospect("ours", difference, pytest.fail), 0))
