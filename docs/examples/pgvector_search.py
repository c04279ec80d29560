"""Filtered search in pgvector 0.8 or later: `python pgvector_search.py DATABASE_URL [URL]`."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import psycopg

from passages import CHUNKS, DIMENSIONS, KEYS, embed
from reachd_client import SearchKeys
from revocation import demonstrate


class PostgresChunks:
    def __init__(
        self,
        database: psycopg.Connection[Any],
        chunks: Sequence[tuple[str, str]],
        keys: Mapping[str, int],
    ) -> None:
        self._database = database
        database.execute("CREATE EXTENSION IF NOT EXISTS vector")
        # Temporary, so that the example leaves no table behind. A key may not fit an `integer`.
        database.execute(
            "CREATE TEMPORARY TABLE chunks "
            f"(document text, body text, search_key bigint, embedding vector({DIMENSIONS}))"
        )
        vectors = embed([text for _, text in chunks])
        with database.cursor().copy("COPY chunks FROM STDIN") as copy:
            for (document, text), vector in zip(chunks, vectors, strict=True):
                copy.write_row((document, text, keys[document], str(vector.tolist())))
        database.execute("CREATE INDEX ON chunks USING hnsw (embedding vector_cosine_ops)")
        # Otherwise the filter gets only the index's first 40 candidates.
        database.execute("SET hnsw.iterative_scan = strict_order")

    def search(self, seen: SearchKeys, question: str, count: int) -> list[tuple[str, str]]:
        is_seen, parameters = seen.postgres_filter("search_key")  # It calls get_bit.
        parameters |= {"question": str(embed([question])[0].tolist()), "count": count}

        def nearest(order: str) -> list[tuple[str, str]]:
            query = f"SELECT document, body FROM chunks WHERE {is_seen} ORDER BY {order}"
            return self._database.execute(f"{query} LIMIT %(count)s", parameters).fetchall()

        distance = "embedding <=> %(question)s::vector"
        hits = nearest(distance)
        # The scan gives up at hnsw.max_scan_tuples. With "+ 0" no index fits, so that is exact.
        return hits if len(hits) == count else nearest(f"({distance}) + 0")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with psycopg.connect(sys.argv[1], autocommit=True) as connection:
        demonstrate(PostgresChunks(connection, CHUNKS, KEYS).search, *sys.argv[2:])
