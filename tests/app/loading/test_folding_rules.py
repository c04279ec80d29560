"""A rebuild after changes to rules keeps the layout, and still answers as the oracle does."""

import random

import pytest

from app.loading.indexing import write_indexes
from app.loading.progress import Progress
from app.queries.editor import Editor
from app.settings import IndexSettings
from indexes.kernels.scratch import Scratch
from indexes.visibility.building import group_covers, layout, permissions
from storage.journal.entries import BEGINNING, Origin
from storage.journal.folding import fold
from storage.snapshots import shared_arrays
from storage.snapshots.data_directory import DataDirectory, Manifest
from storage.snapshots.facts_file import write_facts
from tests.app.impact.differences import seeds
from tests.app.queries.test_rules import ALL, NOTHING, as_changes, check, entry, snapshot
from tests.local_service import LocalService
from tests.oracle import RULES, Oracle, change, random_company, random_rules, random_shape


class Folds:
    """Each snapshot is built with the one before it at hand."""

    def __init__(self, folder, oracle, monkeypatch):
        self.directory, self.previous, self.layouts = DataDirectory(folder), None, 0
        self.facts = fold(NOTHING, [entry(as_changes(oracle))])

        def counted(*given):
            self.layouts += 1
            return layout.new_layout(*given)

        monkeypatch.setattr(permissions, "new_layout", counted)
        self.fold([])

    def fold(self, changes, **settings):
        directory, self.facts = self.directory, fold(self.facts, [entry(changes)])
        chosen, quiet = IndexSettings(**settings), Progress(quiet=True)
        with directory.new_snapshot(0) as name:
            write_facts(directory.facts_path(name), self.facts, BEGINNING)
            path = directory.indexes_path(name)
            write_indexes(path, self.facts, BEGINNING, chosen, quiet, self.previous)
            directory.publish(manifest := Manifest("sqlite", name, BEGINNING, Origin(0, "", 0, "")))
        self.previous = path
        return Editor(directory, manifest)


def random_change_of_rules(oracle, rng):
    """Principals come and go, at either end of the order of their names."""
    known = [f"user:u{rng.randrange(6)}", f"group:g{rng.randrange(4)}"]
    new = [f"{kind}:{rng.choice('az')}{rng.randrange(3)}" for kind in ("user", "group")]
    principal, table = rng.choice(known * 2 + new), rng.choice(["grants", *RULES, "members"])
    adding, removing = RULES.get(table, ("add_member", "remove_member"))
    if (rows := sorted(getattr(oracle, table))) and rng.random() < 0.45:
        return change(removing, *rng.choice(rows))
    firsts = ["g0", "g1", "g2", "a0", "z1"] if table == "members" else sorted(oracle.documents)
    return change(adding, rng.choice(firsts), principal)


@pytest.mark.parametrize("seed", seeds(1, 4))
@pytest.mark.parametrize("shape", ["wiki", "drive", "flat", "cited"])
def test_many_folds_in_a_row_answer_as_the_oracle_and_a_new_build_do(
    tmp_path, monkeypatch, shape, seed
):
    monkeypatch.setattr(group_covers, "SMALLEST_COVER", 1 + 11 * (seed % 2))
    monkeypatch.setattr(layout, "_DOCUMENTS_PER_DRIFT", 0)
    monkeypatch.setattr(shared_arrays, "_LARGE_BYTES", 1024)
    rng = random.Random(f"{shape} {seed}")
    oracle = random_company(seed, 70) if shape == "wiki" else random_shape(shape, seed, 70)
    oracle.apply(change("set_document", f"lone{n}", "private") for n in range(20))
    random_rules(oracle, rng, 20, random_change_of_rules)
    folds = Folds(tmp_path / "folded", oracle, monkeypatch)
    for _ in range(8):
        editor = folds.fold(random_rules(oracle, rng, rng.choice([1, 15]), random_change_of_rules))
        check(editor.view, oracle, rng)
    assert folds.layouts == 1

    views = editor.view, snapshot(tmp_path / "new", folds.facts)[0].view
    scratch = Scratch.for_nodes(editor.view.scratch_size)
    for user in *oracle.users(), "a stranger":
        kept, new = (view.visible(user, None, ALL, scratch).page for view in views)
        assert kept == new
    # Any change may be pending on a layout that was kept.
    check(editor.apply([entry(random_rules(oracle, rng, 20))]), oracle, rng)


def test_the_layout_is_made_anew_once_it_no_longer_suits(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "_DOCUMENTS_PER_DRIFT", 10)
    oracle = Oracle()
    oracle.apply(change("set_document", f"d{n}", "protected") for n in range(20))
    oracle.apply(change("add_edge", f"d{n}", f"d{n + 1}") for n in range(19))
    folds = Folds(tmp_path, oracle, monkeypatch)

    def is_laid_out(asked, **settings):
        before = folds.layouts
        folds.fold([asked], **settings)
        return folds.layouts > before

    assert not is_laid_out(change("grant", "d1", "user:ana"))
    assert not is_laid_out(change("restrict", "d2", "user:ana"))
    assert is_laid_out(change("grant", "d3", "user:ana"))  # the third to differ, among twenty
    assert not is_laid_out(change("add_member", "staff", "user:bo"))
    assert is_laid_out(change("add_edge", "d9", "d2"))
    assert is_laid_out(change("set_document", "d9", "private"))
    assert is_laid_out(change("add_member", "staff", "user:cy"), seed_radius=2)


def large_files(data):
    return {path.name: path.stat().st_ino for path in data.glob("snapshots/*/indexes.bin.*")}


def test_the_first_rebuild_keeps_the_layout_and_links_to_what_is_unchanged(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "_DOCUMENTS_PER_DRIFT", 0)
    monkeypatch.setattr(shared_arrays, "_LARGE_BYTES", 128)
    with LocalService(tmp_path, demo=True) as api:
        before = large_files(tmp_path)
        monkeypatch.setattr(permissions, "new_layout", pytest.fail)
        api.write(change("grant", "finance/payroll", "user:new"))
        api.rebuild()
        assert api.get("/v1/check", user="new", document="finance/payroll")["allowed"]
    with LocalService(tmp_path):
        after = large_files(tmp_path)
    assert before.keys() & after.keys() and after.keys() - before.keys()
    assert all(after[name] == before[name] for name in before.keys() & after.keys())


@pytest.mark.parametrize("damage", ["flipped", "missing", "another's"])
def test_a_damaged_large_array_is_built_again_and_never_shared(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(shared_arrays, "_LARGE_BYTES", 128)
    with LocalService(tmp_path, demo=True) as api:
        expected = api.get("/v1/visible", user="engineer")["documents"]
    whole = {path: path.read_bytes() for path in sorted(tmp_path.glob("snapshots/*/indexes.bin.*"))}
    (path, text), (_, other), *_ = whole.items()
    path.with_suffix(".unused").touch()
    path.unlink()
    if damage != "missing":
        path.write_bytes(text[:-1] + bytes([text[-1] ^ 1]) if damage == "flipped" else other)
    with LocalService(tmp_path) as api:
        assert api.get("/v1/visible", user="engineer")["documents"] == expected
    assert {path: path.read_bytes() for path in path.parent.glob("indexes.bin.*")} == whole
