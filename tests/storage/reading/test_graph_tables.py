"""Edge tables as graph tools write them: each loads as what it means, or says why not."""

import pytest

from storage.errors import InputError
from tests.storage.input_files import as_parquet, load, run


def both_ways(pairs):
    return f"{pairs} {' '.join('>'.join(pair.split('>')[::-1]) for pair in pairs.split())}"


# The file, its flags, its edges, and something that the load says.
READ_AS = [
    ("Person.id|Person.id\n1|2\n2|3\n", "", "1>2 2>3", "header on line 1"),
    ("Person.id|Person.id|since\n1|2|x\n", "--edges-columns 1,2", "1>2", "header on line 1"),
    ("created,Person1.id,Person2.id\n2020,1,2\n2021,2,3\n", "--edges-columns 2,3", "1>2 2>3", ""),
    ("u,v,w\na,b,1\nb,c,2\n", "--edges-columns 1,2", "a>b b>c", "was read as the header"),
    ("numeric_id_1,numeric_id_2\n1,2\n2,3\n", "", "1>2 2>3", "was read as the header"),
    ("COVID,RAID\na,b\n", "", "COVID>RAID a>b", "no header"),
    ("raw.id,stg.id\nraw.name,stg.name\n", "", "raw.id>stg.id raw.name>stg.name", "no header"),
    ("Films\nEnd Id (B),Start Id (A)\n1,2\n", "", "A:2>B:1", "header on line 2"),
    ("root,1\n1,2\n2,3\n", "", "root>1 1>2 2>3", "no header"),
    (":END_ID(Tag),:START_ID(Post)\n10,1\n11,1\n", "", "Post:1>Tag:10 Post:1>Tag:11", "'Post:'"),
    (":START_ID(Actor),:END_ID(Movie)\n1,2\n2,3\n", "", "Actor:1>Movie:2 Actor:2>Movie:3", ""),
    (":START_ID(Actor),:END_ID(Movie)\n1,2\n", "--edges-prefixes ,", "1>2", ""),
    ("a:START_ID(P),role,b:END_ID(P),:TYPE\n1,x,2,KNOWS\n", "", "1>2", "--edges-label :TYPE"),
    ("Person.id|Post.id\n1|2\n2|3\n", "--edges-prefixes a,b", "a1>b2 a2>b3", ""),
    ("user_id,movie_id\n1,2\n2,3\n", "", "1>2 2>3", "--edges-prefixes user:,movie:"),
    ("4 3\n1 2\n2 3\n1 4\n", "", "4>3 1>2 2>3 1>4", "matches the counts"),
    ("3 3 2\n1 2 0.5\n2 3 1\n", "", "3>3 1>2 2>3", "matches the counts"),
    ("target_table,source_table\nstg,raw\n", "", "raw>stg", ""),
    ("job,downstreamUrn,upstreamUrn\nx,stg,raw\n", "", "raw>stg", ""),
    ("callee,caller\nb,a\n", "", "a>b", ""),
    ("Source,Target,Type\na,b,Undirected\n", "", "a>b b>a", "1 undirected row loaded in both"),
    ("Source,Target,Type,Label\na,b,Directed,\nb,c,undirected,\n", "", "a>b b>c c>b", ""),
    ("Source,Target,Type\na,b,Undirected\n", "--no-undirected", "a>b", ""),
    ("source,target,directed\na,b,TRUE\nb,c,FALSE\n", "", "a>b b>c c>b", ""),
    ("% sym unweighted\n1 2\n2 3\n", "", both_ways("1>2 2>3"), "in both directions"),
    ("% asym positive\n% 2 3 3\n1 2 5 1400000000\n2 3 1 1400000001\n", "", "1>2 2>3", "column 4"),
    ("% bip unweighted\n1 1\n", "", both_ways("left:1>right:1"), "'left:'"),
    ("# Undirected graph: x.txt\n# FromNodeId\tToNodeId\n1\t2\n", "", "1>2 2>1", "both"),
    ("# Directed graph (each unordered pair of nodes is saved once)\n1\t2\n", "", "1>2", ""),
    ("a,b\nb,c\n", "--undirected", both_ways("a>b b>c"), "2 undirected rows"),
    (
        "source,relationship,target\napp,DEPENDS_ON,lib\nzlib,DEPENDENCY_OF,lib\n",
        "",
        "app>lib zlib>lib",
        "--edges-label relationship",
    ),
    ("source,target,type\na,b,calls\n", "", "a>b", "--edges-label type"),
    ("source,target\n1,2.0\n2,3.0\n", "", "1>2.0 2>3.0", "'2.0', which looks like an integer"),
    ("source,target\n99999,1e+05\n100000,100001\n", "", "99999>1e+05 100000>100001", "'1e+05'"),
    ("parent,child\nNULL,a\nNULL,b\n", "", "NULL>a NULL>b", "'NULL' was read as an ID"),
    ("a b {}\nb c {'weight': 2}\n", "", "a>b b>c", "ignored: the attributes"),
    ("a b {}\nb c {'weight': 2}\n", "--edges-columns 1,2", "a>b b>c", ""),
    ("a,b,{'w': 2, 'x': {}}\r\nb,c,{}", "", "a>b b>c", ""),
    ("a b 0.5\nb c -1e-3\n", "", "a>b b>c", "ignored as a weight or time: column 3 ('0.5')"),
    ("6,2,4,1289241911.7\n6,5,-2,1289241941.5\n", "", "6>2 6>5", "column 3 ('4') and column 4"),
    ("a\tb\t2020-01-01 10:00:00\n", "", "a>b", "column 3"),
    ("0 1 5\n1 2 7\n2 3 5\n", "", "0>1 1>2 2>3", "column 3"),
    ("ann\tknows\tbob\n", "--edges-label 2", "ann>bob", "1 label: 'knows'"),
]


@pytest.mark.parametrize(("content", "flags", "edges", "remark"), READ_AS)
def test_a_table_loads_as_what_it_means(tmp_path, content, flags, edges, remark):
    loaded, said = run(tmp_path, flags, edges=content)
    assert loaded.edges == {tuple(pair.split(">")) for pair in edges.split()}
    assert remark in said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Person.id|Post.id\n1|2\n2|3\n", "'2' is in both 'Person.id' and 'Post.id'"),
        ("source_db,source_table,target_db,target_table\na,b,c,d\n", "which column is the source"),
        ("1 2 3\n2 3\n3 1 2 4\n", "--edges-columns 1,2"),
        ("0,5,7\n1,5,8\n2,9,7\n", "--edges-columns 1,2"),
        ("1400000000 1 2\n1400000020 1 3\n", "--edges-columns 1,2"),
        ("1 knows 2\n3 knows 4\n", "--edges-columns 1,2"),
        ("a b c\n", "--edges-columns 1,2"),
    ],
)
def test_a_table_open_to_two_readings_stops(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        run(tmp_path, edges=content)


@pytest.mark.parametrize(
    "content",
    [
        "Source,Target,Type,Id,Label,Weight\na,b,Directed,0,,1\n",
        "source,target\n1.0,1.5\n1.5,2.0\n",
        "source_id,target_id\n1,2\n2,3\n",
        "n.id,m.id\n1,2\n2,3\n",
        "9 9\n1 2\n2 3\n",
    ],
)
def test_an_ordinary_table_draws_no_warning(tmp_path, content):
    assert load(tmp_path, content).warnings == []


def test_other_formats_know_the_same_names(tmp_path):
    assert load(tmp_path, as_parquet({"to_job": ["b"], "from_job": ["a"]})).edges == {("a", "b")}
    assert load(tmp_path, '{":END_ID": "b", ":START_ID": "a"}').edges == {("a", "b")}
