import os
import sys
from pathlib import Path

import pytest

# Kernels do not check bounds in production. Set before numba is imported; servers inherit it.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

# The servers that tests start would otherwise each compile the source again.
if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
    sys.dont_write_bytecode = False

# Workers take files in this order. The first compiles the service's kernels, for all to share.
# Meanwhile the other worker takes those that need none, and then those with kernels of their own.
_ORDER = ("app/test_scenarios.py", "storage/reading", "storage/importers", "indexes", "app", "")
# Where a test runs on both stores, the run on PostgreSQL goes with the slow tests.
_SLOW_ON_POSTGRESQL = ("sources", "loading", "tenants")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    def rank(item):
        path = item.path.relative_to(Path(__file__).parent).as_posix()
        return next(number for number, start in enumerate(_ORDER) if path.startswith(start))

    items.sort(key=rank)
    for item in items:
        store = item.callspec.params.get("store") if hasattr(item, "callspec") else None
        is_repeat = store == "postgresql" and item.path.parent.name in _SLOW_ON_POSTGRESQL
        if is_repeat or "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def give_up(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def cluster():
    from benchmarks.cluster import Cluster, find_binaries

    if find_binaries() is None:
        give_up("PostgreSQL is not installed, so the tests of --database were not run")
    with Cluster() as running:
        # The tests crash PostgreSQL, never the machine, so nothing has to reach the disk.
        running.execute("ALTER SYSTEM SET fsync = off")
        running.execute("SELECT pg_reload_conf()")
        yield running


@pytest.fixture
def database(cluster):
    """The name of an empty database."""
    return cluster.new_database()


@pytest.fixture
def pooler(cluster):
    """Starts PgBouncer in front of the cluster."""
    from benchmarks.cluster import find_pooler

    if find_pooler() is None:
        give_up("PgBouncer is not installed, so the tests behind a pooler were not run")
    return cluster.pooler


@pytest.fixture(scope="session")
def with_own_mounts():
    """Calls a test module's function in a process that may mount file systems for itself."""
    from tests import mounts

    if not mounts.are_possible():
        # No package gives a kernel user namespaces, so even CI may have to go without.
        pytest.skip("`unshare -rm` cannot mount a tmpfs: full and read-only disks were not tested")
    return mounts.call


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request):
    """The settings that choose an empty store of each kind."""
    if request.param == "sqlite":
        return {}
    cluster = request.getfixturevalue("cluster")
    return {"database": cluster.url(cluster.new_database())}
