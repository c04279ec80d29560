"""The rules of a write, which each store applies under its writers' lock."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import orjson

from storage import clock
from storage.errors import BacklogError, ConflictError, ReusedKeyError, StorageError
from storage.history.edits import UNKNOWN
from storage.history.history import History
from storage.history.records import LAPSE, WRITE, Record, Request
from storage.history.tables import Tables
from storage.journal.changes import Change
from storage.journal.position import Position

if TYPE_CHECKING:
    from storage.journal.entries import Entry

_PROMPT = clock.SECOND // 50


class Locked(NamedTuple):
    """What a writer knows once no other write can come between."""

    head: Position
    contains: Callable[[Position], bool]  # whether a position is in the journal
    sources: Collection[str]  # at least those that hold a fact
    fold_case: bool
    since: Callable[[Position], Sequence["Entry"]]  # as the journal's, on the same connection


class Admitted(NamedTuple):
    changes: Sequence[Change]  # as they are to be stored
    warnings: Sequence[str] = ()
    edits: bytes = UNKNOWN
    # Called once it is durable, before the same journal's next write. It must not raise.
    then: Callable[[Position], None] = lambda position: None


# Raises to refuse a write. With None, its changes are stored as they are.
Admit = Callable[[Locked], Admitted | None]


class AlreadyWrittenError(Exception):
    """The request has the key and the body of an earlier one, whose answer it gets."""

    def __init__(self, record: Record) -> None:
        self.record = record


def refuse_repeat(earlier: Record | None, request: Request) -> None:
    """Before all else: the first try may itself have moved the revision, or filled the backlog."""
    if earlier is None:
        return
    if earlier.digest != request.digest:
        raise ReusedKeyError(
            f"this Idempotency-Key was used at revision {earlier.revision}, with another body"
        )
    raise AlreadyWrittenError(earlier)


def check_head(head: Position, count: int, if_revision: int | None, most: int) -> None:
    if if_revision is not None and if_revision != head.revision:
        raise ConflictError(f"if_revision is {if_revision}, but the revision is {head.revision}")
    if count and head.changes >= most:
        raise BacklogError("too many changes are waiting for the indexes to be rebuilt")


def record_of(position: Position, request: Request, admitted: Admitted, text: bytes) -> Record:
    """`text` is the admitted changes, encoded."""
    first = admitted.changes[0]
    details: dict[str, object] = {"warnings": admitted.warnings} if admitted.warnings else {}
    if first.op == "lapse":
        details["until"] = clock.format_time(int(first.first))
    return Record(
        position.revision,
        position.token,
        clock.now(),
        LAPSE if first.op == "lapse" else WRITE,
        request.author,
        request.source,
        request.key,
        request.digest,
        orjson.dumps(details),
        request.body,
        text,
        admitted.edits,
    )


def restamp_if_slow(
    record: Record, write_tables: Callable[[Callable[[Tables], None]], None]
) -> None:
    """Last of all. A sync keeps a write by its time, which is to be when it was answered."""
    if clock.now() - record.time > _PROMPT:
        with suppress(StorageError):  # The write itself is durable.
            write_tables(lambda tables: History(tables).restamp(record.revision, clock.now()))
