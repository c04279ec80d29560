"""Starting with nothing, or with no edges."""

import json

from app.cli.main import main
from app.loading.loader import Loader
from app.loading.progress import Progress
from app.settings import Settings
from storage.facts import VISIBILITIES
from storage.snapshots.data_directory import DataDirectory
from tests.local_service import LocalService, prepare
from tests.oracle import Oracle, change
from tests.scenario import check_counts, check_user


def test_an_empty_start_says_so_until_it_is_filled(tmp_path, store, capsys):
    def warns():
        with DataDirectory(tmp_path).owned():
            Loader(Settings(data_dir=tmp_path, **store), Progress()).prepare(None)
        return "NO DATA" in capsys.readouterr().err

    assert warns() and warns()
    oracle = Oracle()
    with LocalService(tmp_path, **store) as api:
        check_counts(api, oracle)
        check_user(api, oracle, "ana", ["none"])
        oracle.apply(changes := [change("grant", "a", "user:ana"), change("add_edge", "a", "b")])
        assert api.write(*changes) == 2
        check_user(api, oracle, "ana", ["a", "b"])
        api.rebuild()
        check_counts(api, oracle)
    assert not warns()


def test_empty_data_keeps_its_default_and_gives_way_to_any_files(tmp_path, store):
    prepare(tmp_path, default_visibility="protected", **store)
    origin = prepare(tmp_path, demo=True, **store).origin
    assert (origin.revision, VISIBILITIES[origin.default_visibility]) == (2, "protected")


def test_grants_alone(tmp_path, store, capsys):
    (grants := tmp_path / "grants.csv").write_text(
        "document,principal,effect\na,u,allow\nb,u,deny\n"
    )
    with LocalService(tmp_path / "data", grants=grants, **store) as api:
        assert api.get("/v1/visible", user="u")["documents"] == ["a"]
    where = [f"--{name}={value}" for name, value in store.items()]
    assert main(["info", f"--data-dir={tmp_path / 'data'}", *where]) == 0
    info = json.loads(capsys.readouterr().out)
    assert [info[name] for name in ("nodes", "edges", "grants", "denies")] == [2, 0, 1, 1]
