"""Bars, labels and keys on every shape, stored and pending, without HTTP."""

import copy
import random

import numpy as np
import pytest

from app.loading.indexing import write_indexes
from app.loading.progress import Progress
from app.queries import view as view_module
from app.queries.admission import TooManyLabelsError, admit
from app.queries.catalog import PackedIds, Window
from app.queries.editor import Editor
from app.queries.lineage import Lineage
from app.queries.people.directory import Vouched
from app.settings import IndexSettings
from indexes.kernels import sheets
from indexes.kernels.bit_sets import resized
from indexes.kernels.scratch import UNLIMITED, Scratch, TooMuchWorkError
from indexes.live import live_graph
from indexes.visibility import listing
from indexes.visibility.building import group_covers
from indexes.visibility.deciding import sight, viewers
from storage.errors import ConflictError
from storage.facts import NO_KEY, NO_PAIRS, VISIBILITIES, Facts
from storage.journal.changes import spelled_out
from storage.journal.entries import BEGINNING, Entry, Origin
from storage.journal.folding import fold
from storage.names import Names
from storage.snapshots.data_directory import DataDirectory, Manifest
from storage.snapshots.facts_file import write_facts
from tests.oracle import RULES, Oracle, change, random_company, random_rules, random_shape

ALL = Window(10**6)
NOTHING = Facts(Names.of([]), np.zeros(0, np.uint8), NO_PAIRS, Names.of([]), NO_PAIRS, NO_PAIRS, 0)


def entry(changes):
    return Entry(BEGINNING, [stored for asked in changes for stored in spelled_out(asked)])


def as_changes(oracle):
    changes = [change("set_document", *row) for row in oracle.documents.items()]
    changes += [change("add_edge", s, t) | {"label": label} for s, t, label in oracle.labelled]
    changes += [change("add_member", *row) for row in oracle.members]
    changes += [change(RULES[table][0], *row) for table in RULES for row in getattr(oracle, table)]
    return changes


def snapshot(folder, facts, fold_case=False, **settings):
    directory = DataDirectory(folder)
    with directory.new_snapshot(0) as name:
        write_facts(directory.facts_path(name), facts, BEGINNING)
        chosen, quiet = IndexSettings(**settings), Progress(quiet=True)
        write_indexes(directory.indexes_path(name), facts, BEGINNING, chosen, quiet)
        manifest = Manifest("sqlite", name, BEGINNING, Origin(0, "", 0, "", fold_case=fold_case))
        return Editor(directory, manifest), directory.facts(manifest, verify=True)


def check_user(view, oracle, rng, name, groups, scratch):
    user, documents = Vouched(name, groups), sorted(oracle.documents)
    visible, roots = oracle.visible(name, groups), oracle.roots(name, groups)
    page, _, search = view.visible(user, None, ALL, scratch)
    assert page.items == sorted(visible) and search["roots"] == len(roots)
    assert search["seeds_certified"] <= search["seeds"]
    page, complete, _ = view.visible(user, rng.randrange(4), ALL, scratch)
    assert roots <= set(page.items) <= visible
    is_whole = page.total == len(visible)
    assert complete == is_whole or (is_whole and oracle.reached(name, groups) != visible)
    for asked in documents, rng.sample(documents, min(len(documents), 20)):
        allowed = view.allows_each(user, PackedIds.of(asked), scratch)
        assert allowed.tolist() == [d in visible for d in asked]
    for document in rng.choices(documents, k=3):
        answer = view.explain(user, document, scratch)
        assert answer["allowed"] is (document in visible)
        if answer["allowed"]:
            assert oracle.explains(name, document, groups=groups, **answer["reason"])
        else:
            assert answer.get("obstacle") in oracle.obstacles(name, document, groups)
    prefix = rng.choice(["", "b/"])
    listed = [d for d in visible if d.startswith(prefix)]
    keys, unkeyed = view.visible_keys(user, prefix, scratch)
    assert sorted(keys.tolist()) == sorted(oracle.keys[d] for d in listed if d in oracle.keys)
    assert unkeyed == len(listed) - len(keys)
    # Short of allowance, an answer is refused or right.
    scratch.allowance[0] = rng.choice([0, 30, 300])
    try:
        assert view.visible(user, None, ALL, scratch).page.items == sorted(visible)
    except TooMuchWorkError:
        assert scratch.allowance[0] < 0
    scratch.allowance[0] = UNLIMITED


def check(view, oracle, rng, other_names=()):
    scratch, documents = Scratch.for_nodes(view.scratch_size), sorted(oracle.documents)
    for name in [*oracle.users(), "a stranger", *other_names]:
        groups = tuple(f"g{rng.randrange(6)}" for _ in range(rng.choice([0, 0, 0, 1, 2])))
        check_user(view, oracle, rng, name, groups, scratch)
    assert view.users(ALL).items == oracle.users()
    asked = rng.choices(documents, k=12) + [d for d, _ in sorted(oracle.denies)[:4]]
    for document, expected in zip(asked, oracle.audience(asked), strict=True):
        everyone, strangers, domains, users = view.audience(document, ALL, scratch)
        assert (everyone, strangers, users.items) == expected
        assert domains == oracle.domains(document)
        assert view.describe(document) == oracle.describe(document)
    assert view.members("g1", ALL).items == sorted(m for g, m in oracle.members if g == "g1")
    assert view.links.edge_count == len(oracle.edges)
    assert view.labels.in_use(len(oracle.edges)) == {label for *_, label in oracle.labelled}
    for source in rng.choices(documents, k=3):
        far = oracle.distances(source)
        pairs = PackedIds.of([end for d in documents for end in (source, d)])
        for k in 4, UNLIMITED:
            found = Lineage(view, scratch).reach_each(pairs, k)[0]
            assert found.tolist() == [far.get(d, UNLIMITED + 1) <= k for d in documents]
    assert are_wiped(view) and not scratch.seen.any()


def are_wiped(view):
    restricted, idle = view.access.bars.restrictions.stored, view.access.workspaces.idle
    return idle and all(
        np.array_equal(barred.bits, resized(restricted, len(barred.bits)))
        and not any(sheet.bits.any() or sheet.used.any() for sheet in others)
        for barred, *others in (loan.whole for loan in idle)
    )


def check_facts(facts, oracle):
    documents, principals = (
        [n.decode() for n in list_names(t)] for t in (facts.documents, facts.principals)
    )
    assert (
        dict(zip(documents, (VISIBILITIES[v] for v in facts.visibility), strict=True))
        == oracle.documents
    )
    labelled = {
        (documents[s], documents[t], label)
        for label, pairs in facts.edges_by_label.items()
        for s, t in np.transpose(pairs)
    }
    assert labelled == oracle.labelled and len(facts.edges.first) == len(oracle.edges)
    for table, pairs in facts.rules.items():
        assert [(documents[d], principals[p]) for d, p in np.transpose(pairs)] == sorted(
            getattr(oracle, table)
        )
    assert {
        (principals[g][6:], principals[m]) for g, m in np.transpose(facts.members)
    } == oracle.members
    assert [p[5:] for p in principals if p.startswith("user:")] == oracle.users()
    keys = {documents[d]: key for d, key in enumerate(facts.search_keys) if key != NO_KEY}
    assert keys == oracle.keys


def list_names(table):
    return [table[number] for number in range(len(table))]


def force_ways(monkeypatch, rng):
    """Small graphs would otherwise never take some of these."""
    for module, name, values in (
        (group_covers, "SMALLEST_COVER", [1, 1, 12]),
        (group_covers, "_BATCH", [1, 2, 64]),
        (sheets, "SCALE", [0, 0, 1, 4]),
        (sight, "_WIDE_COVERS", [0, 1 / 16, 99]),
        (sight, "_MANY_RESTRICTIONS", [0, 0, 99]),
        (sight, "_NOTED_SINGLY", [0, 99]),
        (listing, "_LOOKS_PER_MEMBER", [0, 10**9]),
        (view_module, "_FEW_KEYS", [0, 1]),
        (viewers, "CHECK_COST", [1, 30, 10_000]),
        (live_graph, "_SHORT_SEARCH", [0, 8, 1000]),
    ):
        monkeypatch.setattr(module, name, rng.choice(values))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("shape", ["wiki", "drive", "flat", "cited"])
def test_every_revision_agrees_with_the_oracle(tmp_path, monkeypatch, shape, seed):
    rng = random.Random(f"{shape} {seed}")
    force_ways(monkeypatch, rng)
    size = rng.choice([30, 90, 200])
    oracle = random_company(seed, size) if shape == "wiki" else random_shape(shape, seed, size)
    facts = fold(NOTHING, [entry(as_changes(oracle))])
    for _ in range(2):
        settings = {
            "seed_radius": rng.choice([1, 8]),
            "memory_budget": rng.choice([0, *[2**30] * 5]),
        }
        editor, facts = snapshot(tmp_path, facts, **settings)
        check_facts(facts, oracle)
        history, entries = [(editor.view, copy.deepcopy(oracle))], []
        for count in 2, 6, 20:
            entries.append(entry(random_rules(oracle, rng, count)))
            history.append((editor.apply(entries[-1:]), copy.deepcopy(oracle)))
        for view, then in rng.sample(history, len(history)):
            check(view, then, rng)
        facts = fold(facts, entries)
    check_facts(facts, oracle)


def test_a_group_cover_is_taken_only_by_its_members_and_stays_within_the_budget(tmp_path):
    names = [f"d{n:04}" for n in range(3000)]
    changes = [change("grant", name, f"group:g{n % 3}") for n, name in enumerate(names)]
    changes += [change("add_member", "g0", "user:in"), change("grant", names[0], "user:out")]
    facts = fold(NOTHING, [entry(changes)])
    editor, _ = snapshot(tmp_path, facts)
    scratch = Scratch.for_nodes(editor.view.scratch_size)

    def certified(view, user):
        page, _, search = view.visible(user, None, Window(1), scratch)
        return page.total, search["seeds_certified"]

    before = editor.view
    assert before.descriptions["visible"]["group_seeds"] == 3
    assert (certified(before, "in"), certified(before, "out")) == ((1000, 1), (1, 0))
    assert certified(before, Vouched("out", ("g1", "g2"))) == (2001, 2)
    assert certified(editor.apply([entry([change("revoke", names[3], "group:g0")])]), "in") == (
        999,
        1,
    )
    assert certified(editor.apply([entry([change("remove_member", "g0", "user:in")])]), "in") == (
        0,
        0,
    )
    assert certified(before, "in") == (1000, 1)
    small = snapshot(tmp_path, facts, memory_budget=1000)[0].view
    assert small.descriptions["visible"]["group_cover_bytes"] <= 1000
    assert certified(small, "in")[0] == 1000


def test_a_listed_user_sees_past_a_restriction_that_came_after_the_snapshot(tmp_path):
    changes = [change("set_document", name, "protected") for name in "bc"]
    changes += [
        change("set_document", "a", "public"),
        *(change("add_edge", *e) for e in ("ab", "bc")),
    ]
    editor, _ = snapshot(tmp_path, fold(NOTHING, [entry(changes)]))
    view = editor.apply([entry([change("restrict", "b", "user:in")])])
    scratch = Scratch.for_nodes(view.scratch_size)
    assert view.visible("in", None, ALL, scratch).page.items == ["a", "b", "c"]
    assert view.visible("out", None, ALL, scratch).page.items == ["a"]


def key(document, value):
    return {"op": "set_search_key", "document": document, "search_key": value}


@pytest.mark.parametrize("stored", [True, False])
def test_no_two_documents_may_end_up_with_one_key(tmp_path, stored):
    first = [entry([key("a", 1), key("b", 2)])]
    editor, _ = snapshot(tmp_path, fold(NOTHING, first * stored))
    view = editor.apply(first * (not stored))
    for refused in [key("c", 1)], [key("a", 2)], [key("c", 3), key("d", 3)]:
        with pytest.raises(ConflictError, match="cannot have the search key"):
            admit(view, entry(refused).changes)
    for allowed in (
        [key("a", 1)],
        [key("a", 2), key("b", 1)],
        [change("delete_document", "a"), key("c", 1)],
    ):
        admit(view, entry(allowed).changes)
    admit(editor.apply([entry([key("a", None)])]), entry([key("c", 1)]).changes)


@pytest.mark.parametrize("stored", [True, False])
def test_the_sixty_fifth_label_is_refused_until_one_is_freed(tmp_path, stored):
    def labelled(op, label):
        return change(op, "a", "b") | {"label": label}

    oracle = Oracle([labelled("add_edge", f"l{n}") for n in range(64)])
    first = [entry(as_changes(oracle))]
    editor, _ = snapshot(tmp_path, fold(NOTHING, first * stored))
    view = editor.apply(first * (not stored))
    assert view.labels.of(view.known("a"), view.known("b")) == {f"l{n}" for n in range(64)}
    admit(view, entry([labelled("add_edge", "l63")]).changes)
    for label in "", "more":
        with pytest.raises(TooManyLabelsError, match="limit of 64"):
            admit(view, entry([labelled("add_edge", label)]).changes)
    view = editor.apply([entry([labelled("remove_edge", "l7")])])
    admit(view, entry([labelled("add_edge", "more")]).changes)
