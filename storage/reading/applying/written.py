"""Holds a file to a written plan: it has every column of the plan, and no other."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from storage.facts import COLUMN_NAMES
from storage.reading.applying.rows import Rows
from storage.reading.plan import ColumnPlan, Plan, plan_line
from storage.reading.source import GUARD, Batch, Columns, Extra, Source, shown
from storage.wording import counted

_NOWHERE = -1


def planned_columns(source: Source, plan: Plan, names: Sequence[str], place: int | None) -> Columns:
    """Where the IDs are under this header. Without a header, the names are empty."""
    present = [Extra(at, name) for at, name in enumerate(names)]
    if source.format in ("text", "spreadsheet"):
        _refuse_missing(source, plan, present, place)
    # Each keeps its role, whichever of the others a JSON file has shown so far.
    ids = plan.id_columns(source.table)
    roles = ("first", "second", *(f"ID {count}" for count in range(3, len(ids) + 1)))
    found = {role: _called(present, name) for role, name in zip(roles, ids, strict=False)}
    if not (positions := {role: columns[0].position for role, columns in found.items() if columns}):
        _refuse_missing(source, plan, present, place)
    guarded = list(names[:2]) == [GUARD + name for name in COLUMN_NAMES[source.table]]
    return Columns(
        positions, tuple(names) if any(names) else None, guarded=guarded, width=len(names)
    )


def planned_rows(source: Source, plan: Plan, batches: Iterable[Batch]) -> Iterator[Rows]:
    seen: set[Extra] = set()
    left_out = 0
    for batch in batches:
        present = [column for column in batch.cells if isinstance(column, Extra)]
        seen.update(present)
        bound = [(_only_one(source, present, name, its), its) for name, its in plan.columns.items()]
        for column in sorted(set(present) - {column for column, _ in bound}):
            _refuse_if_new(source, plan, batch, column)
        for use, text in plan.constants.items():
            bound.append((constant := Extra(_NOWHERE, f"constant.{use}"), ColumnPlan((use,))))
            cells = pa.chunked_array([pa.repeat(text, len(batch.places))])
            batch = replace(batch, cells=batch.cells | {constant: cells})
        rows = Rows.of(source, batch, bound)
        left_out += int((~rows.counting()).sum())
        yield rows
    if seen:
        # A nested value shows its keys only row by row.
        header = map(source.columns.at, range(len(source.columns.names or ())))
        _refuse_missing(source, plan, [*seen, *header], None)
    source.remarks.append(f"read by its plan, which left out {counted(left_out, 'row')}")


def _called(present: Sequence[Extra], name: str) -> list[Extra]:
    exact = [column for column in present if column.name == name]
    return exact or [column for column in present if column.is_called(name)]


def _only_one(source: Source, present: Sequence[Extra], name: str, plan: ColumnPlan) -> Extra:
    found = _called(present, name)
    if len(found) > 1 and plan != ColumnPlan(("ignore",)):
        raise source.error(f"several columns are called {shown(name)}; give the plan positions")
    return found[0] if found else Extra(_NOWHERE, name)


def _refuse_if_new(source: Source, plan: Plan, batch: Batch, column: Extra) -> None:
    if any(column.is_within(name) for name in plan.named_for("ignore")):
        return
    # An empty list or object, where the plan names what would be inside.
    is_a_holder = any(Extra(_NOWHERE, name).is_within(column.name) for name in plan.columns)
    if is_a_holder and not any(batch.cells[column].unique().to_pylist()):
        return
    raise source.error(
        f"column {column} is not in the plan. If it can qualify a row, list its values there; if "
        "it has no bearing on access, add this line: "
        + plan_line(("column", column.spelling), "ignore")
    )


def _refuse_missing(source: Source, plan: Plan, present: list[Extra], place: int | None) -> None:
    for name, its in plan.columns.items():
        # JSON writers leave out keys at will, which cannot matter for one that is ignored.
        is_sparse = source.format not in ("text", "spreadsheet") and "ignore" in its.uses
        if "optional" in its.uses or None in its.values or (is_sparse and not its.decides):
            continue
        if not any(column.is_within(name) for column in present):
            raise source.error(
                f"the plan's column {shown(name)} is missing; the file has "
                f"{', '.join(map(str, sorted(set(present))[:30]))}. Export it again, take it out "
                "of the plan, or if it may be missing, give it this line: "
                + plan_line(("column", name), *its.uses, "optional"),
                place,
            )
