"""Loads members files: memberships and aliases.

A membership both opens and bars. So where it is left out, or may have ended, the member loses
what the group is granted, and is still denied what the group is denied.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.facts import GROUP_PREFIX, NEVER
from storage.reading.applying.expiries import ends_of
from storage.reading.applying.lists import one_to_a_row
from storage.reading.applying.names import Namer
from storage.reading.applying.rows import Rows
from storage.reading.plan import Mark
from storage.reading.source import Source
from storage.tables.builder import Numbers, Times
from storage.tables.strings import as_arrow
from storage.wording import counted

_MOST_DENIES_KEPT = 10_000_000


class Members:
    def __init__(self, namer: Namer) -> None:
        self._namer = namer
        self._pairs: list[tuple[Numbers, Numbers]] = []
        # Memberships that may bar for longer than they open.
        self._unsure: list[Rows] = []

    def read(self, source: Source, batches: Iterable[Rows]) -> None:
        expiring = aliases = 0
        for rows in (rows for batch in batches for rows in one_to_a_row(batch)):
            rows = rows.only(rows.counting() | ~rows.marked(Mark.DENY_OUT))
            is_alias = pc.not_equal(rows.cells("alias_of"), "").to_numpy()
            if is_alias.any():
                aliases += self._add_aliases(rows.only(is_alias))
                rows = rows.only(~is_alias | pc.not_equal(rows.cells("group"), "").to_numpy())
            counting, ends = rows.counting(), ends_of(rows)
            if counting.any():
                kept = rows.only(counting)
                self._pairs.append((self._namer.groups(kept), self._namer.principals(kept)))
                self._namer.builder.add_rows("members", *self._pairs[-1], ends.of_access[counting])
                expiring += int((ends.of_access[counting] != NEVER).sum())
            if (is_unsure := ~counting | (ends.of_bar > ends.of_access)).any():
                self._unsure.append(rows.only(is_unsure))
        counts = {"expiring": expiring, "aliases": aliases}
        source.remarks += [f"{what}: {counted(n, 'row')}" for what, n in counts.items() if n]

    def _add_aliases(self, rows: Rows) -> int:
        rows.refuse(
            ~rows.counting() | (ends_of(rows).of_access != NEVER),
            "an alias cannot expire or be left out, since a deny would then miss that name",
        )
        aliases = self._namer.principals(rows, only_users=True)
        self._namer.builder.add_rows("aliases", self._namer.main_names(rows), aliases)
        return len(rows)

    def keep_denies(self, denies: Sequence[tuple[Numbers, Numbers, Times]]) -> None:
        """Gives each unsure member the denies of the group, and of the groups around that."""
        if not self._unsure or not any(len(documents) for documents, _, _ in denies):
            return
        builder = self._namer.builder
        documents, denied, deny_ends = map(np.concatenate, zip(*denies, strict=True))
        denied = denied.astype(np.int64)
        around, numbered = self._groups_around(), as_arrow(builder.principals.names())
        order = np.argsort(denied)

        @cache
        def denies_of(group: int) -> NDArray[np.intp]:
            found, waiting = {group}, [group]
            while waiting:
                waiting += (new := around[waiting.pop()] - found)
                found |= new
            bounds = (np.searchsorted(denied, [each, each + 1], sorter=order) for each in found)
            return np.concatenate([order[start:stop] for start, stop in bounds])

        added = 0
        for rows in self._unsure:
            names = self._namer.group_names(rows).cast(pa.large_string())
            groups = pc.index_in(names, numbered).fill_null(-1).to_numpy()
            which = [denies_of(group) for group in groups.tolist()]
            counts = np.array([len(each) for each in which])
            if not (is_barred := counts > 0).any():
                continue
            rows.refuse(
                is_barred & (added + counts.cumsum() > _MOST_DENIES_KEPT),
                "too many members of denied groups are left out or have an expiry with no zone; "
                "remove those rows, or give the expiries a zone",
            )
            added += int(counts.sum())
            rows, counts, deny = rows.only(is_barred), counts[is_barred], np.concatenate(which)
            members = self._namer.principals(rows).repeat(counts)
            ends = np.minimum(ends_of(rows).of_bar.repeat(counts), deny_ends[deny])
            builder.add_rows("denies", documents[deny], members, ends)
            rows.source.warn_once(
                "this membership is left out or may have ended, but its group is denied; such "
                "members get the group's denies as their own, for as long as they may be in it",
                rows.batch.places[0],
            )

    def _groups_around(self) -> dict[int, set[int]]:
        """By group, those that it is directly in."""
        names = as_arrow(self._namer.builder.principals.names())
        is_group = pc.starts_with(names, GROUP_PREFIX).to_numpy(zero_copy_only=False)
        around = defaultdict(set)
        for groups, members in self._pairs:
            nested = is_group[members]
            for group, member in zip(
                groups[nested].tolist(), members[nested].tolist(), strict=True
            ):
                around[member].add(group)
        return around
