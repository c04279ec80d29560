"""The one row of `state`, and what is recorded with each revision."""

from collections.abc import Sequence

import orjson

from storage.errors import OlderFormatError, UnavailableError
from storage.journal.entries import Change, Entry, Origin, Position
from storage.journal.postgres.connection import Connection
from storage.journal.postgres.schema import CHANNEL, NO_STATE, VERSION, refuse_newer
from storage.journal.receipts import KEPT_ERAS


def read_state(
    connection: Connection, lock: bool = False, oldest_version: int = VERSION
) -> tuple[Position, Origin | None]:
    query = """
        SELECT pg_is_in_recovery(), schema_version, revision, token, total, origin
        FROM reachd.state"""
    row = connection.execute(query + " FOR UPDATE" * lock).fetchone()
    if row is None:
        raise UnavailableError(NO_STATE)
    is_standby, version, revision, token, total, origin = row
    # A pooler can be pointed at a standby without our connection noticing.
    if is_standby:
        raise UnavailableError("PostgreSQL is a standby, which may lag; connect to the primary")
    refuse_newer(version)
    if version < oldest_version:
        raise OlderFormatError(f"the database has schema version {version}, and awaits an upgrade")
    return Position(revision, token, total), origin and Origin(**origin)


def read_entries(connection: Connection, start: int) -> list[Entry]:
    """From revision `start` on. That one's changes are left out: a follower has them already."""
    query = """
        SELECT revision, token, total, CASE WHEN revision > %(start)s THEN changes ELSE '[]' END
        FROM reachd.journal WHERE revision >= %(start)s ORDER BY revision"""
    return [_entry(*row) for row in connection.execute(query, {"start": start}, binary=True)]


def read_first_entry(connection: Connection) -> Entry | None:
    query = "SELECT revision, token, total, changes FROM reachd.journal ORDER BY revision LIMIT 1"
    row = connection.execute(query, binary=True).fetchone()
    return _entry(*row) if row else None


def _entry(revision: int, token: str, total: int, text: bytes) -> Entry:
    return Entry(Position(revision, token, total), [_change(*row) for row in orjson.loads(text)])


def _change(op: str | list[str], first: str, second: str) -> Change:
    return Change(op, first, second) if isinstance(op, str) else Change(op[0], first, second, op[1])


def _row(change: Change) -> tuple[object, str, str]:
    """Always three fields. A replica of the first release parses them before it compares tokens.

    With a fourth it would fail there, and go on answering until it went stale.
    """
    op, first, second, label = change
    return (op, label) if label else op, first, second


def record_entry(connection: Connection, position: Position, changes: Sequence[Change]) -> None:
    text = orjson.dumps([_row(change) for change in changes])
    connection.execute(
        "INSERT INTO reachd.journal VALUES (%s, %s, %s, %s, %s)", (*position, text, VERSION)
    )
    connection.execute("UPDATE reachd.state SET revision = %s, token = %s, total = %s", position)
    connection.execute(
        "INSERT INTO reachd.eras VALUES (%s, %s) "
        "ON CONFLICT (era) DO UPDATE SET revision = excluded.revision",
        (position.token, position.revision),
    )
    connection.execute(f"NOTIFY {CHANNEL}")


def read_era_end(connection: Connection, era: str) -> int:
    row = connection.execute("SELECT revision FROM reachd.eras WHERE era = %s", (era,)).fetchone()
    return row[0] if row else 0


def forget_old_eras(connection: Connection) -> None:
    oldest = "SELECT revision FROM reachd.eras ORDER BY revision DESC LIMIT 1 OFFSET %s"
    connection.execute(f"DELETE FROM reachd.eras WHERE revision <= ({oldest})", (KEPT_ERAS,))
