"""The integers by which a search engine knows documents, as stored and as changed since."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.arrays import (
    Bits,
    Ints,
    Longs,
    count_bits,
    frozen,
    have_bits,
    set_bit,
    to_bits,
)
from indexes.kernels.bit_sets import bits_of
from indexes.kernels.compiling import kernel
from indexes.kernels.machine import trailing_zeros
from indexes.visibility.positions import Positions

Keys = NDArray[np.uint32]


class KeyTable(NamedTuple):
    """All are empty while no document has a key."""

    at: Keys  # by position: where its key is in `in_order`
    keyed: Bits  # by position
    in_order: Keys
    holders: Ints  # the position that has each of `in_order`


def build_key_table(keys: Longs, positions: Positions) -> KeyTable:
    """`keys` is by document, negative for none; or empty."""
    by_position = np.full(positions.ranges.first_new if len(keys) else 0, -1, np.int64)
    by_position[positions.of_stored[: len(keys)]] = keys
    keyed = by_position >= 0
    holders = np.flatnonzero(keyed).astype(np.int32)
    holders = holders[np.argsort(by_position[holders])]
    at, in_order = np.zeros(len(keyed), np.uint32), by_position[holders].astype(np.uint32)
    at[holders] = np.arange(len(holders))
    return KeyTable(frozen(at), frozen(to_bits(keyed)), frozen(in_order), frozen(holders))


@dataclass(frozen=True)
class SearchKeys:
    """At one revision, by position."""

    stored: KeyTable
    changed: Mapping[int, int | None]

    def of(self, document: int) -> int | None:
        if document in self.changed:
            return self.changed[document]
        at = self.stored.at
        has_key = document < len(at) and have_bits(self.stored.keyed, np.array(document))
        return int(self.stored.in_order[at[document]]) if has_key else None

    def holders(self, keys: Keys) -> dict[int, int]:
        """The position that has each of these keys, for those that are taken."""
        table, found = self.stored, {}
        if len(table.in_order):
            places = np.searchsorted(table.in_order, keys).clip(max=len(table.in_order) - 1)
            places = places[table.in_order[places] == keys]
            pairs = zip(
                table.in_order[places].tolist(), table.holders[places].tolist(), strict=True
            )
            found = {key: holder for key, holder in pairs if holder not in self.changed}
        documents, new_keys = self._set_since
        taken = np.isin(new_keys, keys)
        return found | dict(zip(new_keys[taken].tolist(), documents[taken].tolist(), strict=True))

    def among(self, documents: Bits) -> Keys:
        """The keys of a set of positions: the stored ones in order, then those set since."""
        unchanged = self._unchanged
        keys = _keys_in_order(self.stored, frozen(documents[: len(unchanged)] & unchanged))
        changed, new_keys = self._set_since
        if len(changed):
            keys = np.concatenate((keys, new_keys[have_bits(documents, changed)]))
        return keys

    def of_few(self, documents: Ints) -> Keys:
        """The same for a list of distinct positions, at a cost that ignores the corpus."""
        table, (changed, new_keys) = self.stored, self._set_since
        stored = documents[documents < len(table.at)]
        stored = stored[have_bits(table.keyed, stored) & ~np.isin(stored, self._changed)]
        keys = table.in_order[np.sort(table.at[stored])]
        return np.concatenate((keys, new_keys[np.isin(changed, documents)]))

    @cached_property
    def _changed(self) -> Ints:
        return np.fromiter(self.changed, np.int32)

    @cached_property
    def _set_since(self) -> tuple[Longs, Keys]:
        keyed = {document: key for document, key in self.changed.items() if key is not None}
        return np.fromiter(keyed, np.int64), np.fromiter(keyed.values(), np.uint32)

    @cached_property
    def _unchanged(self) -> Bits:
        """The positions whose stored key still holds."""
        changed, keyed = self._changed, self.stored.keyed
        return keyed & ~bits_of(changed[changed < len(self.stored.at)], len(keyed))


@kernel
def _keys_in_order(table: KeyTable, documents: Bits) -> Keys:
    """Marking each key's place, and reading the marks, is many times as fast as a sort."""
    places = np.zeros(len(table.in_order) // 64 + 1, np.int64)
    for word in range(len(documents)):
        rest = documents[word]
        while rest:
            set_bit(places, table.at[np.uint64(64 * word + trailing_zeros(rest))])
            rest &= rest - 1
    keys, count = np.empty(count_bits(documents), np.uint32), 0
    for word in range(len(places)):
        rest = places[word]
        while rest:
            keys[np.uint64(count)] = table.in_order[np.uint64(64 * word + trailing_zeros(rest))]
            count += 1
            rest &= rest - 1
    return keys
