"""The tables, their indexes, and the version that a database has."""

from collections.abc import Callable

from storage.errors import NewerFormatError, UnavailableError
from storage.journal.postgres.connection import Connection

VERSION = 2
CHANNEL = "reachd"
NO_STATE = "the table reachd.state is empty, as it is during a restore"
_SETUP_LOCK = int.from_bytes(b"reachd")
_FIRST_TABLES: dict[str, tuple[str, ...]] = {
    "documents": ("document", "visibility"),
    "edges": ("source", "target"),
    "grants": ("document", "principal"),
    "members": ("group", "member"),
}
FACT_TABLES = _FIRST_TABLES | {
    "labelled_edges": ("source", "target", "label"),  # `edges` has those with the empty label
    "denies": ("document", "principal"),
    "restrictions": ("document", "principal"),
    "search_keys": ("document", "search_key"),
}
TABLES_OF_VERSION = {1: _FIRST_TABLES, 2: FACT_TABLES}

# Text cannot hold U+0000, so it and the escape U+0001 are written as pairs, in this order.
ESCAPES = (("\x01", "\x01\x03"), ("\x00", "\x01\x02"))
SEPARATOR = "\x01\x04"  # therefore in no stored ID

# Two long IDs do not fit one B-tree entry, so the indexes have one column. Writers take turns,
# which keeps rows distinct without a constraint.
_UNIQUE = ("documents.document", "search_keys.document", "search_keys.search_key")


def _indexes(*columns: str) -> dict[str, str]:
    """Each one's name, and what follows CREATE."""
    return {
        f"{table}_{column}": f"{'UNIQUE ' * (f'{table}.{column}' in _UNIQUE)}INDEX "
        f'{table}_{column} ON reachd.{table} ("{column}")'
        for table, column in (name.split(".") for name in columns)
    }


_FIRST_INDEXES = _indexes(
    "documents.document", "edges.source", "edges.target", "grants.document", "members.member"
)
SECOND_INDEXES = _indexes(
    "members.group",
    "labelled_edges.source",
    "labelled_edges.target",
    "denies.document",
    "restrictions.document",
    "search_keys.document",
    "search_keys.search_key",
)
INDEXES = _FIRST_INDEXES | SECOND_INDEXES
INDEXES_OF_VERSION = {1: _FIRST_INDEXES, 2: INDEXES}


def escape(name: str) -> str:
    for plain, stored in ESCAPES:
        name = name.replace(plain, stored)
    return name


def stored_version(connection: Connection) -> int:
    """0 if the tables were never created."""
    # Not to_regclass: its cache can miss a table that was created while we waited for the lock.
    table = "SELECT FROM pg_tables WHERE schemaname = 'reachd' AND tablename = 'state'"
    if not connection.execute(table).rowcount:
        return 0
    row = connection.execute("SELECT schema_version FROM reachd.state").fetchone()
    if row is None:
        raise UnavailableError(NO_STATE)
    refuse_newer(row[0])
    return row[0]


def refuse_newer(version: int) -> None:
    if version > VERSION:
        raise NewerFormatError(
            f"the database has schema version {version}, but this reachd reads only up to "
            f"version {VERSION}; upgrade reachd"
        )


def take_setup_lock(connection: Connection, say: Callable[[str], None]) -> None:
    """Held to the end of the transaction, by whoever imports or changes the schema."""
    attempt = connection.execute("SELECT pg_try_advisory_xact_lock(%s)", (_SETUP_LOCK,))
    if attempt.fetchall() != [(True,)]:
        say("Waiting for another reachd to finish importing into the database.")
        connection.execute("SELECT pg_advisory_xact_lock(%s)", (_SETUP_LOCK,))
