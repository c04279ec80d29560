"""Guesses the plan of a documents, grants or members file, one batch of rows at a time.

Each column beside the table's own is settled by a flag or judged value by value. A row that is in
doubt is left out by the keep flag, or stops the load.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.errors import InputError
from storage.reading import dates
from storage.reading.applying.rows import Marks, Mask, Rows
from storage.reading.guessing.bar_verdicts import (
    Effect,
    effects_in,
    effects_of,
    for_each,
    is_the_effect,
    judge_bars,
    may_hold_bars,
)
from storage.reading.guessing.column_meanings import Meaning, head_of, meaning_of
from storage.reading.guessing.name_words import DIRECTORIES
from storage.reading.guessing.other_columns import QUALIFY_NOTHING, OtherColumns
from storage.reading.guessing.row_verdicts import judge_domains, judge_switches
from storage.reading.guessing.value_verdicts import Judge, Verdict, Verdicts
from storage.reading.plan import DROP, ColumnPlan, Mark
from storage.reading.source import PADDING, Batch, Extra, Source, shown
from storage.wording import counted

_ROW_MEANS = {
    "documents": "that the document may be viewed now",
    "grants": "that the principal may view the document now",
    "members": "that the member is in the group now",
}
_EXPIRES = "a document cannot expire, so such a row counts until an import leaves it out"
_UNREAD = "the column is unknown and was ignored; if that is right, {ignore} ends this warning"
_BAR_LEFT_OUT = "a row that is left out does not take away the access that another row gives"
_DENY_STAYS = "{keep} does not leave out a deny that may still hold, so it is in force"
_KINDS = {Verdict.USER: Mark.USER, Verdict.GROUP: Mark.GROUP, Verdict.DOMAIN: Mark.DOMAIN}
_EFFECTS = np.array([Mark.NONE, Mark.RESTRICT, Mark.DENY], np.uint16)
# By a row's effect, what leaves it out.
_OUT = np.array([Mark.GRANT_OUT, Mark.RESTRICTION_OUT, Mark.DENY_OUT], np.uint16)
_MOOT = np.array([Mark.NONE, Mark.RESTRICTION_OUT | Mark.NOT_OF_VIEWING, Mark.DENY_OUT], np.uint16)


class Judged(NamedTuple):
    batch: Batch
    verdicts: Verdicts
    effects: NDArray[np.uint8]
    # What each column says of its rows' kinds and effects.
    marks: dict[Extra, Marks]
    # The verdicts as they would be if every row were a grant.
    as_grants: Verdicts


class PlanGuesser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.columns = OtherColumns(source)
        self._rows = self._left_out = 0
        # By column and warning: the count of rows, and the first one's place and value.
        self._noted: dict[tuple[Extra, str], tuple[int, int, str]] = {}

    def planned_rows(self, batches: Iterable[Batch]) -> Iterator[Rows]:
        for batch in batches:
            judged = self.judge(batch)
            passing = self._passing(judged)
            for extra, passes in passing.items():
                out = self._out(judged, extra, passes)
                judged.marks[extra] = out | judged.marks.get(extra, out)
            rules = [
                (extra, _as_a_rule(batch.column(extra), marks))
                for extra, marks in judged.marks.items()
                if marks.any()
            ]
            rows = Rows.of(self.source, batch, [*self.columns.uses(batch), *rules])
            kept = rows.counting()
            self._check_kept(judged, passing, kept)
            if not kept.all():
                self._note_left_out(judged, ~kept)
            yield rows
        self.columns.check_flags()
        self._refuse_likely_statuses()
        self._report()

    def judge(self, batch: Batch) -> Judged:
        source, columns = self.source, self.columns
        columns.meet(batch, is_first=not self._rows)
        self._rows += len(batch.places)
        verdicts = {
            extra: judge.verdicts(batch.column(extra))
            for extra, judge in columns.judges.items()
            if not columns.is_ignored(extra)
        }
        effects = effects_of(source, columns, batch)
        judge_domains(columns, batch, verdicts)
        judge_switches(source, columns, batch, verdicts)
        as_grants = {extra: found.copy() for extra, found in verdicts.items()}
        judge_bars(source, columns, batch, effects, verdicts)
        marks = {}
        for extra, found in verdicts.items():
            marks[extra] = _EFFECTS[effects_in(source, columns, batch, extra)]
            for verdict, kind in _KINDS.items():
                marks[extra][found == verdict] |= int(kind)
        return Judged(batch, verdicts, effects, marks, as_grants)

    def _passing(self, judged: Judged) -> dict[Extra, Mask]:
        """For each column of the keep flag, the rows that meet one of its rules."""
        table = self.source.table
        passing: dict[Extra, Mask] = {}
        for asked, wanted in self.source.file.keep:
            extra = self.columns.called(asked) or Extra(-1, asked)
            cells = judged.batch.column(extra)
            if wanted:
                rows = pc.is_in(_folded(cells.fill_null("")), _folded(pa.array(wanted))).to_numpy()
            elif extra in judged.verdicts:
                rows = judged.verdicts[extra] < Verdict.UNREAD
            else:
                judge = Judge(table, meaning_of(table, extra.name), True)
                rows = judge.verdicts(cells) < Verdict.UNREAD
            passing[extra] = rows | passing.get(extra, False)
        return passing

    def _out(self, judged: Judged, extra: Extra, passes: Mask) -> Marks:
        """A deny goes only if it is moot, or was selected out."""
        out = np.where(passes, 0, _OUT[judged.effects])
        if self._selects(extra):
            out[~passes & self._is_elsewhere(extra)] = DROP
        else:
            out[judged.effects == Effect.DENY] = 0
        if extra in judged.verdicts:
            is_moot = judged.verdicts[extra] == Verdict.MOOT
            out[is_moot] = _MOOT[judged.effects[is_moot]]
        if self.source.table == "members" and self.columns.is_expiry(extra):
            out[~passes & (for_each(judged.batch.column(extra), dates.is_over) > 0)] = DROP
        return out.astype(np.uint16)

    def _selects(self, extra: Extra) -> bool:
        """Whether the keep flag picks a part of the file by this column, such as one tenant's."""
        source, columns = self.source, self.columns
        if not any(values and columns.called(name) == extra for name, values in source.file.keep):
            return False
        if extra not in columns.judges:
            return True
        return is_the_effect(source, extra) or columns.judges[extra].meaning in QUALIFY_NOTHING

    def _is_elsewhere(self, extra: Extra) -> bool:
        """Another tenant's members are in another group of the same name."""
        judge = self.columns.judges.get(extra)
        is_a_place = judge is not None and judge.meaning is Meaning.PLACE
        return (
            self.source.table == "members" and is_a_place and head_of(extra.name) not in DIRECTORIES
        )

    def _check_kept(self, judged: Judged, passing: dict[Extra, Mask], kept: Mask) -> None:
        batch, verdicts = judged.batch, judged.verdicts
        for extra, passes in passing.items():
            spared = kept & ~passes
            if extra in verdicts and self.columns.judges[extra].meaning is Meaning.KIND:
                self._check_kinds(batch, extra, spared & (verdicts[extra] >= Verdict.DOUBT))
            self._note(batch, extra, _DENY_STAYS, spared)
        self._refuse_doubts(judged, kept)
        self.columns.refuse_user_and_group(batch, kept)
        for extra, found in verdicts.items():
            if self.source.table == "documents":
                self._note(batch, extra, _EXPIRES, kept & (found == Verdict.EXPIRES))
            if not self.columns.is_filter(extra):
                self._note(batch, extra, _UNREAD, kept & (found == Verdict.UNREAD))

    def _check_kinds(self, batch: Batch, extra: Extra, unknown: Mask) -> None:
        if unknown.any():
            row = int(unknown.argmax())
            raise self.source.error(
                f"the row is a deny, but {_said(batch, extra, row)} is neither a user nor a "
                "group, so it cannot be enforced; deny a group that has those users instead",
                batch.places[row],
            )

    def _refuse_doubts(self, judged: Judged, kept: Mask) -> None:
        """Stops at the first row in doubt, naming the column that says no most plainly."""
        doubts = []
        for extra, found in judged.verdicts.items():
            doubtful = kept & (found >= Verdict.DOUBT)
            if doubtful.any() and not self.columns.is_filter(extra):
                row = int(doubtful.argmax())
                doubts.append((row, -int(found[row]), extra))
        if doubts:
            row, _, extra = min(doubts)
            raise self._refusal(judged, row, extra)

    def _refusal(self, judged: Judged, row: int, extra: Extra) -> InputError:
        source, batch = self.source, judged.batch
        if (effect := judged.effects[row]) != Effect.ALLOW:
            bar = "deny" if effect == Effect.DENY else "restriction"
            cause = f"so its {bar} may not be of viewing, or may not hold now"
        elif judged.verdicts[extra][row] == Verdict.DOUBT:
            cause = f"which is not known to mean {_ROW_MEANS[source.table]}"
        elif source.table == "grants":
            cause = f"but only 'effect' or the column in {source.flag('effect')} can bar a user"
        else:
            cause = "but only a grants file can take access away"
        return source.error(
            f"the row says {_said(batch, extra, row)}, {cause}; {self.columns.advice(extra)}",
            batch.places[row],
        )

    def _refuse_likely_statuses(self) -> None:
        for (extra, warning), (_, place, value) in self._noted.items():
            if warning is _UNREAD and self.columns.judges[extra].likeness.is_like_a_status():
                raise self.source.error(
                    f"the row says {shown(value)} in column {extra}, whose few different words "
                    f"may be a status; {self.columns.advice(extra)}",
                    place,
                )

    def _note(self, batch: Batch, extra: Extra, warning: str, rows: Mask) -> None:
        if rows.any():
            row = int(rows.argmax())
            first = 0, int(batch.places[row]), batch.column(extra)[row].as_py() or ""
            count, place, value = self._noted.get((extra, warning), first)
            self._noted[extra, warning] = count + int(rows.sum()), place, value

    def _note_left_out(self, judged: Judged, rows: Mask) -> None:
        self._left_out += int(rows.sum())
        for extra, found in judged.verdicts.items() if self.source.table == "grants" else ():
            least = Verdict.DOUBT if may_hold_bars(self.source, extra) else Verdict.MOOT + 1
            bars = (found >= least) | (judged.marks[extra] & int(Mark.DENY | Mark.RESTRICT) > 0)
            self._note(judged.batch, extra, _BAR_LEFT_OUT, rows & bars)

    def _report(self) -> None:
        source = self.source
        flags = {name: source.flag(name) for name in ("keep", "ignore")}
        if source.file.keep:
            source.remarks.append(f"{counted(self._left_out, 'row')} left out by {flags['keep']}")
        source.remarks += self.columns.remarks()
        if self._left_out and self._left_out == self._rows:
            source.warn(f"{flags['keep']} left out every row")
        for (extra, warning), (count, place, value) in self._noted.items():
            found = f"column {extra} has {shown(value)}, first of {counted(count, 'such row')}"
            source.warn(f"{found}: {warning.format(**flags)}", place)


def by_value(cells: pa.ChunkedArray, bits: Marks) -> dict[str | None, int]:
    """For each distinct value, the bits that any of its rows has."""
    encoded = cells.combine_chunks().dictionary_encode(null_encoding="encode")
    found = np.zeros(len(encoded.dictionary), np.uint16)
    np.bitwise_or.at(found, encoded.indices.to_numpy(), bits)
    return dict(zip(encoded.dictionary.to_pylist(), found.tolist(), strict=True))


def _as_a_rule(cells: pa.ChunkedArray, marks: Marks) -> ColumnPlan:
    return ColumnPlan(values={value: Mark(bits) for value, bits in by_value(cells, marks).items()})


def _said(batch: Batch, extra: Extra, row: int) -> str:
    value = batch.column(extra)[row].as_py()
    return f"{shown(value) if value else 'nothing'} in column {extra}"


def _folded(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.utf8_lower(pc.utf8_trim(cells, PADDING))
