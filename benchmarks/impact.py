"""Exposure, what-ifs and `since` over HTTP, beside the plain way of asking for every user's set."""

import itertools
import shutil
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from app.queries.editor import Editor
from benchmarks.bench import Bench, Row, Tables, progress, require, seconds
from benchmarks.changes import mixed_changes
from benchmarks.client import Client, get, median_milliseconds, post, timings
from benchmarks.corpus import SHAPES
from benchmarks.served import ServedCorpus
from benchmarks.servers import file_flags, run
from indexes.kernels.scratch import Scratch
from indexes.visibility.deciding.sight import visible
from storage.exporting import export_facts
from storage.facts import GROUP_PREFIX, USER_PREFIX, Facts, Pairs
from storage.names import Names
from storage.snapshots.data_directory import DataDirectory

Changes = list[dict[str, str]]

_TRIALS = 101  # of each kind of change
_SINCE_TRIALS = 31
_SAMPLED_USERS = 100
_CHANGES_AGO = 1000
_LARGEST_PAGE = 100_000
_BUSY_SECONDS = 1.5
_CROWD = 10  # times the users


def measure(bench: Bench) -> Tables:
    tables: Tables = {"exposure": [], "what-if": [], "since": [], "checks meanwhile": []}
    for shape in filter(bench.wants, SHAPES):
        corpus, copy = ServedCorpus(bench, shape), bench.work / "changed"
        with corpus.serve() as server, Client(server.port) as client:
            corpus.settle(client)
        shutil.rmtree(copy, ignore_errors=True)
        build = _command_seconds("build", *file_flags(corpus.files), "--data-dir", copy)
        shutil.rmtree(copy)
        report = _command_seconds("report", "--data-dir", corpus.built, "-o", bench.work / "r.csv")
        bit_sets = _bit_set_seconds(corpus)
        with corpus.serve_copy(copy) as server, Client(server.port) as client:
            rows = (
                _exposure(corpus, client, build, bit_sets) | {"report ÷ build": report / build},
                _what_ifs(corpus, client),
                _since(corpus, client),
                _checks_meanwhile(corpus, client, server.port),
            )
        shutil.rmtree(copy)
        for table, row in zip(tables.values(), rows, strict=True):
            table.append(progress({"shape": shape} | row))
    if bench.wants("drive"):
        tables["more users"] = [progress(_with_more_users(bench))]
    return tables


def _command_seconds(*arguments: object) -> float:
    started, result = time.perf_counter(), run(*arguments)
    require(not result.returncode, f"the command succeeds: {result.stderr}")
    return time.perf_counter() - started


def _bit_set_seconds(corpus: ServedCorpus) -> float:
    """In process, with no HTTP and no names: each user's bit set, added to the counts."""
    directory = DataDirectory(corpus.built)
    if (manifest := directory.manifest()) is None:
        raise FileNotFoundError(directory.path)
    view = Editor(directory, manifest).view
    scratch, counts = Scratch.for_nodes(view.scratch_size), np.zeros(64 * view.access.words, "i4")

    def count(users: list[str]) -> None:
        for user in users:
            bits = visible(view.access, view.people.identity(user), scratch).sight.bits
            np.add(counts, np.unpackbits(bits.view(np.uint8), bitorder="little"), out=counts)

    count(corpus.users(5))
    users = corpus.users(_SAMPLED_USERS)
    return seconds(lambda: count(users)) * len(view.people.main_names) / len(users)


def _exposure(corpus: ServedCorpus, client: Client, build: float, bit_sets: float) -> Row:
    started = time.perf_counter()
    page = client.json(get("/v1/exposure"))
    first = time.perf_counter() - started
    for document in corpus.documents(10):
        listed = client.json(get("/v1/exposure", prefix=document, limit=_LARGEST_PAGE))["documents"]
        viewers = client.json(get("/v1/viewers", document=document, limit=1))
        users = page["known_users"] if viewers["everyone"] else viewers["total"]
        expected = {"id": document, "users": users, "strangers": viewers["strangers"]}
        require(expected in listed, "exposure agrees with viewers")

    def later_pages(route: str) -> list[bytes]:
        requests = [get(route)]
        while len(requests) <= 50 and (cursor := client.json(requests[-1])["next_cursor"]):
            requests.append(get(route, cursor=cursor))
        return requests[-50:]

    ours, other = median_milliseconds(
        (client, later_pages("/v1/exposure")), (client, later_pages("/v1/documents"))
    )
    listing = float(np.mean([_whole_listing(client, user) for user in corpus.users(5)]))
    listings = page["known_users"] * listing / 1000
    return {
        "users": page["known_users"],
        "exposure s": first,
        "÷ build": first / build,
        "listings s": listings,
        "÷ listings": first / listings,
        "bit sets s": bit_sets,
        "÷ bit sets": first / bit_sets,
        "later page ms": ours,
        "÷ a page of IDs": ours / other,
    }


def _single_changes(corpus: ServedCorpus) -> dict[str, Callable[[], Changes]]:
    """Rows are drawn from the facts, so a large group is chosen as often as it is used."""
    facts, rng = corpus.facts, corpus.rng
    parents = np.flatnonzero(np.bincount(facts.edges.first, minlength=len(facts.documents)))
    to_folders = np.flatnonzero(np.isin(facts.edges.second, parents))
    to_folders = to_folders if len(to_folders) else np.arange(len(facts.edges.first))

    def document(number: int) -> str:
        return facts.documents[number].decode()

    def principal(numbers: np.ndarray) -> str:
        return facts.principals[rng.choice(numbers)].decode()

    def grant() -> Changes:
        (name,), holder = corpus.documents(1), principal(facts.grants.second)
        return [{"op": "grant", "document": name, "principal": holder}]

    def revoke() -> Changes:
        row = rng.integers(len(facts.grants.first))
        granted, holder = (column[row] for column in facts.grants)
        name = facts.principals[holder].decode()
        return [{"op": "revoke", "document": document(granted), "principal": name}]

    def membership() -> Changes:
        group = principal(facts.members.first).removeprefix(GROUP_PREFIX)
        return [{"op": "add_member", "group": group, "member": principal(facts.members.second)}]

    def move() -> Changes:
        row = rng.choice(to_folders)
        old, folder = (document(column[row]) for column in facts.edges)
        return [
            {"op": "remove_edge", "source": old, "target": folder},
            {"op": "add_edge", "source": document(rng.choice(parents)), "target": folder},
        ]

    return {"grant": grant, "revoke": revoke, "membership": membership, "move": move}


def _what_ifs(corpus: ServedCorpus, client: Client) -> Row:
    """Each kind's median, in checks. Then the slowest of all."""
    row: Row = {}
    slowest, checks = 0.0, []
    for kind, draw in _single_changes(corpus).items():
        times, check_times = [], list[float]()
        for _ in range(_TRIALS):
            times.append(client.milliseconds(post("/v1/impact", changes=draw())))
            # Several, so that the caches are theirs again.
            check_times += map(client.milliseconds, corpus.check_requests(20))
        checks.append(float(np.median(check_times)))
        row[f"{kind} ÷ check"], slowest = float(np.median(times)) / checks[-1], max(slowest, *times)
    return {"check ms": float(np.median(checks))} | row | {"slowest ms": slowest}


def _since(corpus: ServedCorpus, client: Client) -> Row:
    """Each change is a write of its own. After a new one, the earlier state is made anew."""
    users = corpus.users(_SINCE_TRIALS)

    def total(user: str) -> int:
        return int(client.json(get("/v1/visible", user=user, limit=1))["total"])

    def write(change: dict[str, str]) -> int:
        return int(client.json(post("/v1/changes", changes=[change]))["revision"])

    start, totals = client.json(get("/v1/stats"))["revision"], [*map(total, users)]
    changes = mixed_changes(corpus, _CHANGES_AGO + len(users))
    for change in changes[:_CHANGES_AGO]:
        write(change)
    for user, before in zip(users, totals, strict=True):
        answer = client.json(post("/v1/impact", since=start, user=user))
        require(before + answer["gained"] - answer["lost"] == total(user), "since adds up")
    times = []
    for user, change in zip(users, changes[_CHANGES_AGO:], strict=True):
        since, (other,) = write(change) - _CHANGES_AGO, corpus.users(1)
        total(other)  # The write is applied, and neither side pays for that.
        requests = [post("/v1/impact", since=since, user=u, by="document") for u in (user, other)]
        times.append([*map(client.milliseconds, (*requests, get("/v1/visible", user=user)))])
    first, further, page = np.median(times, axis=0).tolist()
    listing = float(np.median([_whole_listing(client, user) for user in users[:3]]))
    everyone = client.milliseconds(post("/v1/impact", since=since, by="document"))
    return {
        "one user ms": first,
        "÷ whole listing": first / listing,
        "÷ its first page": first / page,
        "a further user ms": further,
        "further ÷ first page": further / page,
        "all users s": everyone / 1000,
    }


def _whole_listing(client: Client, user: str) -> float:
    """Milliseconds, without decoding the answers."""
    taken, more = 0.0, dict[str, str]()
    while True:
        started = time.perf_counter()
        body = client.send(get("/v1/visible", user=user, limit=_LARGEST_PAGE, **more))
        taken += 1000 * (time.perf_counter() - started)
        cursor = body.rpartition(b'"next_cursor":')[2]
        if cursor.startswith(b"null"):
            return taken
        more = {"cursor": cursor.split(b'"')[1].decode()}


def _checks_meanwhile(corpus: ServedCorpus, client: Client, port: int) -> Row:
    """Another caller asks without a pause, and gets no kept answer."""
    checks, draws = corpus.check_requests(2000), _single_changes(corpus).values()
    revision, (user,) = client.json(get("/v1/stats"))["revision"], corpus.users(1)
    loads: dict[str, Iterator[bytes]] = {
        "exposure": (get("/v1/exposure", outside=f"{n}.example") for n in itertools.count()),
        "what-ifs": itertools.cycle(
            [post("/v1/impact", changes=draw()) for _ in range(200) for draw in draws]
        ),
        "since": itertools.cycle(
            post("/v1/impact", since=revision - _CHANGES_AGO + n, user=user) for n in range(20)
        ),
    }

    def keep_busy(requests: Iterator[bytes]) -> None:
        with Client(port) as other:
            end = time.monotonic() + _BUSY_SECONDS
            while time.monotonic() < end:
                other.send(next(requests))

    row: Row = {}
    timings((client, checks))  # so that neither side is the first to touch their pages
    for name, requests in loads.items():
        ((usual, _),) = timings((client, checks))
        with ThreadPoolExecutor(1) as pool:
            busy = pool.submit(keep_busy, requests)
            meanwhile = itertools.takewhile(lambda _: not busy.done(), itertools.cycle(checks))  # noqa: B023
            ((median, slowest),) = timings((client, meanwhile))
            busy.result()
        row |= {f"{name} ×": median / usual, f"{name} p99": slowest}
    return row


def _with_more_users(bench: Bench) -> Row:
    """The same what-ifs, where there are further users whom they cannot touch."""
    corpus, files = ServedCorpus(bench, "drive"), bench.work / "crowded-drive"
    if not files.exists():
        export_facts(_crowded(corpus.facts), files)
    crowded = ServedCorpus(bench, "crowded-drive", files)
    with (
        corpus.serve() as few_server,
        crowded.serve() as many_server,
        Client(few_server.port) as few,
        Client(many_server.port) as many,
    ):
        corpus.settle(few)
        crowded.settle(many)
        row: Row = {"shape": f"drive, {_CROWD} times the users"}
        for kind, draw in _single_changes(corpus).items():
            requests = [post("/v1/impact", changes=draw()) for _ in range(_TRIALS)]
            with_many, with_few = median_milliseconds((many, requests), (few, requests))
            row[f"{kind} ×"] = with_many / with_few
    return row


def _crowded(facts: Facts) -> Facts:
    old = [facts.principals[number].decode() for number in range(len(facts.principals))]
    users = sum(name.startswith(USER_PREFIX) for name in old)
    new = [f"{GROUP_PREFIX}crowd", *(f"{USER_PREFIX}c{n}" for n in range((_CROWD - 1) * users))]
    principals = Names.of([*old, *new])
    moved, crowd = (np.array([*map(principals.number, names)]) for names in (old, new))
    groups = np.append(moved[facts.members.first], np.full(len(crowd) - 1, crowd[0]))
    return replace(
        facts,
        principals=principals,
        grants=Pairs.of(facts.grants.first, moved[facts.grants.second]),
        members=Pairs.of(groups, np.append(moved[facts.members.second], crowd[1:])),
    )
