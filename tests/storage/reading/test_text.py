import codecs
import random

import pytest

from storage.errors import InputError
from storage.reading.formats import delimited
from storage.reading.text import decoding
from tests.storage.input_files import as_csv, load, refusal

CLEAN = "source,target\nhome,café\ncafé,007\n007,7\n"
BODY = CLEAN.removeprefix("source,target\n")
EDGES = {("home", "café"), ("café", "007"), ("007", "7")}

SAME_GRAPH = {
    "clean": CLEAN,
    "no final line break": CLEAN.rstrip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 LE": codecs.BOM_UTF16_LE + CLEAN.encode("utf-16-le"),
    "UTF-16 BE": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 LE unmarked": CLEAN.encode("utf-16-le"),
    "UTF-16 BE unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "mixed line breaks": "source,target\r\nhome,café\ncafé,007\r007,7\r\n",
    "Ctrl-Z": CLEAN + "\x1a",
    **{f"delimiter {mark!r}": CLEAN.replace(",", mark) for mark in [";", "\t", "|", " ", " \t  "]},
    **{f"headerless {mark!r}": BODY.replace(",", mark) for mark in [",", ";", "\t", "|", "  "]},
    "quoted": as_csv(line.split(",") for line in CLEAN.split()),
    "quoted and padded": 'source, target\n "home" , "café"\n"café",\t"007" \n007,7\n',
    "padding": " source , target\n home,\tcafé \ncafé\u00a0,\u00a0007\n007 , 7\n",
    "padding by tabs": BODY.replace(",", ",\t"),
    "empty rows": "\n\nsource,target\n\nhome,café\n,\n  \ncafé,007\n007,7\n,,,\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "title": "Links from A to B\n" + CLEAN,
    "title from a spreadsheet": "Link report,\n,\n" + CLEAN,
    "comments": '# one, two\n#three,four\n% "five\n' + CLEAN,
    "comments among the rows": CLEAN + '# the "end\n#done\n# a, b, c\n',
    "quoted comment": '"# a, ""b"""\t\n#\t\n' + CLEAN.replace(",", "\t"),
    "comments and no header": "#exported\n% asym unweighted\n" + BODY,
    "SNAP": "# Nodes: 4 Edges: 3\n# FromNodeId\tToNodeId\n" + BODY.replace(",", "\t"),
    "commented header": "# target source\ncafé home\n007 café\n7 007\n",
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "upper-case header": "SOURCE,Target\n" + BODY,
    **{
        f"header {names}": f"{names}\n{BODY}"
        for names in ["from,to", "src,dst", "parent,child", "Source ID,target_id", "#src,dest"]
    },
    "swapped columns": "to,from\ncafé,home\n007,café\n7,007\n",
    "extra columns": ',target,note,source\n0,café,"a, b",home\n1,007,,café\n2,7,x,007\n',
    "row numbers": "#\tsource\ttarget\n1\thome\tcafé\n2\tcafé\t007\n3\t007\t7\n",
    "omitted last cell": "source,target,note\nhome,café\ncafé,007,x\n007,7\n",
    "Markdown": "| from | to |\n|---|---|\n| home | café |\n| café | 007 |\n| 007 | 7 |\n",
    "repeated rows": CLEAN + BODY,
}


@pytest.mark.parametrize("form", SAME_GRAPH)
def test_every_form_gives_the_same_graph(tmp_path, form):
    loaded = load(tmp_path, SAME_GRAPH[form])
    assert loaded.edges == EDGES
    assert loaded.warnings == []


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (CLEAN.replace(",", ":"), {"delimiter": ":"}),
        (CLEAN.replace(",", "§"), {"delimiter": "§"}),
        (CLEAN.replace(",", "\t"), {"delimiter": "tab"}),
        (CLEAN.replace(",", "\t"), {"delimiter": "\\t"}),
        (CLEAN.replace(",", "  "), {"delimiter": "space"}),
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}),
        (CLEAN.encode("utf-16-be"), {"encoding": "utf-16"}),
        (CLEAN.encode("utf-8-sig"), {"encoding": "latin-1"}),
        ("Quelle,Ziel\n" + BODY, {"header": True}),
        ("Bericht\nQuelle,Ziel\n" + BODY, {"header": True}),
        ("made,today\n" + CLEAN, {"header": True}),
        ("Bericht\nZiel,Quelle\ncafé,home\n007,café\n7,007\n", {"columns": ("quelle", "Ziel")}),
        ("1,café,home\n2,007,café\n3,7,007\n", {"columns": ("3", "2")}),
        (CLEAN, {"columns": ("1", "2")}),
    ],
)
def test_flags_settle_what_guessing_cannot(tmp_path, content, settings):
    loaded = load(tmp_path, (content, settings))
    assert (loaded.edges, loaded.warnings) == (EDGES, [])


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("source,target\n#general,#random\n", {("#general", "#random")}),
        ('source,target\n"# one"," two "\n', {("# one", " two ")}),
        ("source,target\nNA,null\n1.0,1e3\n", {("NA", "null"), ("1.0", "1e3")}),
        ("source,target\na;b|c,d e\n", {("a;b|c", "d e")}),
        ("source,target\n5\" disk,'tis\n", {('5" disk', "'tis")}),
        ("Paris, Texas\tUSA\nRome, Ohio\tUSA\n", {("Paris, Texas", "USA"), ("Rome, Ohio", "USA")}),
        ("a b,c d\n", {("a b", "c d")}),
        ("a/1,2 b\nb c\nc d\n", {("a/1,2", "b"), ("b", "c"), ("c", "d")}),
        ("1\t2\n2 3\n3\t4\n", {("1", "2"), ("2", "3"), ("3", "4")}),
        ("%C3%81,//host/a\n", {("%C3%81", "//host/a")}),
        ("{1-2},{3-4}\n", {("{1-2}", "{3-4}")}),
        ("PAR1,PAR2\n", {("PAR1", "PAR2")}),
        ("node1,node2\nnode2,node3\n", {("node1", "node2"), ("node2", "node3")}),
        (('a§"b§c"\n', {"delimiter": "§"}), {("a", "b§c")}),
        (("source,target\n", {"header": False}), {("source", "target")}),
        ("source,target", set()),
        ("# one row\na,b", {("a", "b")}),
        ("# FromNodeId\tToNodeId\n", set()),
    ],
)
def test_ids_stay_text(tmp_path, content, edges):
    assert load(tmp_path, content).edges == edges


@pytest.mark.parametrize(
    ("content", "place", "cause"),
    [
        ("", "edges:", "empty"),
        ("# nothing\n\n", "edges:", "empty"),
        (CLEAN + "a\n", "line 5", "found 1 comma-separated cell where 2"),
        (CLEAN + "a,b,c\n", "line 5", "found 3 comma-separated cells where 2"),
        (CLEAN + "a,\n", "line 5", "the target is missing"),
        (CLEAN + "\n,b\n", "line 6", "the source is missing"),
        (CLEAN.replace("\n", "\r") + "a,\r", "line 5", "the target is missing"),
        (CLEAN + '"a\r\nb",c\r\nd,\r\n', "line 7", "the target is missing"),
        (CLEAN + "a," + "é" * 1025, "line 5", "2,050 bytes long"),
        (CLEAN + 'a,"b\nc,d\n', "line 5", "never closes"),
        (CLEAN + 'a,"b', "line 5", "never closes"),
        (CLEAN + '"Big Al" Smith,b\n', "line 5", "follows a closing quote"),
        (CLEAN + "# see, below\n", "line 5", "a comment or a row"),
        (CLEAN + "a,b\0\0\0", "line 5", "zero byte"),
        ("source,target,note\na,b,c\nd,e", "line 3", "truncated"),
        ("source target note\na b c\nd e\n", "line 3", "found 2 space-separated"),
        ("# Nodes: 3 Edges: 2\n1\t2\n", "line 1", "announces 2 edges, but 1 follow"),
        ("a,b;c\nd,e;f\n", "line 1", "--edges-delimiter"),
        ("a:b\n", "line 1", "--edges-delimiter"),
        ("Link report\t\na\tb\nb\tc\n", "line 1", "if this is a title"),
        ("1 2 c\n4 5 f\n", "line 1", "--edges-columns 1,2"),
        ("target,other\na,b\n", "line 1", "--no-edges-header"),
        ("a,b\nfrom,to\nc,d\n", "line 2", "line 1 above it looks like data"),
        ("start,end\nend,again\n", "line 1", "'end' is also an ID"),
        ("source,from,to\nx,a,b\n", "line 1", "which column is the source"),
        ("source,target,target\na,b,c\n", "line 1", "which column is the target"),
        ("'source','target'\n'a','b'\n", "line 1", "single quotes"),
        ((CLEAN, {"columns": ("a", "target")}), "line 1", "'a' in --edges-columns is not a column"),
        ((CLEAN, {"columns": ("1", "3")}), "line 1", "the columns are 1 to 2"),
        ((CLEAN, {"columns": ("1", "source")}), "line 1", "same column twice"),
        ((CLEAN, {"delimiter": "::"}), "edges:", "cannot be the delimiter"),
        ((CLEAN, {"encoding": "base64"}), "edges:", "unknown encoding"),
        ((CLEAN.encode("cp1252"), {"encoding": "utf-8"}), "line 2", "0xe9 is not UTF-8"),
        (CLEAN.encode() + b"caf\xe9,a\n", "line 5", "mixes encodings"),
        (b"source,target\n" + "жизнь".encode("cp1251") + b",a\n", "line 2", "--edges-encoding"),
        (b"source,target\na,caf\xc3", "line 2", "0xc3 is not UTF-8"),
        (CLEAN.encode("utf-16")[:-3], "line 4", "truncated"),
    ],
)
def test_refusals_name_the_place_and_cause(tmp_path, content, place, cause):
    message = refusal(tmp_path, content)
    assert message.startswith(place if place == "edges:" else f"edges, {place}:")
    assert cause in message


def test_windows_1252_is_guessed_aloud(tmp_path):
    loaded = load(tmp_path, (CLEAN + "7,€5\n").encode("cp1252"))
    assert loaded.edges == EDGES | {("7", "€5")}
    assert "Windows-1252" in loaded.reports[0]
    [warning] = loaded.warnings
    assert warning.startswith("edges, line 2: not UTF-8")
    assert "'home,café'" in warning


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_rows_and_line_numbers_survive_block_boundaries(tmp_path, monkeypatch, newline, encoding):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 101)
    rows = [(f"é{n}", f"a{newline}b,{n}" if n % 20 == 0 else f"漢{n}") for n in range(500)]
    rows.append(("long", f"x,y{newline}" * 99))
    text = as_csv([("source", "target"), *rows], newline=newline)
    assert load(tmp_path, text.encode(encoding)).edges == set(rows)
    line = text.count(newline) + 1
    assert refusal(tmp_path, f"{text}a,".encode(encoding)).startswith(f"edges, line {line}:")


def test_an_encoding_cannot_change_between_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 100)
    filler = b"a,b\n" * 2000
    western, unicode = "é,a\n".encode("cp1252"), "é,a\n".encode()
    assert ("é", "a") in load(tmp_path, filler + western).edges
    assert "line 2002" in refusal(tmp_path, western + filler + unicode)
    assert "line 2002" in refusal(tmp_path, unicode + filler + western)


def test_arrow_and_the_scanner_agree(tmp_path, monkeypatch):
    def outcome(text):
        try:
            return load(tmp_path, text).edges
        except InputError as error:
            return str(error)

    chance = random.Random(1)
    cells = ["a", "bc" * 15, '"d"', '"e,f"', '"g""h"'] * 6
    cells += ["", '"', '""', '"i"j', 'k"', " l", '" m"', "n\u00a0", "#", "# o", '"p\nq"', "r,s"]
    texts = [
        "source,target\n"
        + chance.choice(["\n", "\r\n"]).join(",".join(chance.choices(cells, k=2)) for _ in "abc")
        for _ in range(400)
    ]
    with_arrow = [outcome(text) for text in texts]
    monkeypatch.setattr(delimited, "parse_plain", lambda *_, **__: None)
    assert [outcome(text) for text in texts] == with_arrow
    assert sum(isinstance(result, set) for result in with_arrow) > 100


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_clean_files_never_need_the_scanner(tmp_path, monkeypatch, newline):
    monkeypatch.delattr(delimited, "_scan_block")
    rows = [(f"page {n}#top", f'a, "{n}"') for n in range(300)]
    assert load(tmp_path, as_csv([("from", "to"), *rows], newline=newline)).edges == set(rows)
    assert load(tmp_path, CLEAN.replace("\n", newline)).edges == EDGES
