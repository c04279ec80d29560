"""Really full and really read-only file systems, mounted for one process alone."""

import inspect
import os
import shutil
import subprocess
import sys
import tempfile

from benchmarks.servers import environment

_UNSHARE = ("unshare", "--map-root-user", "--mount")
_CALL = "import runpy, sys; runpy.run_path(sys.argv[1])[sys.argv[2]](*sys.argv[3:])"


def are_possible():
    command = [*_UNSHARE, "mount", "-t", "tmpfs", "tmpfs", tempfile.gettempdir()]
    return shutil.which("unshare") and not subprocess.run(command, capture_output=True).returncode


def call(function, *arguments):
    """The function gets its arguments as strings."""
    where = inspect.getfile(function), function.__name__
    command = [*_UNSHARE, sys.executable, "-c", _CALL, *where, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, env=environment())
    assert result.returncode == 0, result.stderr[-3000:]


class SmallDisk:
    def __init__(self, path):
        path.mkdir()
        self.path, self._filler = path, path / "filler"
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", path], check=True)

    def leave(self, free_bytes, filler=None):
        self.clear()
        status = os.statvfs(self.path)
        (filler or self._filler).write_bytes(bytes(status.f_bavail * status.f_frsize - free_bytes))

    def clear(self):
        self._filler.unlink(missing_ok=True)

    def make_read_only(self):
        subprocess.run(["mount", "-o", "remount,bind,ro", self.path], check=True)
