import threading

import pytest

from indexes.kernels import caching
from indexes.kernels.arrays import count_bits
from indexes.kernels.caching import KernelCache


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    return KernelCache(count_bits)


def test_whoever_comes_second_waits_for_the_code_of_the_first(cache, monkeypatch):
    is_waiting, found = threading.Event(), []
    take = caching._take
    monkeypatch.setattr(caching, "_take", lambda file: take(file) or is_waiting.set())

    def second():
        with cache.making("a"):
            found.append(cache.read("a"))

    thread = threading.Thread(target=second)
    with cache.making("a"):
        thread.start()
        assert is_waiting.wait(30)
        cache.write("a", b"code")
    thread.join()
    assert found == [b"code"]
    assert [path.suffix for path in caching.cache_root().glob("*/*")] == [".kernel"]


def test_a_stuck_compiler_is_not_waited_for_without_end(cache, monkeypatch):
    monkeypatch.setattr(caching, "_PATIENCE_SECONDS", 0)
    with cache.making("a"), cache.making("a"):
        cache.write("a", b"code")
    assert cache.read("a") == b"code"


def test_a_wait_is_told_once_and_only_if_the_code_is_missing(cache, monkeypatch):
    told = []
    monkeypatch.setattr(caching, "WAIT_LISTENERS", [told.append])
    with cache.making("a"), cache.making("its callee"):
        cache.write("a", b"code")
    with cache.making("a"):
        assert told == ["indexes.kernels.arrays.count_bits"]


def test_a_cache_that_cannot_be_made_stops_nothing(cache):
    caching.cache_root().touch()
    with cache.making("a"):
        cache.write("a", b"code")
    assert cache.read("a") is None
