"""The transitive closure as a bit matrix: a query reads one bit.

A component reaches only numbers from its own to its `last`, so a row stores that band alone.
"""

from typing import NamedTuple

import numpy as np

from indexes.condensation import Condensation
from indexes.graph import FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import Bits, Bytes, Ints, Longs, Numbers, frozen, has_bit
from indexes.kernels.budget import OverBudgetError, require
from indexes.kernels.compiling import kernel, lean_kernel
from indexes.kernels.machine import mask_if, prefetch
from indexes.kernels.scratch import Scratch

_WIDTH_BITS = 26
_BLOCK = 256


class Closure(NamedTuple):
    component: Ints
    rows: Longs  # [component]: the number of its own bit << _WIDTH_BITS | the width of its band
    bits: Bits  # bit 0 stands for everything outside the bands


@lean_kernel
def closure_size(condensed: Condensation) -> int:
    words = 0
    for component, last in enumerate(condensed.last):
        words += (last >> 6) - (component >> 6) + 2
    return 8 * words + 4 * len(condensed.component)


def build_closure(condensed: Condensation, budget: int) -> Closure:
    size, count = closure_size(condensed), len(condensed.last)
    require("the closure matrix", size, budget)
    if count >> _WIDTH_BITS or 8 * size >> (63 - _WIDTH_BITS):
        raise OverBudgetError("the closure matrix cannot hold a graph this large")
    starts, rows = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    _lay_out(condensed.last, starts, rows)
    bits = np.zeros(starts[-1], np.int64)
    _fill_rows(condensed.dag, starts, bits)
    return Closure(condensed.component, frozen(rows), frozen(bits))


@lean_kernel
def _lay_out(last: Ints, starts: Longs, rows: Longs) -> None:
    starts[0] = 1
    for node in range(len(last)):
        rows[node] = (starts[node] * 64 + (node & 63)) << _WIDTH_BITS | (last[node] - node)
        starts[node + 1] = starts[node] + (last[node] >> 6) - (node >> 6) + 1


@lean_kernel
def _fill_rows(dag: Graph, starts: Longs, bits: Bits) -> None:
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


@kernel
def query_closure(
    closure: Closure, sources: Numbers, targets: Numbers, answers: Bytes, scratch: Scratch
) -> None:
    places = np.empty(_BLOCK, np.int64)
    for start in range(0, len(sources), _BLOCK):
        count = min(_BLOCK, len(sources) - start)
        for slot in range(count):
            pair = np.uint64(start + slot)
            source = closure.component[np.uint64(sources[pair])]
            row = closure.rows[np.uint64(source)]
            column = closure.component[np.uint64(targets[pair])] - source
            # No branch: half of all pairs fall outside the band, unpredictably.
            inside = mask_if(np.uint64(column) <= np.uint64(row & (1 << _WIDTH_BITS) - 1))
            places[slot] = ((row >> _WIDTH_BITS) + column) & inside
            prefetch(closure.bits, places[slot] >> 6)
        for slot in range(count):
            answers[np.uint64(start + slot)] = has_bit(closure.bits, places[slot])
