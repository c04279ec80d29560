"""A background thread that no failure ends, and that tells the log about each new one."""

import logging
import threading
from collections.abc import Callable

from storage.errors import StorageError

_log = logging.getLogger("reachd")
_PAUSE_AFTER_FAILURE_SECONDS = 0.1


class Routine:
    """Repeats `step`, which does its own waiting. `task` completes "cannot ..." in the log."""

    def __init__(self, name: str, task: str, step: Callable[[], None]) -> None:
        self.stopping = threading.Event()
        self._task, self._step = task, step
        self._thread = threading.Thread(target=self._repeat, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, patience: float) -> bool:
        """Whether the thread has ended."""
        self.stopping.set()
        if self._thread.is_alive():
            self._thread.join(patience)
        return not self._thread.is_alive()

    def _repeat(self) -> None:
        failure = None
        while not self.stopping.is_set():
            try:
                self._step()
            except BaseException as error:
                cause = str(error) or type(error).__name__
                if cause != failure:
                    _log.warning(
                        f"cannot {self._task}",
                        extra={"fields": {"cause": cause}},
                        exc_info=not isinstance(error, StorageError | OSError),
                    )
                failure = cause
                self.stopping.wait(_PAUSE_AFTER_FAILURE_SECONDS)
            else:
                if failure is not None:
                    _log.info(f"can {self._task} again")
                failure = None
