"""Cuts the sources' facts down to those that decide who sees some documents and all below them."""

from collections.abc import Sequence

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.kernels.arrays import Ints, frozen, pair_keys
from indexes.walks import FAR, breadth_first
from storage.facts import NO_PAIRS, PLAIN, Facts
from storage.journal.excerpts import excerpt
from storage.journal.locating import chosen, merged_names, numbers_in
from storage.names import Names


def around(documents: Names, parts: Sequence[Facts]) -> list[Facts]:
    """Each part, with only the documents below these, and all that are above one of those.

    The links of all parts count together. So whichever parts are united, every way to a document
    that is kept is kept whole, and the same people see it as before.
    """
    count, (starts, *numbers) = _numbered_alike([documents, *(part.documents for part in parts)])
    keys = []
    for part, number in zip(parts, numbers, strict=True):
        links = part.edges_by_label.get(PLAIN, NO_PAIRS)
        keys.append(pair_keys(number[links.first], number[links.second]))
    graph = Graph.from_keys(np.concatenate(keys), count)
    below = breadth_first(graph, FORWARD, frozen(starts), FAR)[0]
    is_kept = breadth_first(graph, BACKWARD, frozen(below), FAR)[1] != FAR
    return [
        excerpt(part, is_kept[number], np.ones(len(part.principals), np.bool_))
        for part, number in zip(parts, numbers, strict=True)
    ]


def _numbered_alike(tables: Sequence[Names]) -> tuple[int, list[Ints]]:
    """How many distinct IDs there are, and each table's. The largest table is not copied."""
    largest = max(tables, key=len)
    numbers = [numbers_in(table, largest) for table in tables]
    rest, places = merged_names([chosen(t, n < 0) for t, n in zip(tables, numbers, strict=True)])
    for number, place in zip(numbers, places, strict=True):
        number[number < 0] = len(largest) + place
    return len(largest) + len(rest), numbers
