"""A history of imports and writes whose every state follows from three numbers, in plain Python."""

import csv
import random
from pathlib import Path

from storage.journal.entries import Change

Rows = dict[str, set[tuple[str, str]]]

USERS = tuple(f"u{number}" for number in range(4))
HEADERS = {
    "edges": ("source", "target"),
    "documents": ("document", "visibility"),
    "grants": ("document", "principal"),
    "members": ("group", "member"),
}
_PAGES = tuple(f"page{number}" for number in range(12))
_PRINCIPALS = (*(f"user:{user}" for user in USERS), "group:g0", "group:g1")
_OPERATIONS = {
    "edges": ("add_edge", "remove_edge"),
    "grants": ("grant", "revoke"),
    "members": ("add_member", "remove_member"),
}
_TABLE_OF = {op: table for table, operations in _OPERATIONS.items() for op in operations}


def _random_row(table: str, rng: random.Random) -> tuple[str, str]:
    firsts = ("g0", "g1") if table == "members" else _PAGES
    return rng.choice(firsts), rng.choice(_PAGES if table == "edges" else _PRINCIPALS)


def _markers(name: str) -> dict[str, tuple[str, str]]:
    """A row for each table, so that a table from another state would show."""
    marked = (name, "user:marker")
    return {
        "edges": (name, name),
        "documents": (name, "private"),
        "grants": marked,
        "members": marked,
    }


def imported(generation: int) -> Rows:
    rng = random.Random(f"import {generation}")
    rows = {table: {_random_row(table, rng) for _ in range(9)} for table in _OPERATIONS}
    kinds = rng.choices(("private", "protected", "public"), (3, 8, 1), k=len(_PAGES))
    rows["documents"] = set(zip(_PAGES, kinds, strict=True))
    for table, row in _markers(f"import{generation}").items():
        rows[table].add(row)
    return rows


def written(revision: int) -> list[Change]:
    rng, old, new = random.Random(revision), f"write{revision - 1}", f"write{revision}"
    changes = [Change("delete_document", old), Change("remove_member", old, "user:marker")]
    for table, operations in _OPERATIONS.items():
        changes.append(Change(operations[0], *_markers(new)[table]))
        changes.append(Change(operations[0], *_random_row(table, rng)))
        changes += [Change(operations[1], *_random_row(table, rng)) for _ in range(3)]
    return changes


def expected(generation: int, imported_at: int, revision: int) -> Rows:
    rows = imported(generation)
    for number in range(imported_at + 1, revision + 1):
        for change in written(number):
            row = change.first, change.second
            if change.op == "delete_document":
                for table in "edges", "documents", "grants":
                    rows[table].discard(_markers(change.first)[table])
            elif change.op == _OPERATIONS[_TABLE_OF[change.op]][0]:
                rows[_TABLE_OF[change.op]].add(row)
            else:
                rows[_TABLE_OF[change.op]].discard(row)
        rows["documents"].add((f"write{number}", "private"))
    return rows


def marked(rows: Rows, kind: str) -> int | None:
    """The number of the "import" or the last "write" that these rows claim to have."""
    names = [name for name, _ in rows["documents"] if name.startswith(kind)]
    return int(names[0].removeprefix(kind)) if names else None


def visible(rows: Rows, user: str) -> set[str]:
    principals = _closure({f"user:{user}"}, {(m, f"group:{g}") for g, m in rows["members"]})
    kinds = dict(rows["documents"])
    roots = {page for page, kind in kinds.items() if kind == "public"}
    roots |= {page for page, holder in rows["grants"] if holder in principals}
    return _closure(roots, {edge for edge in rows["edges"] if kinds[edge[1]] == "protected"})


def _closure(found: set[str], steps: set[tuple[str, str]]) -> set[str]:
    while more := {target for source, target in steps if source in found} - found:
        found |= more
    return found


def write_files(rows: Rows, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for table, header in HEADERS.items():
        with (folder / f"{table}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([header, *sorted(rows[table])])


def read_files(folder: Path) -> Rows:
    """The tables whose files are there."""
    rows = {}
    for table in HEADERS:
        if (path := folder / f"{table}.csv").exists():
            with path.open(newline="") as file:
                rows[table] = {(row[0], row[1]) for row in list(csv.reader(file))[1:]}
    return rows
