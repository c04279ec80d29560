"""Many bit sets in two arrays. A dense one keeps every word; a sparse one, those that are not 0."""

from typing import NamedTuple

import numpy as np

from indexes.kernels.arrays import Bits, Ints, Longs, frozen
from indexes.kernels.compiling import lean_kernel
from indexes.kernels.machine import borrow

# With more than one word in this many filled, reading them all in order is the quicker.
_DENSE = 4


class PackedSets(NamedTuple):
    word_starts: Longs
    words: Longs
    place_starts: Longs
    places: Ints  # where each word of a sparse set belongs


class Packer:
    def __init__(self) -> None:
        self._words = [np.zeros(0, np.int64)]
        self._places = [np.zeros(0, np.int32)]
        self.bytes = 0

    def add(self, bits: Bits) -> None:
        is_dense = _DENSE * np.count_nonzero(bits) > len(bits)
        places = self._places[0] if is_dense else np.flatnonzero(bits).astype(np.int32)
        self._places.append(places)
        self._words.append(bits.copy() if is_dense else bits[places])
        self.bytes += places.nbytes + self._words[-1].nbytes

    def first(self, count: int) -> PackedSets:
        def joined(parts: list[Longs] | list[Ints]) -> tuple[Longs, Longs]:
            kept = parts[: count + 1]
            return frozen(np.cumsum([len(part) for part in kept])), frozen(np.concatenate(kept))

        return PackedSets(*joined(self._words), *joined(self._places))  # type: ignore[arg-type]


@lean_kernel
def unite(sets: PackedSets, chosen: Ints, into: Bits) -> None:
    for number in chosen:
        words = borrow(sets.words, sets.word_starts[number], sets.word_starts[number + 1])
        places = borrow(sets.places, sets.place_starts[number], sets.place_starts[number + 1])
        if len(places):
            for index in range(len(places)):
                into[np.uint32(places[index])] |= words[index]
        else:
            for index in range(len(words)):
                into[index] |= words[index]
