import gzip
import threading

import pytest

from storage.errors import InputError
from storage.facts import PROTECTED
from storage.reading.importing import import_files
from storage.reading.inputs import InputFile, Inputs
from tests.storage.input_files import Loaded, as_json_lines, as_parquet, load, refusal

EDGES = "source,target\na,b\nb,c\n"
ANA_AND_ENG = {("a", "user:ana"), ("b", "group:eng")}


def test_the_four_files(tmp_path):
    loaded = load(
        tmp_path,
        EDGES,
        documents="document,visibility\na,Public\nlone, PRIVATE \na,public\n",
        grants="document,principal\nb,ana\nc,group:eng\nb,user:ana\n",
        members="group,member\neng,bo\neng,group:ops\ngroup:ops,group:eng\n",
        default=PROTECTED,
    )
    assert loaded == Loaded(
        {"a": "public", "b": "protected", "c": "protected", "lone": "private"},
        {("a", "b"), ("b", "c")},
        {("b", "user:ana"), ("c", "group:eng")},
        {("group:eng", "user:bo"), ("group:eng", "group:ops"), ("group:ops", "group:eng")},
    )
    assert (len(loaded.reports), loaded.warnings) == (4, [])


def test_headers_alone_are_empty_tables(tmp_path):
    loaded = load(
        tmp_path, documents="document,visibility\n", grants="doc,user", members="group,member\n"
    )
    assert loaded == Loaded({}, set(), set(), set())


def test_reversed_edges(tmp_path):
    assert load(tmp_path, EDGES, reverse=True).edges == {("b", "a"), ("c", "b")}


def test_the_report_says_what_was_detected(tmp_path):
    content = gzip.compress("Links\nTo;From\nb;a\n# end\n".encode("utf-16"))
    assert load(tmp_path, content).reports == [
        "edges: edges: text, gzip, UTF-16-LE, semicolon-separated, header on line 2, "
        "columns 'From' and 'To', 1 comment line among the rows, 1 row"
    ]


@pytest.mark.parametrize("name", ["missing.csv", "."])
def test_an_unreadable_file_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read") as caught:
        import_files(Inputs(InputFile(tmp_path / name)), 0, print, print)
    assert str(tmp_path / name) in str(caught.value)


@pytest.mark.parametrize(
    "content",
    [
        "Visibility;Doc\nPublic;a\n",
        "a,public\n",
        "public\ta\n",
        "slug,visibility\na,public\n",
        'page_id,owner,access\na,bo," public "\n',
        '{"id": "a", "visibility": "PUBLIC"}',
    ],
)
def test_documents_files(tmp_path, content):
    assert load(tmp_path, documents=content).documents == {"a": "public"}


@pytest.mark.parametrize(
    ("content", "grants"),
    [
        ("a,ana\nb,group:eng\n", ANA_AND_ENG),
        ("Principal,Doc\nUser:ana,a\nGROUP:eng,b\n", ANA_AND_ENG),
        ("doc,user\na,eng\nb,user:ana\n", {("a", "user:eng"), ("b", "user:ana")}),
        ("doc,Group Name\na,eng\n", {("a", "group:eng")}),
        ("doc,user,group\na,ana,\nb,,eng\n", ANA_AND_ENG),
        ("doc,principal,type,effect\na,ana,User,allow\nb,eng,Group,allow\n", ANA_AND_ENG),
        ('{"doc": "a", "user": "ana"}\n{"doc": "b", "group": "eng"}', ANA_AND_ENG),
        ('{"doc": "a", "user": "ana", "permissions": ["read"]}', {("a", "user:ana")}),
        (as_parquet({"doc": ["a"], "user": [7], "permissions": [["read"]]}), {("a", "user:7")}),
        (("doc,user,group\na,ana,eng\n", {"columns": ("doc", "group")}), {("a", "group:eng")}),
        ("a,user:group:eng\nb,role:x\n", {("a", "user:group:eng"), ("b", "user:role:x")}),
        ("a,group:" + "x" * 2048, {("a", "group:" + "x" * 2048)}),
    ],
    ids=range(12),
)
def test_grants_files(tmp_path, content, grants):
    assert load(tmp_path, EDGES, grants=content, members="eng,bo\n").grants == grants


def test_json_keys_that_first_appear_late_still_count(tmp_path):
    users = '{"doc": "a", "user": "ana"}\n' * 300
    assert (
        load(tmp_path, EDGES, grants=users + '{"doc": "b", "group": "eng"}').grants == ANA_AND_ENG
    )
    denied = users + '{"doc": "b", "user": "ana", "effect": "deny"}'
    assert load(tmp_path, EDGES, grants=denied).denies == {("b", "user:ana")}


@pytest.mark.parametrize(
    ("content", "member"),
    [
        ("user,group\nana,eng\n", "user:ana"),
        ("team,email\neng,ana\n", "user:ana"),
        ("group,subgroup\neng,ops\n", "group:ops"),
        ("group,member,member_type\neng,ops,group\n", "group:ops"),
    ],
)
def test_members_files(tmp_path, content, member):
    assert load(tmp_path, members=content).members == {("group:eng", member)}


@pytest.mark.parametrize(
    ("files", "start"),
    [
        ({"documents": "a,public\nb,secret\n"}, "documents, line 2: unknown visibility 'secret'"),
        ({"documents": "a,pubic\nb,public\n"}, "documents, line 1: unknown visibility 'pubic'"),
        ({"documents": "a,public\nb,\n"}, "documents, line 2: the visibility is missing"),
        (
            {"documents": "a,public\nb,public\n\na,private\n"},
            "documents, line 4: 'a' is private here but public on line 1",
        ),
        ({"grants": "a,bo\nb,eng\n", "members": "eng,bo\n"}, "grants, line 2: 'eng' has no prefix"),
        ({"grants": "a,group:eng\nb,eng\n"}, "grants, line 2: 'eng' has no prefix"),
        ({"members": "all,bo\n\nall,eng\neng,bo\n"}, "members, line 3: 'eng' has no prefix"),
        ({"grants": "doc,user\na,group:eng\n"}, "grants, line 2: 'group:eng' is marked both"),
        ({"grants": "doc,user,group\na,ana,eng\n"}, "grants, line 2: the row names both"),
        ({"grants": "doc,user,effect\na,ana,allow\nb,ana,Nope\n"}, "grants, line 3: the row says"),
        (
            {"grants": as_json_lines([("doc", "user", "allowed"), ("a", "ana", False)])},
            "grants, line 1: the row says 'false'",
        ),
        ({"grants": "a,user:\n"}, "grants, line 1: the principal is missing"),
        ({"grants": "a,user:" + "x" * 2049}, "grants, line 1: the principal 'xxx"),
        ({"grants": "user:ana,a\n"}, "grants, line 1: the principals seem to come before"),
        ({"grants": "thing,group\na,eng\n"}, "grants, line 1: cannot tell whether"),
        ({"members": "user:ana,eng\n"}, "members, line 1: 'user:ana' is a user"),
        ({"members": "graph_for_greach\n0\n"}, "members: a GRAIL file holds edges only"),
    ],
)
def test_refusals(tmp_path, files, start):
    assert refusal(tmp_path, EDGES, **files).startswith(start)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"edges": "Quelle,Ziel\n1,2\n2,3\n"}, "line 1: 'Quelle', 'Ziel' was read as the header"),
        ({"edges": "von,nach\na,b\nb,c\n"}, "line 1: 'von', 'nach' was read as data"),
        ({"edges": "node1,node2\n1,2\n2,3\n"}, "line 1: 'node1', 'node2' was read as the header"),
        ({"members": "Gruppe,Mitglied\ng,user:a\ng,user:b\n"}, "may be a header"),
        (
            {"edges": "Report,2024\n\n1,2\n2,3\n"},
            "line 1: this was read as data but may be a title",
        ),
        ({"edges": "Report,2024\n\n" + EDGES}, "line 1: this was skipped as a title"),
        ({"edges": "# of users,a\na,b\n"}, "line 1: '# of users' was skipped as a comment"),
        ({"edges": "#tag,a\na,b\n"}, "line 1: '#tag' was read as an ID"),
        ({"edges": EDGES + "#a,c\n"}, "'#a' was read as an ID, and so was 'a'"),
        ({"edges": "From,To\nTo,b\n"}, "line 1: this looks like a header, but 'To' is also an ID"),
        ({"edges": EDGES + EDGES}, "line 4: this repeats the header"),
        ({"edges": "'a','b'\n"}, "single quotes were read as part of the IDs"),
        ({"edges": EDGES + '"a,b\nb",c\n'}, "'a,b\\nb' holds a line break"),
        ({"edges": EDGES + "A,c\n"}, "such as 'A' and 'a'"),
        ({"edges": EDGES + "\u00e9,e\u0301\n"}, "such as 'e\\u0301' and '\\xe9'"),
        ({"grants": "a,Ana\nb,ana\n"}, "such as 'user:Ana' and 'user:ana'"),
        (
            {"grants": "doc,group,effect\na,eng,deny\nb,ops,deny\n", "members": "eng,bo\n"},
            "denies name 1 group without members, such as 'group:ops'",
        ),
        ({"grants": "a,group: eng\n"}, "the space after the colon"),
        (
            {"grants": "a,ana\ntypo,ana\nother,ana\n"},
            "grants, line 2: grants on 2 documents found in no other file, such as 'typo'",
        ),
    ],
)
def test_warnings(tmp_path, files, expected):
    [warning] = load(tmp_path, **{"edges": EDGES, **files}).warnings
    assert expected in warning


@pytest.mark.parametrize("files", [{"edges": "a,b\nc,\n"}, {"grants": "doc,user,state\na,b,x\n"}])
def test_a_refusal_leaves_no_reader_running(tmp_path, files):
    before = set(threading.enumerate())
    with pytest.raises(InputError) as held:
        load(tmp_path, **files)
    assert held.traceback and set(threading.enumerate()) <= before


def test_no_roots_is_said_mildly_for_a_bare_graph(tmp_path):
    def warnings(visibility):
        (tmp_path / "documents").write_text(f"a,{visibility}\n")
        documents = InputFile(tmp_path / "documents") if visibility else None
        found = []
        import_files(Inputs(InputFile(tmp_path / "edges"), documents), 0, print, found.append)
        return [warning.split(":")[0] for warning in found]

    (tmp_path / "edges").write_text(EDGES)
    assert warnings(None) == ["only edges were given, so there are no roots"]
    assert warnings("protected") == ["no roots at all"]
    assert warnings("public") == []
