import fcntl
import re
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pytest

from app.first_start import compilers as starting
from app.first_start.compilers import compilers, on_every_core
from app.loading.progress import Progress
from benchmarks.servers import Server, eventually, run
from indexes.kernels.arrays import count_bits
from indexes.kernels.caching import KernelCache, cache_root
from tests.oracle import change


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """An empty cache, and no process to fill it."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setattr(starting, "compiler_count", lambda: 0)


def is_cold():
    with compilers(Progress(quiet=True)) as compiling:
        return compiling is not None


def test_only_work_that_ends_marks_the_cache_and_only_for_this_processor(cold, monkeypatch):
    with suppress(KeyboardInterrupt), on_every_core(Progress(quiet=True)):
        raise KeyboardInterrupt
    assert is_cold()
    with on_every_core(Progress(quiet=True)):
        pass
    assert not is_cold()
    monkeypatch.setattr(starting, "processor", lambda: "another")
    assert is_cold()


def test_a_private_folder_stands_in_for_a_cache_that_cannot_be_written(cold, capsys):
    (asked := cache_root()).touch()
    with compilers(Progress()):
        used = cache_root()
        assert used != asked and used.stat().st_mode & 0o777 == 0o700
        assert not capsys.readouterr().err
        for variant in "ab":
            with KernelCache(count_bits).making(variant):
                pass
    assert cache_root() == asked and not used.exists()
    assert capsys.readouterr().err.count(f"cannot write to {asked}") == 1


@pytest.fixture
def unfinished(tmp_path):
    """A cache that lacks one kernel, and the locks with which the test seems to compile that."""
    assert run("build", "--demo", "--data-dir", tmp_path / "data").returncode == 0
    locks = []
    for kernel in cache_root().glob("*/*.kernel"):
        copy = tmp_path / "kernels" / kernel.relative_to(cache_root())
        copy.parent.mkdir(parents=True, exist_ok=True)
        if kernel.name.startswith("_locate-"):
            locks.append(copy.with_suffix(".lock").open("w"))
            fcntl.flock(locks[-1], fcntl.LOCK_EX)
        else:
            copy.symlink_to(kernel)
    assert locks
    yield locks
    for lock in locks:
        lock.close()


def answering(tmp_path, *flags):
    (temporary := tmp_path / "temporary").mkdir()
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "kernels"), "TMPDIR": str(temporary)}
    server = Server(tmp_path / "data", "--demo", *flags, **variables)
    try:
        found = eventually(lambda: re.search(r"answers at (\S+), but is still comp", server.log))
    except TimeoutError:
        server.kill()
        raise
    server.client.base_url = httpx.URL(found[1])
    return server


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_it_answers_before_it_is_ready_and_says_so(tmp_path, unfinished, workers):
    server = answering(tmp_path, "--workers", workers)
    try:
        asked = {"user": "engineer", "document": "eng/api"}
        assert server.get("/v1/check", **asked)["allowed"]
        server.write(change("deny", "eng/api", "user:engineer"))
        assert not server.get("/v1/check", **asked)["allowed"]
        assert server.get("/healthz") == {"status": "ok"}
        readiness = server.client.get("/readyz")
        assert readiness.status_code == 503 and "being compiled" in readiness.text
        assert "ready at" not in server.log
        for lock in unfinished:
            lock.close()
        with server:
            assert server.get("/readyz") == {"status": "ready"}
    finally:
        server.kill()
    assert server.process.returncode == 0 and "Traceback" not in server.log
    assert list(tmp_path.glob("kernels/compiled-*")) and not list(tmp_path.glob("temporary/*"))


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_a_start_that_is_stopped_leaves_no_compiler_and_no_mark(tmp_path, unfinished, stop):
    if not starting.compiler_count():
        pytest.skip("one core starts no compilers")
    server = answering(tmp_path)
    with closing(server.client):
        server.get("/healthz")
    pid = server.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    getattr(server.process, stop)()
    assert server.process.wait(30) == (0 if stop == "terminate" else -9)

    def is_running(child):
        with suppress(OSError):
            return bool(Path(f"/proc/{child}/exe").readlink())
        return False

    eventually(lambda: not any(map(is_running, children)))
    assert children and not list(tmp_path.glob("kernels/compiled-*"))
    assert not list(tmp_path.glob("temporary/*"))
