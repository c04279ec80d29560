"""One suite for every journal."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from app.loading.stores import open_journal
from app.settings import Settings
from storage.errors import BacklogError, ConflictError, DivergedError
from storage.journal.entries import Change
from tests.local_service import prepare

EDGE = [Change("add_edge", "a", "b")]


@pytest.fixture
def settings(tmp_path, store):
    prepare(tmp_path, demo=True, **store)
    return Settings(data_dir=tmp_path, journal_revisions=0, **store)


@pytest.fixture
def journal(settings):
    with closing(open_journal(settings)) as opened:
        yield opened


def test_entries_come_back_in_order(journal):
    start, changes = journal.head(), [Change("delete_document", "é\0"), *EDGE]
    positions = [journal.append(written, None, 99) for written in (EDGE, changes)]
    assert [(p.revision, p.changes) for p in positions] == [(2, 1), (3, 3)]
    assert journal.since(start) == list(zip(positions, (EDGE, changes), strict=True))
    assert journal.since(positions[1]) == []


def test_a_refused_write_leaves_no_trace(journal):
    head = journal.append(EDGE, 1, 99)
    with pytest.raises(ConflictError):
        journal.append(EDGE, 1, 99)
    with pytest.raises(BacklogError):
        journal.append(EDGE, None, 1)
    assert journal.append([], 2, 1) == journal.head() == head


def test_a_trimmed_or_foreign_position_is_not_continued(journal):
    start, head = journal.head(), journal.append(EDGE, None, 99)
    journal.trim(head.revision)
    for position in start, head._replace(token="other"), head.after(1):
        assert not journal.contains(position)
        with pytest.raises(DivergedError):
            journal.since(position)
    assert journal.contains(head)


def test_concurrent_writers_get_one_revision_each_and_one_wins_a_condition(settings, journal):
    def write(writer):
        with closing(open_journal(settings)) as own:
            return [own.append(EDGE, None, 999).revision for _ in range(15)]

    def write_if_unmoved(writer):
        with closing(open_journal(settings)) as own:
            return own.append(EDGE, 61, 999)

    with ThreadPoolExecutor(4) as pool:
        assert sorted(r for revisions in pool.map(write, range(4)) for r in revisions) == [
            *range(2, 62)
        ]
        errors = [f.exception() for f in [pool.submit(write_if_unmoved, n) for n in range(4)]]
    assert sum(isinstance(error, ConflictError) for error in errors) == 3
    assert journal.head().revision == 62
