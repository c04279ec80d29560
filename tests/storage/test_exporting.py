import csv
import os
from dataclasses import replace

import numpy as np
import pytest

from storage.errors import StorageError
from storage.exporting import export_facts, write_edges
from storage.names import Names
from tests.storage.awkward_ids import (
    CONTROLS,
    PIECES,
    WHOLE,
    awkward_facts,
    encoded,
    with_every_kind_of_fact,
)
from tests.storage.input_files import Loaded, as_xlsx, load

TABLES = ("edges", "documents", "grants", "members")
EITHER_FORM = pytest.mark.parametrize("safe", [False, True])


def exported(directory, facts, safe):
    export_facts(encoded(facts), directory / "out", safe)
    return {table: (directory / "out" / f"{table}.csv").read_bytes() for table in TABLES}


def write_loop(path, name, safe=False):
    write_edges(Names.of([name]), np.zeros(1, np.int32), np.zeros(1, np.int32), path, safe)


@EITHER_FORM
def test_awkward_facts_read_back(tmp_path, safe):
    for facts in [Loaded({}, set(), set(), set()), *map(awkward_facts, range(20))]:
        assert load(tmp_path, **exported(tmp_path, facts, safe)) == facts


@EITHER_FORM
def test_every_kind_of_fact_reads_back(tmp_path, safe):
    for seed in range(10):
        facts = with_every_kind_of_fact(awkward_facts(seed), seed)
        facts = replace(facts, denies=set()) if seed % 2 else facts
        assert load(tmp_path, **exported(tmp_path, facts, safe)) == facts


def test_the_further_columns(tmp_path):
    rule = {("a", "user:x")}
    facts = Loaded({"a": "public", "b": "private"}, {("a", "b")}, rule, set(), rule, rule)
    facts = replace(facts, labelled={("a", "b", ""), ("a", "b", "c")}, search_keys={"b": 0})
    assert [data.decode() for data in exported(tmp_path, facts, False).values()][:3] == [
        "source,target,edge_label\na,b,\na,b,c\n",
        "document,visibility,search_key\na,public,\nb,private,0\n",
        "document,principal,effect\na,user:x,allow\na,user:x,deny\na,user:x,restrict\n",
    ]
    assert exported(tmp_path, replace(facts, denies=set()), False)["grants"] == (
        b"document,principal,effect,granted\na,user:x,allow,yes\na,user:x,restrict,no\n"
    )


@EITHER_FORM
def test_each_awkward_id_reads_back_from_the_first_row(tmp_path, safe):
    for name in WHOLE + PIECES + CONTROLS + ["\0" * 2048]:
        write_loop(tmp_path / "out.csv", name, safe)
        assert load(tmp_path, (tmp_path / "out.csv").read_bytes()).edges == {(name, name)}


def test_plain_ids_are_not_quoted(tmp_path):
    facts = Loaded(
        {"a b": "public", "c,d": "private", "é#1": "protected"},
        {("a b", "é#1"), ("c,d", "a b")},
        {("a b", "group:eng")},
        {("group:eng", "user:ana")},
    )
    assert {table: data.decode() for table, data in exported(tmp_path, facts, False).items()} == {
        "edges": 'source,target\na b,é#1\n"c,d",a b\n',
        "documents": 'document,visibility\na b,public\n"c,d",private\né#1,protected\n',
        "grants": "document,principal\na b,group:eng\n",
        "members": "group,member\neng,user:ana\n",
    }


def test_an_ordinary_csv_reader_gets_the_same_ids(tmp_path):
    facts = awkward_facts(0)
    exported(tmp_path, facts, False)
    with (tmp_path / "out" / "edges.csv").open(newline="", encoding="utf-8") as file:
        assert {tuple(row) for row in list(csv.reader(file))[1:]} == facts.edges


def test_the_spreadsheet_safe_form(tmp_path):
    write_loop(tmp_path / "out.csv", "=1+1", safe=True)
    assert (tmp_path / "out.csv").read_bytes() == "\ufeff'source,'target\n'=1+1,'=1+1\n".encode()
    saved_again = as_xlsx(Sheet1=[["'source", "'target"], ["'=1+1", "''a"], ["typed", "'007"]])
    assert load(tmp_path, saved_again).edges == {("=1+1", "'a"), ("typed", "007")}
    assert load(tmp_path, "source,target\n'=1+1,''a\n").edges == {("'=1+1", "''a")}


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(StorageError, match=r"out\.csv: No space left"):
        write_loop(path, "a")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    path = tmp_path / "out.csv"
    path.touch(0o600)
    write_loop(path, "a")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("source,target\na,a\n", 0o600)
