"""Makes reachd stop on a signal when it is a container's first process.

Linux drops a signal to process 1 unless that has a handler, and a Python handler waits for the
running kernel to end. So process 1 only stands by, and the work is done by an ordinary child.
"""

import os
import signal

_FORWARDED = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT}
# Linux's SI_KERNEL. A terminal's Ctrl-C comes so, and has reached the child already.
_FROM_THE_TERMINAL = 0x80


def continue_as_child() -> None:
    """Returns in a new process. This one passes signals to it, and exits when and as it does."""
    awaited = {*_FORWARDED, signal.SIGCHLD}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    child = os.fork()
    if child == 0:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        return
    while True:
        received = signal.sigwaitinfo(awaited)
        if received.si_signo == signal.SIGCHLD:
            _reap(child)
        elif received.si_code != _FROM_THE_TERMINAL or received.si_signo == signal.SIGHUP:
            os.kill(child, received.si_signo)


def _reap(child: int) -> None:
    """Orphans too, which become this process's children."""
    while (ended := os.waitpid(-1, os.WNOHANG))[0]:
        if ended[0] == child:
            code = os.waitstatus_to_exitcode(ended[1])
            os._exit(code if code >= 0 else 128 - code)
