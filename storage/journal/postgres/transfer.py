"""Moves rows between Arrow and the fact tables. Apart, because Arrow is slow to import."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from storage.facts import Facts
from storage.journal.postgres.connection import Connection
from storage.journal.postgres.schema import (
    ESCAPES,
    FACT_TABLES,
    INDEXES,
    SEPARATOR,
    TABLES_OF_VERSION,
)
from storage.tables.encoding import fact_rows, facts_from_columns

# Keeps one value under PostgreSQL's 1 GB limit, even if every ID is of the longest kind.
_PAGES = 1024


def fill_tables(connection: Connection, facts: Facts) -> dict[str, int]:
    """Into new tables. Returns how many rows each has."""
    # Indexing afterwards is several times as fast as keeping the indexes up during the copy.
    connection.execute(f"DROP INDEX IF EXISTS {', '.join(f'reachd.{name}' for name in INDEXES)}")
    rows = {table: _copy(connection, facts, table, f"reachd.{table}") for table in FACT_TABLES}
    for definition in INDEXES.values():
        connection.execute(f"CREATE {definition}")
    _analyze(connection)
    return rows


def match_tables(connection: Connection, facts: Facts) -> dict[str, int]:
    """Deletes and inserts the rows that differ. Returns how many rows each table has.

    TRUNCATE would wait for every reader, and show a dump that began earlier nothing but empty
    tables.
    """
    rows = {}
    # The statistics describe the old rows. A plan that trusts them can take quadratic time.
    connection.execute("SET LOCAL enable_nestloop = off; SET LOCAL work_mem = '128MB'")
    for table, columns in FACT_TABLES.items():
        stored, wanted = f"reachd.{table}", f"pg_temp.wanted_{table}"
        same = " AND ".join(f'stored."{column}" = wanted."{column}"' for column in columns)
        connection.execute(f"CREATE TEMPORARY TABLE {wanted} (LIKE {stored}) ON COMMIT DROP")
        rows[table] = _copy(connection, facts, table, wanted)
        connection.execute(f"""
            ANALYZE {wanted};
            DELETE FROM {stored} stored WHERE NOT EXISTS (SELECT FROM {wanted} wanted WHERE {same});
            INSERT INTO {stored} SELECT * FROM {wanted} wanted
            WHERE NOT EXISTS (SELECT FROM {stored} stored WHERE {same})""")
    _analyze(connection)
    return rows


def _analyze(connection: Connection) -> None:
    connection.execute(f"ANALYZE (SKIP_LOCKED) {', '.join(f'reachd.{t}' for t in FACT_TABLES)}")


def _copy(connection: Connection, facts: Facts, table: str, destination: str) -> int:
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="all_valid")
    count = 0
    with connection.cursor().copy(f"COPY {destination} FROM STDIN (FORMAT csv)") as copy:
        for batch in fact_rows(facts, table):
            columns = batch.columns
            for plain, stored in ESCAPES:
                columns = [pc.replace_substring(column, plain, stored) for column in columns]
            text = io.BytesIO()
            pyarrow.csv.write_csv(pa.record_batch(columns, batch.schema.names), text, options)
            copy.write(text.getvalue())
            count += batch.num_rows
    return count


def read_tables(connection: Connection, default_visibility: int, version: int) -> Facts:
    tables = {table: _read(connection, table) for table in TABLES_OF_VERSION[version]}
    return facts_from_columns(default_visibility=default_visibility, **tables)


def _read(connection: Connection, table: str) -> list[pa.ChunkedArray]:
    """Many rows to a value: COPY would hand Python one message for each row."""
    row = " || %(mark)s || ".join(f'"{column}"' for column in FACT_TABLES[table])
    size = f"SELECT pg_relation_size('reachd.{table}') / current_setting('block_size')::int"
    query = f"""
        SELECT string_agg({row}, %(mark)s) FROM reachd.{table}
        WHERE ctid >= %(start)s::tid AND ctid < %(stop)s::tid"""
    chunks: list[list[pa.Array]] = [[] for _ in FACT_TABLES[table]]
    for page in range(0, connection.execute(size).fetchall()[0][0], _PAGES):
        bounds = {"mark": SEPARATOR, "start": f"({page},0)", "stop": f"({page + _PAGES},0)"}
        ((text,),) = connection.execute(query, bounds).fetchall()
        if text is None:
            continue
        cells = pc.split_pattern(pa.array([text]), SEPARATOR).flatten()
        for plain, stored in reversed(ESCAPES):
            if stored in text:
                cells = pc.replace_substring(cells, stored, plain)
        for column, parts in enumerate(chunks):
            parts.append(cells.take(np.arange(column, len(cells), len(chunks))))
    return [pa.chunked_array(parts, pa.string()) for parts in chunks]
