"""Facts and the oracle as the same rows, to compare them whole or to write them as files."""

import csv

from storage.tables.encoding import TABLE_COLUMNS, fact_rows


def rows_of_facts(facts):
    return {
        table: sorted(tuple(row.values()) for b in fact_rows(facts, table) for row in b.to_pylist())
        for table in TABLE_COLUMNS
    }


def rows_of_oracle(oracle):
    rows = {t: getattr(oracle, t) for t in ("grants", "denies", "restrictions", "members")}
    rows["documents"] = oracle.documents.items()
    rows["edges"] = [row[:2] for row in oracle.labelled if not row[2]]
    rows["labelled_edges"] = [row for row in oracle.labelled if row[2]]
    rows["search_keys"] = [(document, str(key)) for document, key in oracle.keys.items()]
    return {table: sorted(rows[table]) for table in rows}


def write_all_files(oracle, folder):
    """With its bars, labels and search keys. Returns the settings that name them."""
    effects = {"grants": "allow", "denies": "deny", "restrictions": "restrict"}
    tables = {
        "edges": ("source,target,edge_label", oracle.labelled),
        "documents": (
            "document,visibility,search_key",
            [(name, kind, oracle.keys.get(name, "")) for name, kind in oracle.documents.items()],
        ),
        "grants": (
            "document,principal,effect",
            [(*row, effect) for table, effect in effects.items() for row in getattr(oracle, table)],
        ),
        "members": ("group,member", oracle.members),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for table, (header, rows) in tables.items():
        with (folder / f"{table}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header.split(","), *sorted(rows)])
    return {table: folder / f"{table}.csv" for table in tables}
