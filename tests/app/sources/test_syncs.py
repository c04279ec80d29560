"""Syncs of one source among several, and the slips that a sync must notice."""

import logging
from unittest import mock

import pytest

from app.loading.feeds import Feed
from app.loading.syncing import Syncer
from app.serving.sync_watch import SyncWatch
from tests.app.sources.deployment import GRANTS, Deployment, post, sees
from tests.oracle import change

BOTH_SIZES = pytest.mark.parametrize("size", ["--max-sync-changes=9999", "--max-sync-changes=0"])


def test_a_sync_reads_and_replaces_its_own_source_alone(site):
    (site.folder / "hr/members.csv").unlink()
    site.export("drive", grants=GRANTS + "plan,group:staff,allow\nmemo,user:bob,allow\n")
    assert site.sync("drive") == 0
    with site.serve() as api:
        assert [sees(api, user) for user in ("ana", "bob", "cy")] == [
            [],
            ["memo", "plan"],
            ["plan"],
        ]


def test_a_refused_source_holds_up_no_other(site, capsys):
    site.export("drive", grants=GRANTS)
    site.export("hr", members="group,member\nstaff,user:bob\n")
    assert site.run("sync") == 6 and "1 of 2 sources not synced: drive" in capsys.readouterr().err
    with site.serve() as api:
        assert (sees(api, "ana"), sees(api, "cy")) == (["plan"], [])


def test_a_start_does_not_import_what_a_sync_refused(site):
    site.export("drive", grants=GRANTS + "secret,user:ana,allow\n")
    assert site.sync("drive") == 6 and site.run("build") == 0
    site.export("wiki", grants=GRANTS + "page,user:ana,allow\n")
    site.configure("drive", "hr", "wiki")
    assert site.run("build") == 0
    with site.serve() as api:
        assert sees(api, "ana") == ["page", "plan"]


def test_nor_does_a_start_with_flags(tmp_path, store):
    site, grants = Deployment(tmp_path, store), tmp_path / "app/grants.csv"
    site.export("app", grants=GRANTS + "a,user:ana,allow\na,user:ana,deny\n")
    assert site.run("build", "--grants", grants) == 0
    site.export("app", grants=GRANTS + "a,user:ana,allow\n")
    assert site.run("sync", "--grants", grants) == 6
    with site.serve(grants=grants) as api:
        assert sees(api, "ana") == []


def test_an_older_export_and_one_from_before_the_history_stop(site, clock, capsys):
    site.export("hr", members="group,member\nstaff,user:bob\n")
    assert site.sync("hr", "--as-of=10s") == 0
    site.export("hr", members="group,member\nstaff,user:bob\nstaff,user:cy\n")
    assert site.sync("hr", "--as-of=20s") == 6 and "older" in capsys.readouterr().err
    clock.move(40 * 86_400)
    assert site.sync("hr", "--as-of=31d") == 6 and "does not go back" in capsys.readouterr().err
    assert site.sync("hr", "--as-of=29d") == 0


def test_sources_that_disagree(site, capsys):
    site.export("a", documents="document,visibility\nmemo,public\n")
    site.export("b", documents="document,visibility\nmemo,private\n")
    site.configure("a", "b")
    assert site.run("sync") == 0 and "so the narrower, private, holds" in capsys.readouterr().err
    site.export("b", documents="document,visibility\nmemo,passthrough\n")
    assert site.sync("b") == 3 and "passthrough in b and public in a" in capsys.readouterr().err
    with site.serve() as api:
        assert sees(api, "nobody") == []
        assert "warnings" not in post(api, [change("set_document", "memo", "public")]).json()
        assert api.get("/v1/check", user="nobody", document="memo", sources=True)["reason"][
            "sources"
        ] == ["a", "b"]
        assert post(api, [change("restrict", "memo", "user:ana")], source="a").is_success
        refused = post(api, [change("restrict", "memo", "user:bob")], source="b")
        assert refused.status_code == 409 and "a and b" in refused.json()["detail"]
        obstacle = api.get("/v1/check", user="bob", document="memo", sources=True)["obstacle"]
        assert obstacle == {"document": "memo", "rule": "restriction", "sources": ["a"]}


def test_sources_are_listed_and_removed(site, capsys):
    capsys.readouterr()
    assert site.run("sources") == 0
    rows = {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines()}
    assert rows["drive"] == ["1", "0", "2", "0", "0", "0", "0", "2031-05-01T00:00:00Z"]
    assert site.run("sources", "--remove=nothing") == 2
    assert site.run("sources", "--remove=hr") == 6 and "2 members" in capsys.readouterr().err
    assert site.run("sources", "--remove=hr", "--force") == site.run("build") == 0
    capsys.readouterr()
    assert site.run("sources") == 0 and "hr" not in capsys.readouterr().out.split()
    with site.serve() as api:
        assert (sees(api, "ana"), sees(api, "bob")) == (["plan"], [])


def test_metrics_and_the_log_tell_of_syncs_and_refusals(site, clock, caplog, monkeypatch):
    monkeypatch.setattr("app.serving.sync_watch._SECONDS_BETWEEN_LOOKS", 0)
    site.export("drive", grants=GRANTS)
    with site.serve() as api, caplog.at_level(logging.INFO, "reachd"):
        (watch := SyncWatch(api.service.follower.journal)).look()
        assert site.run("sync") == site.run("sync") == 6
        lines = api.request("GET", "/metrics").text.splitlines()
        with mock.patch.object(logging.getLogger("reachd"), "handlers", [caplog.handler]):
            watch.look()
    values = {name: float(value) for name, value in (x.split() for x in lines if "{source=" in x)}
    now = clock.now.timestamp()
    assert values == {
        'reachd_source_last_sync_timestamp_seconds{source="drive"}': now - 60,
        'reachd_source_last_sync_timestamp_seconds{source="hr"}': now,
        'reachd_source_sync_refusals_total{source="drive"}': 2,
        'reachd_source_sync_refusals_total{source="hr"}': 0,
    }
    logged = {(record.message, record.fields["source"]) for record in caplog.records}
    assert logged >= {("a sync was refused", "drive"), ("a source was synced", "hr")}


def test_a_file_of_exceptions_that_is_cut_opens_nothing(tmp_path, capsys):
    site, head = Deployment(tmp_path, {}), "document,visibility\nroot,public\n"
    links = "source,target\n" + "".join(f"root,d{n}\n" for n in range(100))
    site.export("app", edges=links, documents=head + "".join(f"d{n},private\n" for n in range(10)))
    flags = [f"--{table}={tmp_path}/app/{table}.csv" for table in ("edges", "documents")]
    assert site.run("build", "--default-visibility=protected", *flags) == 0
    site.export("app", documents=head)
    assert site.run("sync", *flags) == 6
    assert "10 of the 10 private documents" in capsys.readouterr().err


def test_a_lost_last_line_break_is_pointed_out_once(site, capsys):
    for last, is_new in ("user:c", True), ("user:d", False):
        site.export("hr", members=f"group,member\nstaff,user:bob\nstaff,{last}")
        assert site.sync("hr") == 0
        assert ("ends without a line break" in capsys.readouterr().err) == is_new


@BOTH_SIZES
@pytest.mark.parametrize("more", ["", "b,user:cy,allow\n"], ids=["no difference", "a difference"])
def test_replace_keeps_what_is_written_while_it_runs(tmp_path, store, clock, size, more):
    site, grants = Deployment(tmp_path, store), tmp_path / "app/grants.csv"
    rows = GRANTS + "a,user:ana,allow\na,user:bob,allow\n"
    site.export("app", grants=rows)
    assert site.run("build", "--grants", grants) == 0
    site.export("app", grants=rows + more)
    read = Feed.read
    with site.serve() as api:
        api.write(change("revoke", "a", "user:bob"))
        clock.move(1)

        def write_and_read(*given):
            clock.move(1)
            api.write(change("revoke", "a", "user:ana"))
            return read(*given)

        with mock.patch.object(Feed, "read", write_and_read):
            assert site.run("sync", "--grants", grants, "--replace", size) == 0
    with site.serve() as api:
        assert (sees(api, "ana"), sees(api, "bob")) == ([], ["a"])


def test_a_late_write_may_take_a_search_key_that_the_export_gives(tmp_path, store):
    site, check = Deployment(tmp_path, store), Syncer._check
    site.export("wiki", documents="document,visibility,search_key\na,public,1\nb,public,2\n")
    site.configure("wiki")
    assert site.run("build") == 0
    site.export("wiki", documents="document,visibility,search_key\na,public,7\nb,public,2\n")
    keys = {"a": 9, "b": 7}
    with site.serve() as api:

        def check_and_write(*given):
            check(*given)
            api.write(
                *({"op": "set_search_key", "document": d, "search_key": keys[d]} for d in keys)
            )

        with mock.patch.object(Syncer, "_check", check_and_write):
            assert site.sync("wiki", "--replace") == 0
        assert {d: api.get("/v1/document", document=d)["search_key"] for d in keys} == keys
    assert site.run("verify") == 0


def grants_of(user, count):
    return GRANTS + "".join(f"d{n},user:{user},allow\n" for n in range(count))


def test_a_fact_that_two_sources_hold_counts_once_toward_the_quota(tmp_path, store):
    site = Deployment(tmp_path, store)
    site.export("wiki", grants=grants_of("ana", 5))
    site.export("app", grants=grants_of("ana", 1))
    site.configure("wiki", "app")
    assert site.run("build") == 0
    site.export("app", grants=grants_of("ana", 6))
    assert site.sync("app", "--max-tenant-facts=11") != 0
    assert site.sync("app", "--max-tenant-facts=12") == 0
