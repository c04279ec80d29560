"""Every state that a kill could leave in a folder, without a process to kill for each."""

import os
import shutil
from contextlib import ExitStack
from unittest import mock

from storage.journal.sqlite import SqliteJournal


def states_during(work, folder, copies):
    """Copies of the folder as it is before each sync, rename and SQL statement, and at the end."""
    states, last, connect = [], None, SqliteJournal._connect

    def look(*_):
        nonlocal last
        files = [path for path in folder.rglob("*") if path.is_file()]
        # SQLite makes its index of the log anew, and closing that file here would drop its locks.
        now = {path: path.read_bytes() for path in files if not path.name.endswith("-shm")}
        if now != last:
            last, skip = now, shutil.ignore_patterns("*-shm")
            states.append(shutil.copytree(folder, copies / str(len(states)), ignore=skip))

    def watched(function):
        return lambda *given: (look(), function(*given))[1]

    def connect_watched(journal):
        connection = connect(journal)
        connection.set_trace_callback(look)
        return connection

    with ExitStack() as patches:
        for name in "fsync", "replace":
            patches.enter_context(mock.patch.object(os, name, watched(getattr(os, name))))
        patches.enter_context(mock.patch.object(SqliteJournal, "_connect", connect_watched))
        work()
    look()
    return states
