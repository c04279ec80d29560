"""`/v1/visible` over HTTP, beside a compiled search in process and a recursive SQL query."""

import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psycopg

from benchmarks.baselines import search_from
from benchmarks.bench import Bench, Row, Tables, progress, require
from benchmarks.client import Client, get
from benchmarks.cluster import Cluster, find_binaries
from benchmarks.corpus import PROFILES
from benchmarks.served import ServedCorpus
from benchmarks.servers import TABLES

_USERS = 40
_RECURSIVE = """
WITH RECURSIVE principals (name) AS (
    SELECT %s::text COLLATE "C"
    UNION SELECT 'group:' || m.a FROM members m JOIN principals p ON m.b = p.name
), seen (name) AS (
    (SELECT a FROM documents WHERE b = 'public'
     UNION SELECT a FROM grants JOIN principals ON b = name)
    UNION SELECT e.b FROM seen JOIN edges e ON e.a = name
        JOIN documents d ON d.a = e.b AND d.b = 'protected'
)
SELECT name, count(*) OVER () FROM seen ORDER BY name LIMIT 100"""


def measure(bench: Bench) -> Tables:
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster()) if find_binaries() else None
        profiles = [profile for profile in PROFILES if bench.only in profile]
        return {"visible": [progress(_profile(bench, profile, cluster)) for profile in profiles]}


def _profile(bench: Bench, profile: str, cluster: Cluster | None) -> Row:
    corpus = ServedCorpus(bench, profile)
    users, ours, theirs, totals = corpus.users(_USERS), [], [], []
    with corpus.serve() as server, Client(server.port) as client:
        for user in users:
            roots, started = corpus.roots(user), time.perf_counter()
            seen = search_from(corpus.links, roots, corpus.protected)
            theirs.append(1000 * (time.perf_counter() - started))
            request = get("/v1/visible", user=user, limit=100)
            ours.append(client.milliseconds(request))
            answer, numbers = client.json(request), np.flatnonzero(seen)
            first = [corpus.facts.documents[number].decode() for number in numbers[:100]]
            require((answer["total"], answer["documents"]) == (len(numbers), first), "both agree")
            totals.append(len(numbers))
    row: Row = {"profile": profile, "median total": int(np.median(totals))}
    row |= {"reachd ms": float(np.median(ours)), "search ms": float(np.median(theirs))}
    row["×"] = row["search ms"] / row["reachd ms"]
    if cluster:
        row["PostgreSQL ms"] = _in_postgres(cluster, corpus.files, users[-1], first, totals[-1])
    return row


def _in_postgres(cluster: Cluster, files: Path, user: str, first: list[str], total: int) -> float:
    name = cluster.new_database()
    with psycopg.connect(cluster.url(name), autocommit=True) as database:
        for table in TABLES:
            database.execute(
                f'CREATE UNLOGGED TABLE {table} (a text COLLATE "C", b text COLLATE "C")'
            )
            with database.cursor().copy(f"COPY {table} FROM STDIN (FORMAT csv, HEADER)") as copy:
                copy.write((files / f"{table}.csv").read_bytes())
            columns = "b, a" if table in ("grants", "members") else "a, b"
            database.execute(f"CREATE INDEX ON {table} ({columns})")
        database.execute("VACUUM ANALYZE")
        database.execute("SET work_mem = '512MB'")
        started = time.perf_counter()
        rows = database.execute(_RECURSIVE, (f"user:{user}",)).fetchall()
        taken = time.perf_counter() - started
    cluster.execute(f"DROP DATABASE {name}")
    require(rows == [(document, total) for document in first], "PostgreSQL agrees")
    return 1000 * taken
