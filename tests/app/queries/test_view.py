"""Views under many changes, without HTTP, so that far more cases fit in the time."""

import copy
import random
from functools import partial

import numpy as np
import pytest

from app.queries.catalog import PackedIds, Window
from app.queries.editor import Editor
from app.queries.lineage import Lineage
from indexes.kernels.scratch import UNLIMITED, Scratch, TooMuchWorkError
from indexes.live import live_graph
from storage.journal.entries import Change, Entry
from storage.journal.folding import fold
from storage.snapshots.data_directory import DataDirectory
from tests.local_service import prepare
from tests.oracle import VISIBILITIES, random_change, random_company

ALL = Window(10**6)


def check(view, oracle, rng):
    scratch, documents = Scratch.for_nodes(view.scratch_size), sorted(oracle.documents)
    for user in [*oracle.users(), "a stranger"]:
        visible = oracle.visible(user)
        assert view.visible(user, None, ALL, scratch).page.items == sorted(visible)
        allowed = view.allows_each(user, PackedIds.of(documents), scratch)
        assert allowed.tolist() == [d in visible for d in documents]
        for document in rng.sample(documents, 4):
            refused_or(document in visible, partial(view.allows, user, document), scratch, rng)
    for source in rng.sample(documents, 3):
        far, pairs = (
            oracle.distances(source),
            PackedIds.of([x for d in documents for x in (source, d)]),
        )
        for k in 5, UNLIMITED:
            expected = [d in far and far[d] <= k for d in documents]
            refused_or(expected, partial(reach_each, view, pairs, k), scratch, rng)
            for target, answer in rng.sample(list(zip(documents, expected, strict=True)), 8):
                refused_or(answer, partial(reaches, view, source, target, k), scratch, rng)
    assert not scratch.seen.any()


def reach_each(view, pairs, k, scratch):
    return Lineage(view, scratch).reach_each(pairs, k)[0].tolist()


def reaches(view, source, target, k, scratch):
    return Lineage(view, scratch).reaches(source, target, k)


def refused_or(expected, query, scratch, rng):
    """Short of allowance, an answer is refused or right. With enough, it is right."""
    scratch.allowance[0] = rng.choice([0, 30, 3000])
    try:
        assert query(scratch) == expected
    except TooMuchWorkError:
        assert scratch.allowance[0] < 0
    scratch.allowance[0] = UNLIMITED
    assert query(scratch) == expected


@pytest.mark.parametrize("seed", range(36))
def test_old_and_new_views_and_folded_facts_all_agree(tmp_path, monkeypatch, seed):
    # Small graphs would otherwise never need the later steps.
    monkeypatch.setattr(live_graph, "_SHORT_SEARCH", (0, 8, 1000, 0)[seed % 4])
    oracle, rng = random_company(seed, (40, 200, 700, 200)[seed // 3 % 4]), random.Random(seed)
    settings = {
        "seed_radius": rng.choice([1, 2, 8]),
        "memory_budget": rng.choice([0, 2**30, 2**30]),
    }
    manifest = prepare(tmp_path / "data", **oracle.write_files(tmp_path), **settings)
    directory = DataDirectory(tmp_path / "data")
    editor = Editor(directory, manifest)
    history, entries = [(editor.view, copy.deepcopy(oracle))], []
    for _ in range(7):
        changes = []
        for _ in range(rng.choice([1, 2, 15])):
            changes.append(random_change(oracle, rng))
            oracle.apply(changes[-1:])
        entries.append(Entry(manifest.position, [Change(*c.values()) for c in changes]))
        history.append((editor.apply(entries[-1:]), copy.deepcopy(oracle)))
    for view, then in history:
        check(view, then, rng)

    facts = fold(directory.facts(manifest, verify=True), entries)
    documents, principals = (
        [n.decode() for n in names_of(t)] for t in (facts.documents, facts.principals)
    )
    assert documents == sorted(oracle.documents)
    assert [VISIBILITIES[v] for v in facts.visibility] == [oracle.documents[d] for d in documents]
    assert rows(facts.edges, documents, documents) == sorted(oracle.edges)
    assert rows(facts.grants, documents, principals) == sorted(oracle.grants)
    members = sorted((f"group:{group}", member) for group, member in oracle.members)
    assert rows(facts.members, principals, principals) == members


def names_of(table):
    return [table[number] for number in range(len(table))]


def rows(pairs, first, second):
    return [(first[a], second[b]) for a, b in np.transpose(pairs)]
