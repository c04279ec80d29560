"""Real `reachd` processes on loopback, for the tests that need more than one process."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import httpx

ROOT = Path(__file__).parent.parent
COMMAND = (sys.executable, "-m", "app")


def environment(**extra):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("REACHD_")}
    return inherited | {"PYTHONPATH": str(ROOT)} | extra


def run(*arguments, stdin=None, **env):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, input=stdin, capture_output=True, text=True, env=environment(**env), timeout=300
    )


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


class Server:
    """`with Server(data_dir, "--demo") as server:` serves on a free port until the block ends."""

    def __init__(self, data_dir, *flags, wait=True, **env):
        self._output = Path(f"{data_dir}.{time.monotonic_ns()}.log")
        command = [*COMMAND, "serve", "--port", "0", "--data-dir", str(data_dir), *map(str, flags)]
        with self._output.open("wb") as log:
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, env=environment(**env), start_new_session=True
            )
        self.client = None
        if wait:
            self.wait()

    def wait(self):
        try:
            eventually(lambda: "ready at" in self.log or self.process.poll() is not None, 300)
            assert self.process.poll() is None, self.log
        except BaseException:
            self.kill()
            raise
        self.url = re.search(r"ready at (\S+)", self.log)[1]
        self.port = int(self.url.rpartition(":")[2])
        # A connection for each request, so that requests spread over the workers.
        limits = httpx.Limits(max_keepalive_connections=0)
        self.client = httpx.Client(base_url=self.url, timeout=60, limits=limits, trust_env=False)
        return self

    @property
    def log(self):
        return self._output.read_text()

    def kill(self):
        """The service and all its children at once, as a power cut would."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        if self.client:
            self.client.close()
        self.process.terminate()
        try:
            self.process.wait(40)
        finally:
            self.kill()
