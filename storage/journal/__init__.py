"""The acknowledged changes: one interface, with SQLite and PostgreSQL behind it."""
