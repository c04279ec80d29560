"""Picks and joins the stored covers of the groups that a user is in."""

import numpy as np

from indexes.kernels.arrays import Flags, Ints
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import borrow
from indexes.kernels.sheets import Sheet, add_all, note_words
from indexes.visibility.positions import Ranges
from indexes.visibility.tables import BEYOND, NO_COVER, ROOTS, GroupCovers, PackedSets


@kernel
def certified_covers(
    groups: GroupCovers, ranges: Ranges, held: Ints
) -> tuple[Flags, Ints, int, int]:
    """Which of the principals that a user holds now have a cover to take, and those covers.

    Then the sums of their documents, and of the words that store them.
    """
    covers, is_held = np.full(len(held), NO_COVER, np.int32), np.zeros(len(groups.base), np.bool_)
    for index in range(len(held)):
        if held[index] <= ranges.everyone:
            covers[index] = groups.cover_of[held[index] - ranges.first_principal]
        if covers[index] != NO_COVER:
            is_held[covers[index]] = True
    has_cover, starts = np.zeros(len(held), np.bool_), groups.sets.word_starts
    count = documents = words = 0
    for index in range(len(held)):
        cover = covers[index]
        if cover != NO_COVER and is_held[groups.base[cover]]:
            has_cover[index], covers[count] = True, cover
            count, documents = count + 1, documents + groups.size[cover]
            words += starts[2 * cover + 2] - starts[2 * cover]
    return has_cover, covers[:count], documents, words


@lean_kernel
def take_covers(sets: PackedSets, covers: Ints, notes_all: bool, roots: Sheet, met: Sheet) -> None:
    """`notes_all` blocks, as is quicker for large covers than to note those of each word."""
    _unite(sets, covers, ROOTS, notes_all, roots)
    add_all(met, roots, sets.words[:0])
    _unite(sets, covers, BEYOND, notes_all, met)


@step
def _unite(sets: PackedSets, covers: Ints, part: int, notes_all: bool, into: Sheet) -> None:
    if notes_all:
        note_words(into, 0, len(into.bits))
    for cover in covers:
        number = 2 * cover + part
        words = borrow(sets.words, sets.word_starts[number], sets.word_starts[number + 1])
        places = borrow(sets.places, sets.place_starts[number], sets.place_starts[number + 1])
        if len(places):
            for index in range(len(places)):
                into.bits[np.uint32(places[index])] |= words[index]
            for index in range(0 if notes_all else len(places)):
                note_words(into, places[index], places[index] + 1)
        elif len(words):
            for index in range(len(words)):
                into.bits[index] |= words[index]
            note_words(into, 0, len(words))
