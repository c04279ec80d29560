"""Covers the trees under the stops that a user passes, a word at a time. It only spares the walk.

Each restricted document is the top of a tree, so a user may have many thousands of tiny ones to
take. Those that lie within one word need only arithmetic. With the lowest bit on the left:

    tops       1 0 0 1 1 0 1 0      Four trees begin here, and the last may go on in the next word.
    passed     1 0 0 0 1 0 0 0      The user sees the tops of two.
    following  0 0 0 1 0 0 1 0      A carry runs from each of those to the next top.
    trees      1 1 1 0 1 1 0 0      `following` - `passed`

Safe because a tree is left to the walk if any of it is barred, or has had its links changed. So its
stored links are all there, and those within it lead to nothing barred.
"""

import numpy as np

from indexes.kernels.arrays import Bits, wide
from indexes.kernels.bit_sets import next_in, next_in_either, stretch_in
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.machine import trailing_zeros
from indexes.kernels.sheets import Sheet, add_word, next_span
from indexes.visibility.tables import Covers


@lean_kernel
def take_whole_trees(
    covers: Covers, stops: Bits, changed: Bits, barred: Bits, met: Sheet, covered: Sheet
) -> None:
    """It meets all that they link to, as `gather` requires. Most of that lies further on."""
    start, stop = next_span(met, 0)
    while start < stop:
        for word in range(start, min(stop, len(stops))):
            if not met.bits[np.uint64(word)] & ~covered.bits[np.uint64(word)]:
                continue
            untried = stops[word] & covers.tops[word] & ~barred[word] & ~covered.bits[word]
            while met.bits[word] & untried:
                passed, last = met.bits[word] & untried, _highest(covers.tops[word])
                untried &= ~passed
                trees = _trees_under(covers.tops[word], passed & ~last)
                if trees and not trees & (barred[word] | changed[word]):
                    _cover(covers, word, trees, met, covered)
                if passed & last:
                    top = 64 * word + trailing_zeros(last)
                    _take_tree(covers, changed, barred, top, met, covered)
        start, stop = next_span(met, stop)


@step
def _trees_under(tops: int, passed: int) -> int:
    opened = np.uint64(passed)  # since a signed sum must not overflow
    following = (np.uint64(~tops) + opened + opened) & np.uint64(tops)
    return wide(following - opened)


@step
def _highest(word: int) -> int:
    """Its highest bit alone."""
    below = np.uint64(word)
    for shift in 1, 2, 4, 8, 16, 32:
        below |= below >> np.uint64(shift)
    return wide(below ^ (below >> np.uint64(1)))


@step
def _take_tree(
    covers: Covers, changed: Bits, barred: Bits, top: int, met: Sheet, covered: Sheet
) -> None:
    end = next_in(covers.tops, top + 1, len(covers.end))
    if next_in_either(barred, changed, top, end) == end:
        for word in range(top >> 6, ((end - 1) >> 6) + 1):
            _cover(covers, word, stretch_in(word, top, end), met, covered)


@step
def _cover(covers: Covers, word: int, documents: int, met: Sheet, covered: Sheet) -> None:
    add_word(met, word, documents)
    add_word(covered, word, documents)
    for index in range(covers.first_exit[word], covers.first_exit[word + 1]):
        source, target = covers.exit_bits[np.uint64(index)], covers.exits.targets[np.uint64(index)]
        # Without a branch, which would be wrong half the time.
        add_word(met, target >> 6, (documents >> source & 1) << (target & 63))
