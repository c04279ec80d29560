"""The transitive closure as a bit matrix: a query reads one bit.

A component reaches only numbers from its own to its `last`, so a row stores that band alone.
"""

from typing import NamedTuple

import numpy as np

from indexes.arrays import LOW_HALF, Bits, Bytes, Ints, Longs, Numbers, frozen, pair_keys
from indexes.budget import require
from indexes.compiling import kernel, lean_kernel
from indexes.condensation import Condensation
from indexes.graph import FORWARD, Graph, adjacent, size_of
from indexes.scratch import Scratch


class Closure(NamedTuple):
    component: Ints
    rows: Longs  # [node]: band width << 32 | first component, and that component's bit
    bits: Bits


def _row_words(condensed: Condensation) -> Longs:
    own_words = np.arange(len(condensed.last), dtype=np.int64) >> 6
    return (condensed.last >> 6) - own_words + 1


def closure_size(condensed: Condensation) -> int:
    return 8 * int(_row_words(condensed).sum()) + 20 * len(condensed.component)


def build_closure(condensed: Condensation, budget: int) -> Closure:
    require("the closure matrix", closure_size(condensed), budget)
    starts = np.concatenate(([0], np.cumsum(_row_words(condensed))))
    component = condensed.component
    rows = np.empty((len(component), 2), np.int64)
    rows[:, 0] = pair_keys(condensed.last[component] - component, component)
    rows[:, 1] = starts[component] * 64 + (component & 63)
    return Closure(component, frozen(rows), frozen(_fill_rows(condensed.dag, starts)))


@kernel
def _fill_rows(dag: Graph, starts: Longs) -> Bits:
    bits = np.zeros(starts[-1], np.int64)
    for node in range(size_of(dag) - 1, -1, -1):
        origin = starts[node] - (node >> 6)
        bits[starts[node]] = 1 << (node & 63)
        for child in adjacent(dag, FORWARD, node):
            first = origin + (child >> 6)
            if bits[first] >> (child & 63) & 1:
                continue
            row = bits[starts[child] : starts[child + 1]]
            into = bits[first : first + len(row)]
            for word in range(len(row)):
                into[word] |= row[word]
    return bits


@lean_kernel
def query_closure(
    closure: Closure, sources: Numbers, targets: Numbers, answers: Bytes, scratch: Scratch
) -> None:
    for pair in range(len(sources)):
        source = np.uint64(sources[pair])
        band = closure.rows[source, 0]
        column = closure.component[np.uint64(targets[pair])] - (band & LOW_HALF)
        # No branch: half of all pairs fall outside the band, unpredictably.
        inside = np.int64(np.uint64(column) <= np.uint64(band >> 32))
        bit = (closure.rows[source, 1] + column) & -inside
        answers[pair] = closure.bits[np.uint64(bit >> 6)] >> (bit & 63) & inside
