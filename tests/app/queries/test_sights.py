"""Sights that fill a few scattered blocks of their sheets, or many, one user after another."""

import copy
import random

import pytest

from app.queries import catalog
from app.queries.catalog import PackedIds, Window
from indexes.kernels.scratch import UNLIMITED, Scratch, TooMuchWorkError
from indexes.visibility.deciding import sight, workspace
from storage.journal.folding import fold
from tests.app.queries.test_rules import (
    NOTHING,
    are_wiped,
    as_changes,
    check_user,
    entry,
    force_ways,
    snapshot,
)
from tests.oracle import Oracle, change, random_principal, random_rules


def spaces(rng):
    """Trees, some of them deep, with bars and a few further links. Most belong to nobody asked."""
    changes, names = [], []
    for space in range(14):
        pages = [f"{rng.choice('ab')}/{space}.{n}" for n in range(rng.choice([1, 9, 70, 260]))]
        changes.append(change("set_document", pages[0], rng.choice(["public", *["private"] * 9])))
        changes.append(change("grant", pages[0], rng.choice([random_principal(rng), "user:other"])))
        depth, gates = rng.choice([3, 30, 999]), rng.choice([0, 0.02, 0.1])
        for n, page in enumerate(pages[1:], 1):
            kind = rng.choices(["protected", "passthrough", "private"], (97, 2, 1))[0]
            changes.append(change("set_document", page, kind))
            changes.append(change("add_edge", rng.choice(pages[max(n - depth, 0) : n]), page))
            for op, share, count in ("restrict", gates, 3), ("deny", 0.005, 1), ("grant", 0.005, 1):
                if rng.random() < share:
                    changes += [change(op, page, random_principal(rng)) for _ in range(count)]
        names += pages
        changes += [change("add_edge", *rng.choices(names, k=2)) for _ in range(rng.randrange(4))]
    changes += [change("add_member", f"g{rng.randrange(4)}", f"user:u{u}") for u in range(5)]
    keyed = rng.sample(names, len(names) // 2)
    changes += [
        {"op": "set_search_key", "document": name, "search_key": 100 + key}
        for key, name in enumerate(keyed)
    ]
    return Oracle(changes)


def check_pages(view, user, visible, rng, scratch):
    prefix, limit = rng.choice(["", "", "a/", "b/1", "b/new"]), rng.choice([7, 100])
    expected, after = sorted(d for d in visible if d.startswith(prefix)), ""
    for start in range(0, min(len(expected), 3 * limit) + 1, limit):
        page = view.visible(user, None, Window(limit, after, prefix), scratch).page
        assert page == (expected[start:][:limit], len(expected), len(expected) > start + limit)
        after = page.items[-1] if page.items else after


@pytest.mark.parametrize("seed", range(10))
def test_nothing_of_one_sight_is_left_for_the_next(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    force_ways(monkeypatch, rng)
    monkeypatch.setattr(workspace, "_WORDS_FOR_NEW_DOCUMENTS", 0)
    oracle = spaces(rng)
    facts = fold(NOTHING, [entry(as_changes(oracle) + keys_of(oracle))])
    editor, _ = snapshot(tmp_path, facts, memory_budget=rng.choice([0, 2**30, 2**30]))
    history = [(editor.view, copy.deepcopy(oracle))]
    for count in 4, 30:
        born = [change("grant", f"b/new{count}.{n}", "user:u0") for n in range(2 * count)]
        oracle.apply(born)
        changes = born + random_rules(oracle, rng, count)
        history.append((editor.apply([entry(changes)]), copy.deepcopy(oracle)))
    scratch = Scratch.for_nodes(editor.view.scratch_size)
    for view, then in history:
        for user in [*rng.sample(then.users(), 4), "a stranger"]:
            scratch.allowance[0] = rng.choice([0, 30, 300, 1000])
            try:
                view.allows_each(user, PackedIds.of(sorted(then.documents)), scratch)
            except TooMuchWorkError:
                assert are_wiped(view) and not scratch.seen.any()
            scratch.allowance[0] = UNLIMITED
            check_user(view, then, rng, user, (), scratch)
            check_pages(view, user, then.visible(user), rng, scratch)
            assert are_wiped(view) and not scratch.seen.any()


def keys_of(oracle):
    return [
        {"op": "set_search_key", "document": document, "search_key": key}
        for document, key in oracle.keys.items()
    ]


def test_a_workspace_is_not_used_again_after_a_surprise(tmp_path):
    view = snapshot(tmp_path, fold(NOTHING, [entry([change("grant", "a", "user:u")])]))[0].view
    scratch = Scratch.for_nodes(view.scratch_size)
    with pytest.raises(KeyError), sight.seeing(view.access, (), scratch) as seen:
        seen.documents.bits[:] = 1  # with no block noted
        raise KeyError
    assert view.allows_each("other", PackedIds.of(["a"]), scratch).tolist() == [False]
    assert view.visible("u", None, Window(9), scratch).page.items == ["a"]
    assert are_wiped(view)


def test_a_small_sight_uses_few_blocks_and_little_allowance_however_large_the_corpus(tmp_path):
    names = [f"d{n:05}" for n in range(20_000)]
    changes = [change("grant", name, f"user:u{n // 50}") for n, name in enumerate(names)]
    changes += [change("restrict", name, "user:other") for name in names[::10]]
    editor, _ = snapshot(tmp_path, fold(NOTHING, [entry(changes)]))
    view = editor.apply([entry([change("deny", names[1], "user:u0")])])
    scratch = Scratch.for_nodes(view.scratch_size)
    scratch.allowance[0] = 200
    with sight.seeing(view.access, view.people.identity("u0"), scratch) as seen:
        assert sight.counts(view.access, seen)[0] == 44
        assert sum(word.bit_count() for word in seen.documents.used.tolist()) <= 3


def test_a_deleted_document_hides_no_other_whose_number_ends_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(catalog, "_ENDING", 3)
    names = [f"d{n:02}" for n in range(20)]
    editor, _ = snapshot(
        tmp_path, fold(NOTHING, [entry(change("grant", n, "user:u") for n in names)])
    )
    view = editor.apply([entry(change("delete_document", n) for n in names[3::8])])
    numbers = view.documents.numbers(PackedIds.of([*names, "unknown"]))
    assert numbers.tolist() == [*(-1 if n % 8 == 3 else n for n in range(20)), -1]
