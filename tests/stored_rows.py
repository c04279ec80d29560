"""Facts and the oracle as the same sets of rows, to compare them whole."""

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
