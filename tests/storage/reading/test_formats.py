import bz2
import datetime
import gzip
import io
import lzma
import os
import random
import tarfile
import threading
import zipfile

import pyarrow as pa
import pytest

from storage.errors import InputError
from storage.reading.importing import import_files
from storage.reading.inputs import InputFile, Inputs
from tests.storage.awkward_ids import awkward_facts, tables
from tests.storage.input_files import (
    as_csv,
    as_json_lines,
    as_parquet,
    as_xlsx,
    as_zstd,
    load,
    plain,
    refusal,
)

GRAIL = "graph_for_greach\n4\n0: 1 2 2 #\n1: 2 #\n2: #\n3: #\n"


def parquet_of(rows, **options):
    return as_parquet({name: cells for name, *cells in zip(*rows, strict=True)}, **options)


WRITERS = {
    "CSV": lambda rows: as_csv(rows).encode(),
    "TSV in UTF-16": lambda rows: as_csv(rows, "\t", "\r\n").encode("utf-16"),
    "semicolons and CR": lambda rows: as_csv(rows, ";", "\r").encode("utf-8-sig"),
    "padded pipes": lambda rows: as_csv(rows, " | ").encode(),
    "spaces": lambda rows: as_csv(rows, "  ").encode(),
    "gzip": lambda rows: gzip.compress(as_csv(rows).encode()),
    "zstd": lambda rows: as_zstd(as_csv(rows).encode()),
    "bzip2": lambda rows: bz2.compress(as_csv(rows).encode()),
    "xz": lambda rows: lzma.compress(as_csv(rows).encode(), preset=0),
    "JSON Lines": lambda rows: as_json_lines(rows).encode(),
    "JSON Lines, zstd": lambda rows: as_zstd(as_json_lines(rows, ensure_ascii=False).encode()),
    "Parquet": parquet_of,
    "Parquet, gzip": lambda rows: gzip.compress(parquet_of(rows)),
    "xlsx": lambda rows: as_xlsx(Sheet1=rows),
}


@pytest.mark.parametrize("form", WRITERS)
def test_awkward_ids_read_back_from_every_format(tmp_path, form):
    for seed in range(8):
        facts = awkward_facts(seed, for_spreadsheet=form == "xlsx")
        files = {table: WRITERS[form](rows) for table, rows in tables(facts).items()}
        assert load(tmp_path, **files) == facts


@pytest.mark.parametrize(
    "form", ["gzip", "zstd", "bzip2", "xz", "JSON Lines, zstd", "Parquet", "xlsx"]
)
def test_a_file_cut_anywhere_is_refused(tmp_path, form):
    data = WRITERS[form](tables(awkward_facts(0, for_spreadsheet=True))["edges"])
    for size in [12, len(data) - 1, *random.Random(0).sample(range(12, len(data)), 15)]:
        assert "truncated" in refusal(tmp_path, data[:size])


@pytest.mark.parametrize("form", ["gzip", "Parquet with checksums", "xlsx"])
def test_a_changed_byte_never_changes_the_graph(tmp_path, form):
    rows = [("source", "target"), *((f"a{n}", f"b{n * n}") for n in range(300))]
    data = WRITERS.get(form, lambda rows: parquet_of(rows, write_page_checksum=True))(rows)
    refused = 0
    for at in random.Random(0).sample(range(8, len(data)), 30):
        try:
            damaged = data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]
            assert load(tmp_path, damaged).edges == set(rows[1:])
        except InputError:
            refused += 1
    assert refused > 15


@pytest.mark.parametrize("compress", [gzip.compress, as_zstd])
def test_joined_compressed_parts_are_all_read(tmp_path, compress):
    data = compress(b"source,target\na,b\n") + compress(b"b,c\n")
    assert load(tmp_path, data).edges == {("a", "b"), ("b", "c")}


@pytest.mark.parametrize("form", ["CSV", "zstd", "Parquet", "xlsx"])
def test_a_pipe_is_read_in_one_pass(tmp_path, form):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    data = WRITERS[form]([("source", "target"), ("a", "b")])
    writer = threading.Thread(target=pipe.write_bytes, args=[data])
    writer.start()
    facts = import_files(Inputs(InputFile(pipe)), 0, print, print)
    writer.join()
    assert plain(facts).edges == {("a", "b")}


@pytest.mark.parametrize(
    "content", [GRAIL, GRAIL.replace("\n", " \r\n"), gzip.compress(GRAIL.encode(), mtime=0)]
)
def test_grail_keeps_isolated_nodes(tmp_path, content):
    loaded = load(tmp_path, content)
    assert loaded.edges == {("0", "1"), ("0", "2"), ("1", "2")}
    assert list(loaded.documents) == ["0", "1", "2", "3"]


def test_grail_without_edges(tmp_path):
    assert list(load(tmp_path, "graph_for_greach\n2\n0: #\n1: #").documents) == ["0", "1"]


def test_json_integers_are_their_decimal_strings(tmp_path):
    text = (
        "// exported today\n"
        '{"to": "007", "from": 7, "more": {"x": [1]}}\n\n'
        '{"from": "a\\": 1,", "to" : 123456789012345678901234567890 , "more": 1.5}\r\n'
        '{"from": "2024-01-02", "to": -1}'
    )
    assert load(tmp_path, text).edges == {
        ("7", "007"),
        ('a": 1,', "123456789012345678901234567890"),
        ("2024-01-02", "-1"),
    }


def test_parquet_column_types(tmp_path):
    columns = {
        "weight": [0.5, 1.5],
        "dst": pa.array(["007", "b"]).dictionary_encode(),
        "src": pa.array([7, 2**63], pa.uint64()),
    }
    assert load(tmp_path, as_parquet(columns)).edges == {("7", "007"), (str(2**63), "b")}
    chosen = as_parquet({"a": ["x"], "b": [b"y"]}), {"columns": ("b", "1")}
    assert load(tmp_path, chosen).edges == {("y", "x")}


def test_a_sheet_as_people_lay_it_out(tmp_path):
    rows = [[None, "Links"], [], [None, "To", "From"], [None, " b ", "a"], [], [None, 7, "007"]]
    loaded = load(tmp_path, as_xlsx(Notes=[["Read me"]], Data=rows))
    assert loaded.edges == {("a", "b"), ("007", "7")}
    assert "only the sheet 'Data', not 'Notes'" in loaded.warnings[0]
    assert loaded.warnings[1].startswith("edges, row 6: IDs are stored as numbers")
    assert load(tmp_path, as_xlsx(Data=[[None, "a", "b"]])).edges == {("a", "b")}


def test_one_workbook_can_hold_every_table(tmp_path):
    book = as_xlsx(Edges=[["a", "b"]], Documents=[["a", "public"]])
    loaded = load(tmp_path, book, documents=book)
    assert loaded.documents == {"a": "public", "b": "private"}
    assert loaded.warnings == []


def archive(kind):
    buffer = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(buffer, "w") as file:
            file.writestr("edges.csv", "a,b\n")
    else:
        with tarfile.open(fileobj=buffer, mode="w:gz") as file:
            file.addfile(tarfile.TarInfo("edges.csv"))
    return buffer.getvalue()


OBJECT = '{"source": "a", "target": "b"}\n'
HEADER = ["source", "target"]
REFUSED = {
    "line 4: expected 'node: successors #'": GRAIL[:-13],
    "ends after 3 of 4 nodes": GRAIL[:-5],
    "line 4: node 9 is not among the 4": GRAIL.replace("1: 2", "1: 9"),
    "line 5: expected the line of node 2": GRAIL.replace("2: #\n", ""),
    "line 2: expected the number of nodes": GRAIL.replace("4", "four"),
    "line 301: expected one whole JSON object": OBJECT * 300 + OBJECT[:-4],
    "line 302: expected one whole JSON object": OBJECT * 301 + OBJECT.strip() + OBJECT,
    "line 303: expected one whole JSON object": OBJECT * 302 + "null\n",
    "line 3: the target is missing": OBJECT + '\n{"source": "a"}\n',
    "line 2: the source is missing": OBJECT + OBJECT.replace('"a"', "null"),
    "line 2: 'target' is neither a string nor an integer": OBJECT + OBJECT.replace('"b"', "1.0"),
    "line 1: the key 'source' appears twice": OBJECT.replace("}", ', "source": "c"}'),
    "is not valid JSON text": OBJECT.replace('"b"', '"\\ud800"'),
    "found no source and target among 'x', 'y'": '{"x": "a", "y": "b"}',
    "row 2: the target is missing": as_parquet({"source": ["a", "b"], "target": ["c", None]}),
    "column 'source' holds double": as_parquet({"source": [1.0], "target": ["c"]}),
    "row 2: the spreadsheet stores 2024-03-01": as_xlsx(
        A=[HEADER, ["a", datetime.date(2024, 3, 1)]]
    ),
    "row 2: the spreadsheet stores 1.1 ": as_xlsx(A=[HEADER, ["a", 1.10]]),
    "row 2: the spreadsheet stores 1e+17": as_xlsx(A=[HEADER, ["a", 1e17]]),
    "which of the sheets 'A', 'B'": as_xlsx(A=[HEADER], B=[HEADER]),
    "the spreadsheet is empty": as_xlsx(A=[]),
    "this is a JSON array": f"[{OBJECT}]",
    "line 1: this is a JSON array": "[1,2]\n[2,3]\n",
    "this is XML": '<?xml version="1.0"?>\n<links/>',
    "only a Matrix Market 'matrix coordinate' file": "%%MatrixMarket matrix\n2 2 1\n1 2 1\n",
    "this is a zip archive": archive("zip"),
    "this is a tar archive": archive("tar"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(tmp_path, cause):
    assert cause in refusal(tmp_path, REFUSED[cause])
