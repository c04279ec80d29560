import pytest

from benchmarks.peers import postgres, sql
from benchmarks.peers.questions import CHECK, COUNT, FILTER, LIST, Question
from benchmarks.servers import file_flags, run
from storage.snapshots.data_directory import DataDirectory
from tests.oracle import change, random_company


@pytest.mark.slow
def test_every_way_of_asking_in_sql_agrees_with_the_oracle(cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("PGOPTIONS", "-c jit=off")
    oracle, directory = random_company(1), DataDirectory(tmp_path / "data")
    oracle.write_files(tmp_path)
    seen = sorted(oracle.visible("u1"))
    bars = [("deny", seen[1], "user:u1"), *(("restrict", name, "user:u0") for name in seen[2::5])]
    oracle.apply([change(*bar) for bar in bars])
    header, *grants = (tmp_path / "grants.csv").read_text().splitlines()
    rows = [f"{header},effect", *(f"{row},allow" for row in grants)]
    rows += [f"{name},{principal},{effect}" for effect, name, principal in bars]
    (tmp_path / "grants.csv").write_text("\n".join(rows))
    assert run("build", *file_flags(tmp_path), "--data-dir", directory.path).returncode == 0
    facts = directory.facts(directory.manifest(), verify=False)
    assert len(facts.denies.first) and len(facts.restrictions.first)
    documents = [facts.documents[number].decode() for number in range(len(facts.documents))]
    with postgres.loaded(cluster, facts) as peer:
        for user in "u0", "u1", "u2", "u3", "a stranger":
            seen = sorted(oracle.visible(user))
            checks = (peer.answer(Question(CHECK, user, [each])).value for each in documents)
            assert list(checks) == [each in seen for each in documents]
            for case, expected in (FILTER, seen), (COUNT, len(seen)), (LIST, seen):
                for way in sql.statements(True)[case]:
                    peer._chosen[case] = way
                    assert peer.answer(Question(case, user, documents)).value == expected
