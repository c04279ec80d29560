"""Facts and journal in PostgreSQL, for replicas. Needs the `postgres` extra."""
