"""Finds and merges the IDs of sorted tables, and finds sorted numbers among others."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from indexes.kernels.arrays import Bytes, Flags, Ints, Longs, frozen
from indexes.kernels.compiling import kernel
from storage.names import Names

# Of up to one ID in this many, it is quicker to fetch each than to pass over the whole table.
_FEW = 8


def locate(wanted: Names, table: Names) -> tuple[Ints, Flags]:
    """For each wanted ID, how many of the table's sort before it, and whether it is there."""
    ranks, found = np.zeros(len(wanted), np.int32), np.zeros(len(wanted), np.bool_)
    _locate(*_arrays(wanted), *_arrays(table), ranks, found)
    return ranks, found


def _arrays(names: Names) -> tuple[Longs, Bytes]:
    return frozen(names.offsets.view()), frozen(names.text.view())


def numbers_in(wanted: Names, table: Names) -> Ints:
    """Each wanted ID's number in the table, or -1."""
    if wanted is table:
        return np.arange(len(table), dtype=np.int32)
    ranks, found = locate(wanted, table)
    ranks[~found] = -1
    return ranks


def places_in(wanted: NDArray[np.int64], ordered: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where each wanted number is among the sorted ones, or -1."""
    if not len(ordered):
        return np.full(len(wanted), -1, np.intp)
    places = np.searchsorted(ordered, wanted)
    places[ordered.take(places, mode="clip") != wanted] = -1
    return places


def chosen(names: Names, wanted: NDArray[np.bool_]) -> Names:
    if wanted.all():
        return names
    if _FEW * np.count_nonzero(wanted) > len(wanted):
        lengths = np.diff(names.offsets)
        offsets = np.concatenate(([0], np.cumsum(lengths[wanted])))
        return Names(offsets, names.text[np.repeat(wanted, lengths)])
    numbers = np.flatnonzero(wanted)
    starts = names.offsets[numbers]
    lengths = names.offsets[numbers + 1] - starts
    offsets = np.concatenate(([0], np.cumsum(lengths)))
    places = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
    return Names(offsets, names.text[places])


def named_in(column: Ints, names: Names) -> Names:
    """The IDs whose numbers are in the column."""
    is_named = np.zeros(len(names), np.bool_)
    is_named[column] = True
    return chosen(names, is_named)


def edit_names(
    names: Names, stays: NDArray[np.bool_], additions: Names, places: Ints
) -> tuple[Names, Ints]:
    """The new table, and each old number's new one or -1."""
    if not len(additions) and stays.all():
        return names, np.arange(len(names), dtype=np.int32)
    added_lengths = np.diff(additions.offsets)
    text = np.insert(names.text, np.repeat(names.offsets[places], added_lengths), additions.text)
    lengths = np.insert(np.diff(names.offsets), places, added_lengths)
    is_old = np.insert(np.ones(len(names), np.bool_), places, False)
    kept = np.insert(stays, places, True)
    moved = np.where(stays, np.cumsum(kept, dtype=np.int32)[is_old] - 1, -1)
    merged = Names(np.concatenate(([0], np.cumsum(lengths))), text)
    return chosen(merged, kept), moved.astype(np.int32)


def merged_names(tables: Sequence[Names]) -> tuple[Names, list[Ints]]:
    """All their IDs in one table, and for each of them the numbers that its IDs have there."""
    merged = max(tables, key=len)
    for table in [table for table in tables if table is not merged]:
        ranks, found = locate(table, merged)
        if not found.all():
            stays = np.ones(len(merged), np.bool_)
            merged, _ = edit_names(merged, stays, chosen(table, ~found), ranks[~found])
    return merged, [numbers_in(table, merged) for table in tables]


@kernel
def _locate(
    offsets: Longs, text: Bytes, table_offsets: Longs, table_text: Bytes, ranks: Ints, found: Flags
) -> None:
    """Gallops on from the last match, so that it suits a few IDs as well as nearly all."""
    low = 0
    for index in range(len(ranks)):
        start, length = offsets[index], offsets[index + 1] - offsets[index]
        high, stride = len(table_offsets) - 1, 1
        while low < high:
            probe = min(low + stride - 1, (low + high) // 2)
            other = table_offsets[probe]
            other_length = table_offsets[probe + 1] - other
            order = other_length - length
            for at in range(min(length, other_length)):
                if table_text[other + at] != text[start + at]:
                    order = 1 if table_text[other + at] > text[start + at] else -1
                    break
            if order < 0:
                low, stride = probe + 1, 2 * stride
            elif order > 0:
                high = probe
            else:
                low, high, found[index] = probe, probe, True
        ranks[index] = low
        low += found[index]
