"""Reads that go on while something else is measured."""

import itertools
import threading
import time
from typing import Self

from benchmarks.client import Client, get
from benchmarks.served import ServedCorpus
from benchmarks.servers import Server, eventually

_PAUSE_SECONDS = 0.05


class SteadyReader:
    """Asks for checks and visible documents in turn, until its block ends."""

    def __init__(self, server: Server, corpus: ServedCorpus) -> None:
        self.milliseconds: list[float] = []
        self.failures: list[str] = []
        pairs = zip(corpus.users(500), corpus.documents(500), strict=True)
        checks = [get("/v1/check", user=user, document=document) for user, document in pairs]
        self._requests = [*itertools.chain(*zip(checks, corpus.visible_requests(500), strict=True))]
        self._port, self._stop = server.port, threading.Event()
        self._thread = threading.Thread(target=self._read)

    @property
    def by_kind(self) -> dict[str, list[float]]:
        """Only if no read has failed."""
        return {"check": self.milliseconds[::2], "visible": self.milliseconds[1::2]}

    def _read(self) -> None:
        try:
            with Client(self._port) as client:
                for request in itertools.cycle(self._requests):
                    try:
                        self.milliseconds.append(client.milliseconds(request))
                    except RuntimeError as refusal:
                        self.failures.append(str(refusal))
                    if self._stop.wait(_PAUSE_SECONDS):
                        return
        except OSError as error:
            self.failures.append(str(error))

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        self._thread.join()


def await_settled(server: Server) -> float:
    """How many seconds it took until no index was left to improve."""
    started = time.perf_counter()

    def is_settled() -> bool:
        with Client(server.port) as client:
            indexes = client.json(get("/v1/stats"))["indexes"]
        return not (indexes["reach"].get("improvable") or indexes["khop"].get("improvable"))

    eventually(is_settled, 3600, 0.5)
    return time.perf_counter() - started
