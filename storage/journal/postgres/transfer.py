"""Moves rows between Arrow and the fact tables. Apart, because Arrow is slow to import."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from storage.facts import Facts
from storage.journal.postgres.connection import Connection
from storage.journal.postgres.schema import ESCAPES, FACT_TABLES, SEPARATOR
from storage.tables.encoding import fact_rows, facts_from_columns

# Keeps one value under PostgreSQL's 1 GB limit, even if every ID is of the longest kind.
_PAGES = 1024


def write_tables(connection: Connection, facts: Facts) -> None:
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="all_valid")
    for table in FACT_TABLES:
        with connection.cursor().copy(f"COPY reachd.{table} FROM STDIN (FORMAT csv)") as copy:
            for batch in fact_rows(facts, table):
                columns = batch.columns
                for plain, stored in ESCAPES:
                    columns = [pc.replace_substring(column, plain, stored) for column in columns]
                text = io.BytesIO()
                pyarrow.csv.write_csv(pa.record_batch(columns, batch.schema.names), text, options)
                copy.write(text.getvalue())


def read_tables(connection: Connection, default_visibility: int) -> Facts:
    edges, documents, grants, members = (
        _read(connection, table) for table in ("edges", "documents", "grants", "members")
    )
    return facts_from_columns(edges, documents, grants, members, default_visibility)


def _read(connection: Connection, table: str) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Many rows to a value: COPY would hand Python one message for each row."""
    first, second = FACT_TABLES[table]
    size = f"SELECT pg_relation_size('reachd.{table}') / current_setting('block_size')::int"
    query = f"""
        SELECT string_agg("{first}" || %(mark)s || "{second}", %(mark)s) FROM reachd.{table}
        WHERE ctid >= %(start)s::tid AND ctid < %(stop)s::tid"""
    chunks: tuple[list[pa.Array], list[pa.Array]] = [], []
    for page in range(0, connection.execute(size).fetchall()[0][0], _PAGES):
        bounds = {"mark": SEPARATOR, "start": f"({page},0)", "stop": f"({page + _PAGES},0)"}
        ((text,),) = connection.execute(query, bounds).fetchall()
        if text is None:
            continue
        cells = pc.split_pattern(pa.array([text]), SEPARATOR).flatten()
        for plain, stored in reversed(ESCAPES):
            if stored in text:
                cells = pc.replace_substring(cells, stored, plain)
        for column in 0, 1:
            chunks[column].append(cells.take(np.arange(column, len(cells), 2)))
    return pa.chunked_array(chunks[0], pa.string()), pa.chunked_array(chunks[1], pa.string())
