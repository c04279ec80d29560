"""Loads grants files: grants, denies and restrictions."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storage.facts import NEVER, Facts
from storage.reading.applying.expiries import ends_of
from storage.reading.applying.lists import one_to_a_row
from storage.reading.applying.names import Namer, joined
from storage.reading.applying.rows import Rows
from storage.reading.plan import Mark
from storage.reading.source import Source
from storage.tables.builder import Numbers, Times
from storage.tables.strings import as_arrow
from storage.wording import counted


class Grants:
    def __init__(self, namer: Namer) -> None:
        self._namer = namer
        self.denies: list[tuple[Numbers, Numbers, Times]] = []
        self._left_out_restrictions: list[Rows] = []

    def read(self, source: Source, batches: Iterable[Rows]) -> None:
        counts: Counter[str] = Counter()
        for rows in (rows for batch in batches for rows in one_to_a_row(batch)):
            counting = rows.counting()
            is_missed = ~counting & rows.marked(Mark.RESTRICT)
            if (is_missed := is_missed & ~rows.marked(Mark.DENY | Mark.NOT_OF_VIEWING)).any():
                self._left_out_restrictions.append(rows.only(is_missed))
            if counting.any():
                counts += self._add(rows.only(counting))
        source.remarks += [f"{what}: {counted(count, 'row')}" for what, count in counts.items()]

    def _add(self, rows: Rows) -> Counter[str]:
        builder = self._namer.builder
        documents, principals = self._namer.documents(rows), self._namer.principals(rows)
        ends = ends_of(rows)
        denies = rows.marked(Mark.DENY)
        restricts = rows.marked(Mark.RESTRICT) & ~denies
        grants = ~denies & ~restricts
        rows.refuse(
            restricts & (ends.of_access != NEVER),
            "a restriction cannot expire, since a list that ran out would open its document; "
            "restrict it to a group, and let the membership expire",
        )
        builder.add_rows("grants", documents[grants], principals[grants], ends.of_access[grants])
        builder.add_rows("restrictions", documents[restricts], principals[restricts])
        self.denies.append((documents[denies], principals[denies], ends.of_bar[denies]))
        builder.add_rows("denies", *self.denies[-1])
        expiring = np.where(denies, ends.of_bar, ends.of_access) != NEVER
        kinds = {"deny": denies, "restrict": restricts, "expiring": expiring}
        return Counter({what: int(which.sum()) for what, which in kinds.items()})

    def refuse_lifted_restrictions(self, facts: Facts) -> None:
        """A shorter restriction list bars more users, but one that lost every row bars nobody.

        A document that no file names is harmless only if its rows were dropped as foreign, or by
        a flag. Otherwise another source may hold it.
        """
        documents = as_arrow(facts.documents)
        for rows in self._left_out_restrictions:
            names = joined(rows, "document", rows.cells("document")).cast(pa.large_string())
            restricted = documents.take(facts.restrictions.first)
            cause = "the plan" if rows.source.file.plan else rows.source.flag("keep")
            is_skipped = ~rows.marked(Mark.DENY_OUT) & bool(rows.source.file.plan)
            matters = pc.is_in(names, documents).to_numpy() | is_skipped
            rows.refuse(
                matters & ~pc.is_in(names, restricted).to_numpy(),
                f"{cause} leaves out every row that restricts {{}}, which would lift the "
                "restriction; keep one of them, or remove them from the file",
                names,
            )
