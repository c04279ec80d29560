"""The work of `scale`: building from files, restarting, and the memory that both take."""

import os
import shutil
import time
from contextlib import ExitStack
from pathlib import Path
from subprocess import Popen

from benchmarks.bench import Bench, Tables, require
from benchmarks.client import Client, get
from benchmarks.corpus import SHAPES, corpus_folder
from benchmarks.releases.comparing import Comparison, Release, both_releases, in_slices, in_turns
from benchmarks.scale import GRAPHS, peak_of, worker_megabytes
from benchmarks.servers import environment, file_flags


def measure(bench: Bench) -> Tables:
    releases, comparison = both_releases(bench), Comparison()
    for shape in filter(bench.wants, SHAPES):
        flags = file_flags(corpus_folder(bench, shape))
        _builds(bench, releases, comparison, shape, flags)
        _starts(bench, releases, comparison, shape, flags)
    for name in filter(bench.wants, GRAPHS):
        (make, size), files = GRAPHS[name], bench.work / "scale-files"
        make(bench.sized(size)).write(files)
        _builds(bench, releases, comparison, name, file_flags(files))
        shutil.rmtree(files)
    for release in releases:
        shutil.rmtree(_data(bench, release), ignore_errors=True)
    return comparison.tables()


def _data(bench: Bench, release: Release) -> Path:
    return bench.work / f"{release.name}-data"


def _builds(
    bench: Bench, releases: tuple[Release, ...], comparison: Comparison, name: str, flags: list[str]
) -> None:
    with ExitStack() as stack:
        builds = []
        for release in releases:
            shutil.rmtree(data := _data(bench, release), ignore_errors=True)
            log = stack.enter_context(data.with_suffix(".log").open("w"))
            command = [*release.command, "build", "--data-dir", str(data), *flags]
            variables = environment(**release.variables)
            builds.append(
                stack.enter_context(Popen(command, stdout=log, stderr=log, env=variables))
            )
        ends = {build.pid: os.pidfd_open(build.pid) for build in builds}
        peaks = dict.fromkeys(ends, 0.0)
        seconds = in_slices(ends, lambda pid: peaks.update({pid: max(peaks[pid], peak_of(pid))}))
        for end in ends.values():
            os.close(end)
    require(not any(build.returncode for build in builds), f"both build {name}; see their logs")
    comparison.add("build, s", name, *seconds)
    comparison.add("build's peak, GiB", name, *peaks.values())


def _starts(
    bench: Bench, releases: tuple[Release, ...], comparison: Comparison, name: str, flags: list[str]
) -> None:
    def restart(release: Release) -> float:
        started = time.perf_counter()
        with release.serve(_data(bench, release), *flags) as server, Client(server.port) as client:
            client.send(get("/readyz"))
            return time.perf_counter() - started

    def worker(release: Release) -> float:
        with release.serve(_data(bench, release), "--workers", 2) as server:
            with Client(server.port) as client:
                users = client.json(get("/v1/users", limit=200))["users"]
            for user in users:
                with Client(server.port) as client:
                    client.send(get("/v1/visible", user=user))
            return worker_megabytes(server)

    comparison.add_best("restart, s", name, in_turns(releases, restart, 6))
    comparison.add_best("worker, MB", name, in_turns(releases, worker, 1))
