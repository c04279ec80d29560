"""Real `reachd` processes on loopback."""

import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx

Result = TypeVar("Result")

ROOT = Path(__file__).parent.parent
COMMAND = (sys.executable, "-m", "app")
TABLES = ("edges", "documents", "grants", "members")


def environment(**extra: str) -> dict[str, str]:
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("REACHD_")}
    return inherited | {"PYTHONPATH": str(ROOT)} | extra


def file_flags(folder: Path) -> list[str]:
    files = {table: folder / f"{table}.csv" for table in TABLES}
    return [f"--{table}={file}" for table, file in files.items() if file.exists()]


def run(*arguments: object, stdin: str = "", **env: str) -> subprocess.CompletedProcess[str]:
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, input=stdin, capture_output=True, text=True, env=environment(**env), timeout=1800
    )


def eventually(condition: Callable[[], Result], seconds: float = 60, pause: float = 0.02) -> Result:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never came true")
        time.sleep(pause)
    return result


class Server:
    """`with Server(data_dir, "--demo") as server:` serves on a free port until the block ends."""

    def __init__(
        self, data_dir: Path, *flags: object, command: tuple[str, ...] = COMMAND, **env: str
    ) -> None:
        self._output = Path(f"{data_dir}.{time.monotonic_ns()}.log")
        arguments = ["serve", "--port", "0", "--data-dir", str(data_dir), *map(str, flags)]
        with self._output.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, *arguments],
                stdout=log,
                stderr=log,
                env=environment(**env),
                start_new_session=True,
            )
        self.url, self.port = "", 0
        # A connection for each request, so that requests spread over the workers.
        limits = httpx.Limits(max_keepalive_connections=0)
        self.client = httpx.Client(timeout=60, limits=limits, trust_env=False)

    @property
    def log(self) -> str:
        return self._output.read_text()

    def get(self, route: str, **query: Any) -> Any:
        return self.client.get(route, params=query).raise_for_status().json()

    def write(self, *changes: dict[str, str]) -> int:
        answer = self.client.post("/v1/changes", json={"changes": changes})
        return int(answer.raise_for_status().json()["revision"])

    def kill_processes(self, children: bool = True) -> None:
        """With its children at once, as a power cut would, or leaving them behind."""
        with suppress(ProcessLookupError, PermissionError):
            (os.killpg if children else os.kill)(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def kill(self) -> None:
        self.kill_processes()
        self.client.close()

    def __enter__(self) -> Self:
        try:
            eventually(
                lambda: "ready at" in self.log or self.process.poll() is not None, 1800, 0.005
            )
            ready = re.search(r"ready at (\S+:(\d+))", self.log)
            if not ready:
                raise RuntimeError(f"reachd did not start:\n{self.log}")
        except BaseException:
            self.kill()
            raise
        self.url, self.port = ready[1], int(ready[2])
        self.client.base_url = httpx.URL(self.url)
        return self

    def __exit__(self, *error: object) -> None:
        self.process.terminate()
        try:
            self.process.wait(40)
        finally:
            self.kill()
