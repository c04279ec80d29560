"""PostgreSQL as a peer: analysed, wholly in its buffers, and asked through libpq itself.

Statements are prepared. Where there are several ways to ask, it gets the one that is fastest on
the corpus. As with reachd, the connection is TCP on loopback and a commit is synced.
"""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import orjson
import psycopg
import pyarrow as pa
import pyarrow.csv

from benchmarks.bench import require
from benchmarks.cluster import Cluster
from benchmarks.peers import sql
from benchmarks.peers.questions import (
    CHECK,
    COUNT,
    FILTER,
    GRANT,
    LIST,
    LONGEST_SECONDS,
    Answer,
    Question,
    timed,
)
from storage.facts import NO_PAIRS, PLAIN, PROTECTED, PUBLIC, Facts
from storage.names import Names

_SETTINGS = {
    "shared_buffers": "2GB",
    "effective_cache_size": "8GB",
    "work_mem": "512MB",
    "maintenance_work_mem": "1GB",
    "random_page_cost": "1.1",
    "jit": "off",  # It would compile for longer than most of these queries run.
    "plan_cache_mode": "force_generic_plan",
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "max_wal_size": "8GB",
    "track_commit_timestamp": "on",  # SpiceDB asks for it.
    "autovacuum": "off",
}
_QUICK_MILLISECONDS = 1000


@contextmanager
def tuned_cluster() -> Iterator[Cluster]:
    with Cluster() as cluster:
        for name, value in _SETTINGS.items():
            cluster.execute(f"ALTER SYSTEM SET {name} = '{value}'")
        cluster.crash()
        cluster.start()
        yield cluster


@contextmanager
def loaded(cluster: Cluster, facts: Facts) -> Iterator["Postgres"]:
    database = cluster.new_database()
    with psycopg.connect(cluster.url(database), autocommit=True) as connection:
        _load(connection, facts)
        settle(cluster, database)
        yield Postgres(connection, bool(len(facts.denies.first) or len(facts.restrictions.first)))
    cluster.execute(f"DROP DATABASE {database}")


def settle(cluster: Cluster, database: str) -> None:
    for statement in "VACUUM ANALYZE", "CHECKPOINT":
        cluster.execute(statement, database)
    with suppress(psycopg.NotSupportedError, psycopg.OperationalError):  # not in every build
        cluster.execute("CREATE EXTENSION pg_prewarm", database)
        own = "relnamespace = 'public'::regnamespace"
        cluster.execute(f"SELECT pg_prewarm(oid) FROM pg_class WHERE {own}", database)


class Postgres:
    sorts = True

    def __init__(self, connection: psycopg.Connection[Any], has_bars: bool) -> None:
        self.name = f"PostgreSQL {connection.info.server_version // 10000}"
        self._connection, self._libpq = connection, connection.pgconn
        self._ways = sql.statements(has_bars) | {GRANT: {"insert, and up": sql.GRANTING}}
        self._chosen = {case: next(iter(ways)) for case, ways in self._ways.items()}
        for case, ways in self._ways.items():
            for way, text in ways.items():
                prepared = self._libpq.prepare(f"{case} {way}".encode(), text.encode())
                require(not prepared.error_message, f"{case} is valid: {prepared.error_message!r}")

    def choose(self, trials: Sequence[Question]) -> str:
        case = trials[0].case
        costs = dict.fromkeys(self._ways[case], math.inf)
        # If no way is quick, one trial has to do.
        for some, limit in (trials, _QUICK_MILLISECONDS), (trials[:1], 1000 * LONGEST_SECONDS):
            if len(costs) > 1 and min(costs.values()) == math.inf:
                for way in costs:
                    self._chosen[case] = way
                    costs[way] = self._cost(some, min(limit, *costs.values()))
        self._chosen[case] = min(costs, key=costs.__getitem__)
        self._libpq.exec_(b"SET statement_timeout = '%ds'" % LONGEST_SECONDS)
        return self._chosen[case]

    def _cost(self, trials: Sequence[Question], limit: float) -> float:
        """Of all the trials together. It gives up at the limit."""
        spent = 0.0
        for trial in trials:
            self._libpq.exec_(b"SET statement_timeout = %d" % max(limit - spent + 50, 1))
            milliseconds, value = self.answer(trial)
            if value is None:
                return math.inf
            spent += milliseconds
        return spent

    def answer(self, question: Question) -> Answer:
        case, user, documents = question
        values = [f"user:{user}".encode()]
        if case == FILTER:
            values.append(b"{%b}" % orjson.dumps(documents)[1:-1])
        elif case not in (COUNT, LIST):
            values.append(documents[0].encode())
        statement = f"{case} {self._chosen[case]}".encode()
        milliseconds, result = timed(self._libpq.exec_prepared, statement, values)
        if b"statement timeout" in result.error_message:
            return Answer(milliseconds, None)
        require(not result.error_message, f"PostgreSQL answers: {result.error_message!r}")
        if case == GRANT:
            checked = self.answer(question._replace(case=CHECK))
            return Answer(milliseconds + checked.milliseconds, checked.value)
        value = orjson.loads(result.get_value(0, 0) or b"[]")
        if case == FILTER:
            value = [document for document in documents if document in value]
        return Answer(milliseconds, value)


def _load(connection: psycopg.Connection[Any], facts: Facts) -> None:
    links = facts.edges_by_label.get(PLAIN, NO_PAIRS)
    public = np.flatnonzero(facts.visibility == PUBLIC)
    rows = {
        "links": tuple(links.where(facts.visibility[links.second] == PROTECTED)),
        "members": (facts.members.second, facts.members.first),
        "grants": (
            np.concatenate((facts.grants.first, public)),
            np.concatenate((facts.grants.second, np.full(len(public), sql.EVERYONE))),
        ),
        "denies": tuple(facts.denies),
        "restrictions": tuple(facts.restrictions),
    }
    for table in sql.NAMED:
        names = _as_array(getattr(facts, table))
        columns = 'id int NOT NULL, name text COLLATE "C" NOT NULL'
        keys = "(id) INCLUDE (name)", "(name) INCLUDE (id)"
        _fill(connection, table, columns, (np.arange(len(names)), names), keys)
    for table, (first, second) in sql.PAIRED.items():
        keys = f"({first}, {second})", f"({second}, {first})"
        _fill(connection, table, f"{first} int NOT NULL, {second} int NOT NULL", rows[table], keys)


def _as_array(names: Names) -> pa.Array:
    buffers = pa.py_buffer(names.offsets), pa.py_buffer(names.text)
    return pa.LargeStringArray.from_buffers(len(names), *buffers)


def _fill(
    connection: psycopg.Connection[Any],
    table: str,
    columns: str,
    values: Sequence[object],
    keys: Sequence[str],
) -> None:
    text = io.BytesIO()
    pyarrow.csv.write_csv(pa.table(list(values), names=["first", "second"]), text)
    with connection.transaction():
        connection.execute(f"CREATE TABLE {table} ({columns})")
        with connection.cursor().copy(
            f"COPY {table} FROM STDIN (FORMAT csv, HEADER, FREEZE)"
        ) as copy:
            copy.write(text.getbuffer())
        for key in keys:
            connection.execute(f"CREATE UNIQUE INDEX ON {table} {key}")
