"""From the command to the first answers: with an empty kernel cache, and then with a full one.

Each question is sent as soon as the one before is answered, the first as soon as the port opens.
With `--earlier`, that checkout does the same. `--only` picks among the cases.
"""

import shutil
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import WITH_TOKEN, Client, get
from benchmarks.corpus import corpus_folder
from benchmarks.releases.comparing import Release, in_turns
from benchmarks.servers import ROOT, environment, eventually, file_flags

_RESTARTS = 3
_LONGEST_SECONDS = 600


class Start(NamedTuple):
    seconds: dict[str, float]  # since the command, by what had happened
    answers: list[bytes]


def measure(bench: Bench) -> Tables:
    releases = [Release("this", ROOT.absolute())]
    if bench.earlier:
        releases.append(Release("earlier", bench.earlier))
    rows: list[Row] = []
    for case in filter(bench.wants, ("demo", "drive")):
        files = ROOT / "app/demo" if case == "demo" else corpus_folder(bench, case)
        rows += _measure_case(case, files, releases, bench.work / "start")
    return {"first answers, seconds": rows}


def _measure_case(case: str, files: Path, releases: list[Release], work: Path) -> list[Row]:
    flags = ["--demo"] if case == "demo" else file_flags(files)
    questions = _questions(files)

    def start(release: Release) -> Start:
        return _start(release, work / release.name, flags, questions)

    shutil.rmtree(work, ignore_errors=True)
    for release in releases:  # An install writes the bytecode.
        (work / release.name).mkdir(parents=True)
        importing = [release.command[0], "-P", "-c", "import app.cli.serve"]
        subprocess.run(importing, env=environment(**release.variables), check=True)
    rows = []
    for cache, rounds in ("empty", 1), ("full", _RESTARTS):
        sides = in_turns(releases, start, rounds)
        require(all(side[0].answers == sides[0][0].answers for side in sides), "the answers agree")
        for event in sides[0][0].seconds:
            best = [min(each.seconds[event] for each in side) for side in sides]
            row: Row = {"data": case, "cache": cache, "until": event}
            row |= {release.name: value for release, value in zip(releases, best, strict=True)}
            rows.append(progress(row | ({"ratio": best[0] / best[1]} if best[1:] else {})))
    shutil.rmtree(work)
    return rows


def _questions(files: Path) -> dict[str, bytes]:
    with (files / "edges.csv").open() as edges, (files / "members.csv").open() as members:
        next(edges)
        source, target = next(edges).strip().replace('"', "").split(",")[:2]
        user = next(line for line in members if "user:" in line).partition("user:")[2].strip('"\n')
    return {
        "reach": get("/v1/reach", source=source, target=target),
        "check": get("/v1/check", user=user, document=target),
        "visible": get("/v1/visible", user=user, limit=10),
    }


def _start(release: Release, folder: Path, flags: list[str], questions: dict[str, bytes]) -> Start:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [*release.command, "serve", f"--port={port}", f"--data-dir={folder}/data", *flags]
    variables = environment(**release.variables, **WITH_TOKEN, NUMBA_CACHE_DIR=f"{folder}/kernels")
    log, result, began = folder / "log", Start({}, []), time.perf_counter()

    def connect() -> Client | None:
        require(server.poll() is None, f"reachd starts:\n{log.read_text()}")
        with suppress(ConnectionRefusedError):
            return Client(port)
        return None

    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output, env=variables) as server,
    ):
        try:
            client = eventually(connect, _LONGEST_SECONDS)
            assert client is not None
            with client:
                for name, request in questions.items():
                    result.answers.append(client.send(request).partition(b'"search"')[0])
                    result.seconds[name] = time.perf_counter() - began
            eventually(lambda: "ready at" in log.read_text(), _LONGEST_SECONDS)
            result.seconds["ready"] = time.perf_counter() - began
        finally:
            server.terminate()
    return result
