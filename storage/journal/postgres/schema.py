"""The tables, and the statement that applies each kind of change to them."""

from collections.abc import Callable

from storage.errors import NewerFormatError, UnavailableError
from storage.journal.postgres.connection import Connection

VERSION = 2
CHANNEL = "reachd"
NO_STATE = "the table reachd.state is empty, as it is during a restore"
_SETUP_LOCK = int.from_bytes(b"reachd")
FACT_TABLES = {
    "documents": ("document", "visibility"),
    "edges": ("source", "target"),
    "grants": ("document", "principal"),
    "members": ("group", "member"),
}

# Text cannot hold U+0000, so it and the escape U+0001 are written as pairs, in this order.
ESCAPES = (("\x01", "\x01\x03"), ("\x00", "\x01\x02"))
SEPARATOR = "\x01\x04"  # therefore in no stored ID

# Two long IDs do not fit one B-tree entry, so the indexes have one column. Writers take turns,
# which keeps rows distinct without a constraint.
INDEXES = {
    "documents_document": "UNIQUE INDEX documents_document ON reachd.documents (document)",
    "edges_source": "INDEX edges_source ON reachd.edges (source)",
    "edges_target": "INDEX edges_target ON reachd.edges (target)",
    "grants_document": "INDEX grants_document ON reachd.grants (document)",
    "members_member": "INDEX members_member ON reachd.members (member)",
}


def _row(table: str) -> str:
    first, second = FACT_TABLES[table]
    return f'reachd.{table} WHERE "{first}" = %(first)s AND "{second}" = %(second)s'


def _add(table: str) -> str:
    return (
        f"INSERT INTO reachd.{table} SELECT %(first)s, %(second)s "
        f"WHERE NOT EXISTS (SELECT FROM {_row(table)})"
    )


def _create(field: str) -> str:
    return f"INSERT INTO reachd.documents VALUES (%({field})s, %(default)s) ON CONFLICT DO NOTHING"


STATEMENTS = {
    "add_edge": (_create("first"), _create("second"), _add("edges")),
    "remove_edge": (f"DELETE FROM {_row('edges')}",),
    "set_document": (
        "INSERT INTO reachd.documents VALUES (%(first)s, %(second)s) "
        "ON CONFLICT (document) DO UPDATE SET visibility = excluded.visibility",
    ),
    "delete_document": (
        "DELETE FROM reachd.documents WHERE document = %(first)s",
        "DELETE FROM reachd.edges WHERE source = %(first)s OR target = %(first)s",
        "DELETE FROM reachd.grants WHERE document = %(first)s",
    ),
    "grant": (_create("first"), _add("grants")),
    "revoke": (f"DELETE FROM {_row('grants')}",),
    "add_member": (_add("members"),),
    "remove_member": (f"DELETE FROM {_row('members')}",),
}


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
