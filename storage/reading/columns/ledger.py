"""Accounts for every column of a documents, grants or members file.

Each column beside the table's own is settled by a flag or judged value by value. A row counts only
if all of them let it; any other row is left out by the keep flag, or stops the load.
"""

import shlex
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.errors import InputError
from storage.reading.columns.meanings import Meaning, meaning_of, names_the_excluded
from storage.reading.columns.values import Kinds
from storage.reading.columns.verdicts import Judge, Verdict
from storage.reading.source import PADDING, Batch, Extra, Source, counted, shown

_QUALIFY_NOTHING = (Meaning.NOTE, Meaning.ASIDE, Meaning.UNKNOWN, Meaning.PLACE)
_MOST_LISTED = 30
_ROW_MEANS = {
    "documents": "that the document may be viewed now",
    "grants": "that the principal may view the document now",
    "members": "that the member is in the group now",
}
_WARNINGS = {
    Verdict.EXPIRES: "reachd has no expiry, so such a row counts until an import leaves it out",
    Verdict.UNREAD: (
        "the column is unknown and was ignored; if that is right, {flag} ends this warning"
    ),
    Verdict.DENY: "a row that is left out does not take away the access that another row gives",
}
_KINDS = (Verdict.USER, Verdict.GROUP)
# Stands between a scope, such as a site, and the name within it.
SCOPE_MARK = "::"


class Ledger:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.left_out_documents: list[pa.ChunkedArray] = []
        self._file = source.file
        self._judges: dict[Extra, Judge] = {}
        self._rows = self._left_out = 0
        # By column and verdict: the rows to warn of, and the first one's place and value.
        self._noted: dict[tuple[Extra, Verdict], tuple[int, int, str]] = {}

    def counted_rows(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Kinds]]:
        """Each batch without the rows that are left out, and the kinds of its principals."""
        for batch in batches:
            self._meet_columns(batch)
            verdicts = {
                extra: judge.verdicts(self._cells(batch, extra))
                for extra, judge in self._judges.items()
                if not self._is_ignored(extra)
            }
            kept = self._kept_rows(batch, verdicts)
            self._refuse_doubts(batch, verdicts, kept)
            self._note(batch, verdicts, kept)
            self._rows += len(kept)
            if not kept.all():
                self._leave_out(batch.only(~kept))
                batch = batch.only(kept)
            if len(batch.places):
                yield batch, Kinds(*(_rows_with(kind, verdicts, kept) for kind in _KINDS))
        self._check_flags()
        self._report()

    def column(self, batch: Batch, asked: str) -> pa.ChunkedArray:
        """The cells of the column that a flag names. JSON may not have shown that key yet."""
        found = self._called(asked)
        return self._cells(batch, found or Extra(-1, asked)).fill_null("")

    def unsettled_places(self) -> list[Extra]:
        """The columns such as a site or tenant that no flag makes part of a name or ignores."""
        return [
            extra
            for extra, judge in self._judges.items()
            if judge.meaning is Meaning.PLACE
            and not (self._is_ignored(extra) or self._is_scope(extra))
        ]

    def _meet_columns(self, batch: Batch) -> None:
        columns, table = self.source.columns, self.source.table
        for extra in batch.cells:
            if isinstance(extra, Extra) and extra not in self._judges:
                foreign = not (columns.familiar and extra.name and extra.name.isascii())
                meaning = meaning_of(table, extra.name)
                if self._is_scope(extra):
                    meaning = Meaning.PLACE
                elif extra == (0, "") and columns.names:
                    # Data frames write their row numbers so.
                    meaning = Meaning.NOTE
                self._judges[extra] = Judge(table, meaning, foreign)
                if self._rows and meaning is Meaning.YES_FLAG and not self._is_settled(extra):
                    raise self.source.error(
                        f"the rows above lack {extra}, which may mean that it is false for them; "
                        + self._advice(extra),
                        batch.places[0],
                    )
        if not self._rows:
            self._check_own_names()
            if self.source.format != "JSON Lines":
                self._check_flags()

    def _check_own_names(self) -> None:
        """A column such as "denied_user" lists the opposite of what the table holds."""
        for at in self.source.columns.positions.values():
            own = self.source.columns.at(at)
            if names_the_excluded(own.name) and not self._is_ignored(own):
                raise self.source.error(
                    f"column {own} seems to list those without access; if it does not, pass "
                    f"{self.source.flag('ignore')} {shlex.quote(own.spelling)}"
                )

    def _check_flags(self) -> None:
        asked = {"keep": dict(self._file.keep), "scope": dict(self._file.scope)}
        missing = [(flag, name) for flag in asked for name in asked[flag] if not self._called(name)]
        missing += [
            ("ignore", name)
            for name in self._file.ignore
            if not any(extra.is_within(name) for extra in self._all_columns())
        ]
        # Without a row, a file may not have shown its columns.
        if missing and self.source.rows:
            flag, name = missing[0]
            raise self.source.error(
                f"{shown(name)} in {self.source.flag(flag)} is not a column; the file has "
                + _listed(sorted(self._all_columns()))
            )

    def _all_columns(self) -> list[Extra]:
        columns = self.source.columns
        return [*map(columns.at, columns.positions.values()), *self._judges]

    def _called(self, asked: str) -> Extra | None:
        found = [extra for extra in self._all_columns() if extra.is_called(asked)]
        found = [extra for extra in found if extra.name == asked] or found
        if len(found) > 1:
            raise self.source.error(f"several columns are called {shown(asked)}; give a position")
        return found[0] if found else None

    def _cells(self, batch: Batch, extra: Extra) -> pa.ChunkedArray:
        columns = self.source.columns
        role = next((r for r, at in columns.positions.items() if columns.at(at) == extra), extra)
        if role in batch.cells:
            return batch.cells[role]
        return pa.chunked_array([pa.nulls(len(batch.places), pa.string())])

    def _is_ignored(self, extra: Extra) -> bool:
        return any(map(extra.is_within, self._file.ignore))

    def _is_scope(self, extra: Extra) -> bool:
        return any(extra.is_called(asked) for asked, _ in self._file.scope)

    def _is_filter(self, extra: Extra) -> bool:
        return any(self._called(asked) == extra for asked, _ in self._file.keep)

    def _is_settled(self, extra: Extra) -> bool:
        return self._is_ignored(extra) or self._is_filter(extra)

    def _kept_rows(
        self, batch: Batch, verdicts: dict[Extra, NDArray[np.uint8]]
    ) -> NDArray[np.bool_]:
        """Rules for one column are alternatives, and a row has to pass every column."""
        passing: dict[Extra, NDArray[np.bool_]] = {}
        for asked, wanted in self._file.keep:
            extra = self._called(asked) or Extra(-1, asked)
            if wanted:
                cells = _folded(self._cells(batch, extra).fill_null(""))
                rows = pc.is_in(cells, _folded(pa.array(wanted))).to_numpy()
            elif extra in verdicts:
                rows = verdicts[extra] < Verdict.UNREAD
            else:
                judge = Judge(self.source.table, meaning_of(self.source.table, extra.name), True)
                rows = judge.verdicts(self._cells(batch, extra)) < Verdict.UNREAD
            passing[extra] = rows | passing.get(extra, False)
        return np.logical_and.reduce([np.ones(len(batch.places), bool), *passing.values()])

    def _refuse_doubts(
        self, batch: Batch, verdicts: dict[Extra, NDArray[np.uint8]], kept: NDArray[np.bool_]
    ) -> None:
        """Stops at the first row in doubt, naming the column that says no most plainly."""
        doubts = []
        for extra, found in verdicts.items():
            doubtful = kept & (found >= Verdict.DOUBT)
            if doubtful.any() and not self._is_filter(extra):
                row = int(doubtful.argmax())
                doubts.append((row, -int(found[row]), extra))
        if doubts:
            row, _, extra = min(doubts)
            raise self._refusal(batch, row, extra, Verdict(verdicts[extra][row]))

    def _refusal(self, batch: Batch, row: int, extra: Extra, verdict: Verdict) -> InputError:
        value = self._cells(batch, extra)[row].as_py()
        cause = f"which is not known to mean {_ROW_MEANS[self.source.table]}"
        if verdict is not Verdict.DOUBT:
            cause = "but reachd can only give access, not take it away"
        return self.source.error(
            f"the row says {shown(value) if value else 'nothing'} in column {extra}, {cause}; "
            + self._advice(extra),
            batch.places[row],
        )

    def _advice(self, extra: Extra) -> str:
        keep, ignore = self.source.flag("keep"), self.source.flag("ignore")
        name, with_values = (
            shlex.quote(extra.spelling),
            shlex.quote(f"{extra.spelling}=VALUE,VALUE"),
        )
        return (
            f"pass {keep} {name} to leave such rows out, {keep} {with_values} to name the values "
            f"that count, or {ignore} {name} if the column has no bearing on access"
        )

    def _note(
        self, batch: Batch, verdicts: dict[Extra, NDArray[np.uint8]], kept: NDArray[np.bool_]
    ) -> None:
        for extra, found in verdicts.items():
            noteworthy = {
                Verdict.EXPIRES: kept & (found == Verdict.EXPIRES),
                Verdict.UNREAD: kept & (found == Verdict.UNREAD) & (not self._is_filter(extra)),
                Verdict.DENY: ~kept & (found >= Verdict.DENY) & (self.source.table == "grants"),
            }
            for verdict, rows in noteworthy.items():
                if rows.any():
                    row = int(rows.argmax())
                    first = 0, int(batch.places[row]), self._cells(batch, extra)[row].as_py()
                    count, place, value = self._noted.get((extra, verdict), first)
                    self._noted[extra, verdict] = count + int(rows.sum()), place, value

    def _leave_out(self, rows: Batch) -> None:
        self._left_out += len(rows.places)
        if self.source.table == "documents":
            scopes = [self.column(rows, asked) for asked, _ in self._file.scope]
            names = pc.binary_join_element_wise(*scopes, rows.cells["first"], SCOPE_MARK)
            self.left_out_documents.append(names)

    def _report(self) -> None:
        source = self.source
        if self._file.keep:
            source.remarks.append(
                f"{counted(self._left_out, 'row')} left out by {source.flag('keep')}"
            )
        uses: dict[str, list[Extra]] = {"checked": [], "in the names": [], "ignored": []}
        for extra, judge in self._judges.items():
            if self._is_scope(extra):
                uses["in the names"].append(extra)
            elif self._is_filter(extra):
                uses["checked"].append(extra)
            elif self._is_ignored(extra) or judge.meaning in _QUALIFY_NOTHING:
                uses["ignored"].append(extra)
            else:
                uses["checked"].append(extra)
        source.remarks += [f"{use}: {_listed(extras)}" for use, extras in uses.items() if extras]
        if self._left_out and self._left_out == self._rows:
            source.warn(f"{source.flag('keep')} left out every row")
        for (extra, verdict), (count, place, value) in self._noted.items():
            found = f"column {extra} has {shown(value)}, first of {counted(count, 'such row')}"
            source.warn(f"{found}: {_WARNINGS[verdict].format(flag=source.flag('ignore'))}", place)


def _rows_with(
    verdict: Verdict, verdicts: dict[Extra, NDArray[np.uint8]], kept: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    rows = np.zeros(len(kept), bool)
    for found in verdicts.values():
        rows |= found == verdict
    return rows[kept]


def _folded(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.utf8_lower(pc.utf8_trim(cells, PADDING))


def _listed(extras: list[Extra]) -> str:
    return ", ".join(map(str, extras[:_MOST_LISTED])) + ", ..." * (len(extras) > _MOST_LISTED)
