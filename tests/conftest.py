import os

import pytest

# Kernels do not check bounds in production. Set before numba is imported; servers inherit it.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")


@pytest.fixture(scope="session")
def cluster():
    from benchmarks.cluster import Cluster, find_binaries

    if find_binaries() is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("PostgreSQL is not installed, so the tests of --database were not run")
    with Cluster() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request):
    """The settings that choose an empty store of each kind."""
    if request.param == "sqlite":
        return {}
    cluster = request.getfixturevalue("cluster")
    return {"database": cluster.url(cluster.new_database())}
