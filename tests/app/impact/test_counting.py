"""Every way of counting gains, losses and audiences, against the oracle's sets, without HTTP."""

import copy
import random

import numpy as np
import pytest

from app.impact.exposure import Exposure, Selection
from app.impact.guard import opened_by_vanished_rows
from app.impact.shifts import Focus, shift_between
from app.impact.states import Pair, Way, supposing
from app.impact.syncs import preview
from app.impact.unindexed import Stage, unexpired
from app.loading.syncing.syncer import Prospect
from app.queries.catalog import Window
from indexes.impact.counting import audiences
from indexes.kernels.scratch import Scratch, TooMuchWorkError
from indexes.visibility.building import group_covers
from storage.clock import parse_time
from storage.history import span
from storage.history.edits import encoded_edits
from storage.history.span import Span
from storage.journal.difference import Difference
from storage.journal.folding import fold
from storage.principals import domain_principals
from tests.app.impact.differences import (
    WAYS,
    changed_audiences,
    expected_exposure,
    expected_impact,
    seeds,
    users_outside,
)
from tests.app.queries.test_people import written
from tests.app.queries.test_rules import NOTHING, as_changes, entry, snapshot
from tests.graphs import distances_from
from tests.oracle import (
    Oracle,
    change,
    printed,
    random_change,
    random_company,
    random_rule,
    random_rules,
    random_shape,
)
from tests.people import NAMES, START, UNKNOWN, random_people_change

NOW = parse_time(printed(START))
SHAPES = ["wiki", "drive", "flat", "cited"]


class Case:
    """A snapshot with some changes pending, and its oracle."""

    def __init__(self, folder, shape, seed, crowd=0):
        self.rng = rng = random.Random(f"{shape} {seed}")
        oracle = random_company(seed, 40) if shape == "wiki" else random_shape(shape, seed, 40)
        oracle.now, oracle.fold_case = START, seed % 4 == 3
        for n in range(crowd):
            oracle.apply([change("add_member", f"g{rng.randrange(6)}", f"user:c{n}@north.example")])
        self.oracle, self.draw = (
            oracle,
            [random_change, random_rule, random_people_change][seed % 3],
        )
        self.editor, self.facts = snapshot(
            folder, fold(NOTHING, [entry(as_changes(oracle))]), oracle.fold_case
        )
        self.write(12)
        self.editor, self.facts = snapshot(folder, self.facts, oracle.fold_case)
        self.write(4)
        self.scratch = Scratch.for_nodes(self.editor.view.scratch_size)

    def write(self, count):
        changes = random_rules(self.oracle, self.rng, count, self.draw)
        entries = [written(self.editor.view, changes)]
        self.view, self.facts = self.editor.apply(entries).at(NOW), fold(self.facts, entries)

    def supposed(self, count):
        after = copy.deepcopy(self.oracle)
        return after, written(self.view, random_rules(after, self.rng, count, self.draw))


def answer_of(shift):
    return shift.totals | {"items": shift.page(Window(10**6))[1]}


@pytest.mark.parametrize("seed", seeds(3, 8))
@pytest.mark.parametrize("shape", SHAPES)
def test_every_way_to_compare_agrees_with_the_oracle(tmp_path, monkeypatch, shape, seed):
    monkeypatch.setattr(group_covers, "SMALLEST_COVER", 1 + 11 * (seed % 2))
    case, differing = Case(tmp_path, shape, seed, crowd=12), 0
    for count in 1, 1, 1, 1, 1, 2, 2, 3, 8, 25:
        after, changes = case.supposed(count)
        pair = supposing(case.view, changes.changes, NOW, case.scratch)
        moved = [item["id"] for item in expected_impact(case.oracle, after, "document")["items"]]
        document = case.rng.choice([*moved, *moved, "none such"])
        user = case.rng.choice([*NAMES, *UNKNOWN, *after.users()])
        for by in "user", "document":
            for narrowing in (None, None), (None, document), (user, None), (user, document):
                expected = expected_impact(case.oracle, after, by, *narrowing)
                for way, costs in WAYS.items():
                    focus = Focus(by == "user", *narrowing)
                    found = answer_of(shift_between(pair, focus, case.scratch, costs))
                    assert found == expected, (way, changes, focus)
        expected = changed_audiences(case.oracle, after, ["?", *UNKNOWN])
        for way, costs in WAYS.items():
            found = answer_of(shift_between(pair, Focus(False, anyone=True), case.scratch, costs))
            assert [item["id"] for item in found["items"]] == expected, (way, changes)
        differing += bool(moved)
    assert differing


@pytest.mark.parametrize("seed", seeds(3, 12))
def test_edits_lead_back_and_forth_between_revisions(tmp_path, monkeypatch, seed):
    """Facts come and go several times, so the order of the edits matters."""
    monkeypatch.setattr(span, "_BYTES_AT_ONCE", (200, 10**6)[seed % 2])
    case = Case(tmp_path, SHAPES[seed % 4], seed)
    first, first_view, lines = copy.deepcopy(case.oracle), case.view, []
    for _ in range(25):
        facts = case.facts
        case.write(6)
        lines += encoded_edits(
            Difference(*map(unexpired, (facts, case.facts), [NOW] * 2)).edits()
        ).splitlines()
    back = Way(Span(lines)).followed_from(case.view, case.scratch)
    forth = Way(Span(lines), is_backwards=False).followed_from(first_view, case.scratch)
    for pair in Pair(*reversed(back)), forth:
        found = answer_of(shift_between(pair, Focus(False), case.scratch))
        assert found == expected_impact(first, case.oracle, "document")


@pytest.mark.parametrize("shape", SHAPES[:2])
def test_more_users_than_one_block_holds(tmp_path, shape):
    case = Case(tmp_path, shape, 1, crowd=600)
    exposure = Exposure(case.view, (), case.scratch)
    ranked = exposure.ranked(Selection(), case.scratch)
    assert exposure.items(ranked) == expected_exposure(case.oracle)
    changes = [change("set_document", "new", "public")]
    changes += [change("deny", exposure.items(ranked[:1])[0]["id"], "group:g1")]
    (after := copy.deepcopy(case.oracle)).apply(changes)
    pair = supposing(case.view, written(case.view, changes).changes, NOW, case.scratch)
    expected = expected_impact(case.oracle, after)
    assert answer_of(shift_between(pair, Focus(True), case.scratch)) == expected
    assert len(expected["items"]) > 256  # which is a block, with two states


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", SHAPES)
def test_exposure_agrees_with_the_oracle(tmp_path, shape, seed):
    case = Case(tmp_path, shape, seed, crowd=5)
    oracle, scratch = case.oracle, case.scratch
    for outside in [], ["North.example"], ["south.example", "else.example"], ["*"]:
        exposure = Exposure(case.view, domain_principals(outside), scratch)
        for prefix in "", "b":
            ranked = exposure.ranked(Selection(prefix), scratch)
            assert exposure.items(ranked) == (
                expected := expected_exposure(oracle, prefix, outside)
            )
        for size in (sizes := exposure.sizes(ranked)):
            assert size["documents"] == sum(
                size["least"] <= e["users"] <= size["most"] for e in expected
            )
        assert sum(size["documents"] for size in sizes) == len(expected)
        _check_widest(exposure, oracle, users_outside(oracle, outside), scratch)

        stage = Stage.of([case.facts], NOW, domain_principals(outside))
        users, strangers = audiences(stage.scene, stage.users, stage.scratch())
        for item in expected_exposure(oracle, outside=outside):
            number = stage.documents.number(item["id"])
            assert (users[number], strangers[number]) == (item["users"], item["strangers"])
    folders = exposure.items(exposure.ranked(Selection(only_folders=True), scratch))
    assert {item["id"] for item in folders} == {source for source, _ in oracle.passing()}


def _check_widest(exposure, oracle, users, scratch):
    held = [oracle.principals(user) | {"everyone"} for user in users]
    public = {(d, "everyone") for d, kind in oracle.documents.items() if kind == "public"}
    upward, ranked = (
        [edge[::-1] for edge in oracle.passing()],
        exposure.ranked(Selection(), scratch),
    )
    for item, widest in zip(
        exposure.items(ranked), exposure.widest_grants(ranked, scratch), strict=True
    ):
        above = distances_from(upward, [item["id"]])
        grants = [
            {"document": d, "principal": p, "users": sum(p in each for each in held)}
            for d, p in oracle.grants | public
            if d in above
        ]
        most = max((grant["users"] for grant in grants), default=0)
        assert widest in ([grant for grant in grants if grant["users"] == most] or [None])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", SHAPES)
def test_a_syncs_preview_agrees_with_the_oracle(tmp_path, shape, seed):
    case = Case(tmp_path, shape, seed)
    for count in 0, 2, 30:
        after, changes = case.supposed(count)
        difference = Difference(case.facts, fold(case.facts, [changes]))
        stage, users, strangers = preview(Prospect("default", difference, dict), NOW)
        items = zip(map(stage.user_name, users.positions), *users[1:], strict=True)
        assert sorted(items) == [
            (*i.values(),) for i in expected_impact(case.oracle, after)["items"]
        ]
        opened = {stage.documents[n].decode() for n in strangers.positions[strangers.gained > 0]}
        assert opened == after.visible("?") - case.oracle.visible("?")


@pytest.mark.parametrize("seed", range(12))
def test_only_what_vanished_rows_open_is_counted(seed):
    rng, old = random.Random(seed), random_company(seed, 30)
    documents, principals = sorted(old.documents), ["user:u0", "user:u1", "group:g0", "group:g1"]
    for op, count in ("grant", 8), ("deny", 8), ("restrict", 5):
        old.apply(change(op, rng.choice(documents), rng.choice(principals)) for _ in range(count))
    old.apply(
        [change("deny", documents[0], "domain:x"), change("set_document", documents[0], "public")]
    )
    keeping = copy.deepcopy(old)
    for op in "grant", "grant", "deny", "restrict":
        keeping.apply([change(op, rng.choice(documents), rng.choice(principals))])
    new = copy.deepcopy(keeping)
    for table in "grants", "denies", "restrictions", "members":
        vanished = [row for row in sorted(getattr(old, table)) if rng.random() < 0.4]
        getattr(new, table).difference_update(vanished)
    expected = set()
    for user in *keeping.users(), "?", "?@x":
        expected |= new.visible(user) - keeping.visible(user) - old.visible(user)
    difference = Difference(*(fold(NOTHING, [entry(as_changes(each))]) for each in (old, new)))
    opened = opened_by_vanished_rows(Prospect("default", difference, dict), NOW)
    assert set(opened.decoded()) == expected


def test_a_ring_of_bars_is_gone_round_until_nobody_new_gets_in(tmp_path):
    """Each user enters somewhere else, and is stopped somewhere else, in either direction."""
    ring = [f"r{n}" for n in range(30)]
    oracle = Oracle([change("set_document", name, "protected") for name in ring])
    for n, name in enumerate(ring):
        oracle.apply([change("add_edge", ring[n - 1], name), change("grant", name, f"user:u{n}")])
        oracle.apply([change("deny", ring[n * 7 % 30], f"user:u{n}")])
        oracle.apply([change("add_edge", name, ring[n - 1])] * (n % 11 != 0))
    view = snapshot(tmp_path, fold(NOTHING, [entry(as_changes(oracle))]))[0].view
    scratch = Scratch.for_nodes(view.scratch_size)
    exposure = Exposure(view, (), scratch)
    assert exposure.items(exposure.ranked(Selection(), scratch)) == expected_exposure(oracle)


@pytest.mark.parametrize("seed", seeds(3, 12))
def test_edges_in_and_around_a_giant_component(tmp_path, seed):
    """Many can be proved to make no difference, unless a bar or another edit cuts the way."""
    rng, names = random.Random(seed), [f"d{n}" for n in range(14)]
    oracle = Oracle(change("set_document", name, "protected") for name in names)
    oracle.apply(change("add_edge", names[n - 1 if n else 7], names[n]) for n in range(14))
    oracle.apply(change("add_edge", *rng.sample(names, 2)) for _ in range(4))
    oracle.apply(change("grant", name, f"user:u{n}") for n, name in enumerate(names))
    oracle.apply(change("deny", rng.choice(names), f"user:u{n}") for n in range(seed % 3))
    view = snapshot(tmp_path, fold(NOTHING, [entry(as_changes(oracle))]))[0].view
    scratch = Scratch.for_nodes(view.scratch_size)
    for _ in range(60):
        changes = []
        for source, target in rng.sample(sorted(oracle.edges), rng.randint(1, 2)):
            changes += [change("remove_edge", source, target)] * (rng.random() < 0.7)
            changes += [change("add_edge", rng.choice(names), target)] * (rng.random() < 0.7)
        (after := copy.deepcopy(oracle)).apply(changes)
        pair = supposing(view, written(view, changes).changes, NOW, scratch)
        found = answer_of(shift_between(pair, Focus(False), scratch))
        assert found == expected_impact(oracle, after, "document"), changes


def test_trying_changes_leaves_no_trace_in_the_served_view(tmp_path):
    case = Case(tmp_path, "wiki", 2)

    def shared():
        view = case.editor.view
        graphs = (
            view.links,
            view.access.live,
            *view.ties,
            *(each.naming for each in view.access.bars),
        )
        marks = [view.links.doubts, view.access.live.doubts, *(g.patch.touched for g in graphs)]
        return [
            *map(np.ndarray.tolist, marks),
            *view.documents.new_names,
            *view.principals.new_names,
        ]

    before = shared()
    supposing(case.view, case.supposed(60)[1].changes, NOW, case.scratch)
    assert shared() == before


@pytest.mark.parametrize("way", WAYS)
def test_a_count_that_is_stopped_anywhere_raises_and_gives_no_wrong_answer(tmp_path, way):
    case = Case(tmp_path, "wiki", 1, crowd=12)
    after, changes = case.supposed(10)
    pair, stops = supposing(case.view, changes.changes, NOW, case.scratch), 0
    for allowance in range(0, 10**5, 37):
        scratch = Scratch.for_nodes(case.view.scratch_size + 99)
        scratch.allowance[0] = allowance
        try:
            found = answer_of(shift_between(pair, Focus(True), scratch, WAYS[way]))
        except TooMuchWorkError:
            stops += 1
        else:
            assert found == expected_impact(case.oracle, after) and stops
            return
    pytest.fail("it never finished")
