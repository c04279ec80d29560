"""Reads Parquet."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from storage.reading.columns.headers import choose_keys
from storage.reading.source import EXTRA_ROLES, Batch, Source, shown
from storage.reading.text.compression import Content
from storage.tables.strings import BATCH_ROWS

_TEXT_TYPES = (
    pa.string(),
    pa.large_string(),
    pa.string_view(),
    pa.binary(),
    pa.large_binary(),
    pa.null(),
)


def read_parquet(source: Source, content: Content) -> Iterator[Batch]:
    source.format = "Parquet"
    source.place_name = "row"
    path = source.file.path
    # The index is at the end of the file, which a stream cannot jump to.
    data = path if path.is_file() and not source.compression else pa.BufferReader(content.whole())
    try:
        with pq.ParquetFile(data, page_checksum_verification=True) as file:
            names = file.schema_arrow.names
            source.columns = choose_keys(source, names).without_extras(
                [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
            )
            keys = {role: names[at] for role, at in source.columns.positions.items()}
            if repeated := [key for key in keys.values() if names.count(key) > 1]:
                raise source.error(f"several columns are named {shown(repeated[0])}")
            done = 0
            for rows in file.iter_batches(BATCH_ROWS, columns=list(keys.values())):
                cells = {role: _as_text(source, role, key, rows[key]) for role, key in keys.items()}
                yield Batch(cells, range(done + 1, done + 1 + len(rows)))
                done += len(rows)
            if done != file.metadata.num_rows:
                raise source.error("the Parquet file is damaged: some of its rows are missing")
    except (OSError, UnicodeError, pa.ArrowException) as error:
        raise source.error(f"the Parquet file is truncated or damaged ({error})") from None


def _as_text(source: Source, role: str, name: str, column: pa.Array) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    whole = pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale == 0)
    if not (whole or kind in _TEXT_TYPES or role in EXTRA_ROLES):
        raise source.error(
            f"column {shown(name)} holds {kind} values, which have no one spelling as IDs; store "
            f"them as strings or integers, or choose other columns with {source.flag('columns')}"
        )
    text = column.cast(pa.string())
    text.validate(full=True)
    return pa.chunked_array([text.fill_null("")])
