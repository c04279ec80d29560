import os

import pytest

# Kernels do not check bounds in production. Set before numba is imported; servers inherit it.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")


def give_up(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def cluster():
    from benchmarks.cluster import Cluster, find_binaries

    if find_binaries() is None:
        give_up("PostgreSQL is not installed, so the tests of --database were not run")
    with Cluster() as running:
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
