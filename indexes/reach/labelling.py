"""Builds pruned 2-hop labels on a DAG.

Components take turns, best connected first. Each walks both ways and adds itself to the labels of
what it meets, except where an earlier one already connects the pair. The 64 hubs go at once, as
bits. If labels grow fast, a sample predicts their final size, so a hopeless build stops early.
"""

import numpy as np

from indexes.condensation import Condensation
from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Bytes,
    Ints,
    Longs,
    aligned_zeros,
    clear_words,
    frozen,
    has_bit,
    scramble,
    set_bit,
    wide,
)
from indexes.kernels.budget import OverBudgetError, over_budget, require
from indexes.kernels.compiling import kernel, lean_kernel, step, view_step
from indexes.kernels.machine import borrow, prefetch
from indexes.kernels.pool import POOL_HEADER, append_entry, new_pool, pool_used
from indexes.kernels.scratch import UNLIMITED
from indexes.kernels.sorted_lists import LOPSIDED, any_among
from indexes.reach.label_order import best_order
from indexes.reach.labels import (
    HASH_HIGH,
    HASH_LOW,
    HUB_COUNT,
    HUBS,
    PLACE,
    Labels,
)

# While building, two words of a record hold these, so that a visit costs one cache line.
_LIST, _EDGES = 1, 3
# A small sample misses the few longest labels, and a late failure wastes minutes.
_UNSAMPLED = 1.5
_WHAT = "the 2-hop labels"


class TooManyEntriesError(OverBudgetError):
    """The labels would not fit, with about how many entries they would have."""

    def __init__(self, message: object, entries: float = 0) -> None:
        super().__init__(str(message))
        self.entries = entries


def entries_within(condensed: Condensation, budget: int) -> int:
    """How many entries fit beside the records."""
    return (budget - _fixed_bytes(condensed)) // 4


def _fixed_bytes(condensed: Condensation) -> int:
    return 64 * (condensed.dag.node_count + 1) + condensed.component.nbytes


def build_labels(condensed: Condensation, budget: int, most_entries: int = UNLIMITED) -> Labels:
    dag, count, fixed = condensed.dag, condensed.dag.node_count, _fixed_bytes(condensed)
    require(_WHAT, fixed, budget)
    room = min(entries_within(condensed, budget), most_entries, count * count, 2**30)
    order = dag.by_degree_product()
    records, pool = _begin(dag, order, room)
    # The first few turns write most entries. If they write few, any order will do.
    modest = POOL_HEADER + (count + dag.edge_count) // 2
    rank = _take_turns(dag, order, records, pool, HUB_COUNT, count // 16, modest)
    if rank < count // 16:
        del records, pool
        order, sampled = best_order(dag, order)
        expected = _UNSAMPLED * sampled
        if expected > room:
            raise TooManyEntriesError(over_budget(_WHAT, budget, fixed + 4 * expected), expected)
        (records, pool), rank = _begin(dag, order, room), HUB_COUNT
    rank = _take_turns(dag, order, records, pool, rank, count, UNLIMITED)
    total = int((records[:, :, _LIST] & LOW_HALF).sum())
    if rank < 0 or total > room:
        raise TooManyEntriesError(over_budget(_WHAT, budget), _UNSAMPLED * room)
    entries = np.zeros(total, np.int32)
    _finish_records(dag, condensed.tree_end, records, pool, entries)
    return Labels(condensed.component, frozen(records), frozen(entries))


def _begin(dag: Graph, order: Ints, room: int) -> tuple[Longs, Ints]:
    records = aligned_zeros((2, dag.node_count + 1, 4), np.int64)
    _start_records(dag, order, records)
    # Lists double as they grow, so the pool needs up to twice the room of the finished labels.
    return records, new_pool(2 * room + 4 * dag.node_count)


@lean_kernel
def _start_records(dag: Graph, order: Ints, records: Longs) -> None:
    count = size_of(dag)
    for side in range(2):
        for rank in range(min(HUB_COUNT, count)):
            records[side, order[rank], HUBS] = 1 << rank
        for turn in range(count):
            node = count - 1 - turn if side == FORWARD else turn
            for other in adjacent(dag, side, node):
                records[side, node, HUBS] |= records[side, other, HUBS]
            # A walk writes the labels of one side and follows the edges of the other.
            offsets = dag.offsets[1 - side]
            records[side, node, _EDGES] = wide(offsets[node]) << 32 | offsets[node + 1]


@kernel
def _take_turns(
    dag: Graph, order: Ints, records: Longs, pool: Ints, rank: int, stop: int, pause: int
) -> int:
    """Returns the next rank at `stop` or once `pause` entries are used, or -1 when full."""
    count = size_of(dag)
    queue = np.empty(count, np.int32)
    queued, known = np.zeros(count // 64 + 1, np.int64), np.zeros(count, np.uint8)
    while rank < stop and pool_used(pool) <= pause:
        coming = order[min(rank + 8, count - 1)]
        prefetch(records[FORWARD], 4 * coming)
        prefetch(records[BACKWARD], 4 * coming)
        root = order[rank]
        below = _walk(dag, FORWARD, root, rank, records, pool, queue, queued, known)
        above = _walk(dag, BACKWARD, root, rank, records, pool, queue, queued, known)
        if below < 0 or above < 0:
            return -1
        # A component needs itself in a label only if others hold it in the opposite one.
        if below and not append_entry(pool, records[FORWARD, root], _LIST, rank):
            return -1
        if above and not append_entry(pool, records[BACKWARD, root], _LIST, rank):
            return -1
        rank += 1
    return rank


@view_step
def _label(records: Longs, node: int, pool: Ints) -> Ints:
    place = records[np.uint64(node), _LIST]
    return borrow(pool, place >> 32, (place >> 32) + (place & LOW_HALF))


@step
def _connected(pool: Ints, own: int, theirs: int, known: Bytes) -> bool:
    """Whether two lists share an entry. `known` flags those of the first."""
    start, end = theirs >> 32, (theirs >> 32) + (theirs & LOW_HALF)
    if end - start > LOPSIDED * (own & LOW_HALF):
        return any_among(pool, own >> 32, (own >> 32) + (own & LOW_HALF), start, end)
    for entry in borrow(pool, start, end):  # noqa: SIM110
        if known[np.uint64(entry)]:
            return True
    return False


@lean_kernel
def _walk(
    dag: Graph,
    side: int,
    root: int,
    rank: int,
    records: Longs,
    pool: Ints,
    queue: Ints,
    queued: Bits,
    known: Bytes,
) -> int:
    """Label what `root` reaches on one side. Returns how many, or -1 when the pool is full."""
    own, theirs, neighbours = records[side], records[1 - side], dag.neighbours[side]
    hubs = own[root, HUBS]
    for entry in _label(own, root, pool):
        known[np.uint64(entry)] = 1
    queue[0] = root
    head, fetched, tail, labelled = 0, 1, 1, 0
    while head < tail:
        # A node's record was prefetched when it was queued. It says where to look next.
        while fetched < min(head + 4, tail):
            record = theirs[np.uint64(queue[fetched])]
            prefetch(pool, record[_LIST] >> 32)
            prefetch(pool, (record[_LIST] >> 32) + (record[_LIST] & LOW_HALF))
            prefetch(neighbours, record[_EDGES] >> 32)
            fetched += 1
        node = queue[head]
        head += 1
        if head > 1:
            if theirs[node, HUBS] & hubs:
                continue
            if _connected(pool, own[root, _LIST], theirs[node, _LIST], known):
                continue
            if not append_entry(pool, theirs[node], _LIST, rank):
                return -1
            labelled += 1
        edges = theirs[node, _EDGES]
        for other in borrow(neighbours, edges >> 32, edges & LOW_HALF):
            if not has_bit(queued, other):
                set_bit(queued, other)
                queue[tail] = other
                tail += 1
                prefetch(theirs, 4 * other)
    clear_words(queued, queue, 0, tail)
    for entry in _label(own, root, pool):
        known[np.uint64(entry)] = 0
    return labelled


@lean_kernel
def _finish_records(dag: Graph, tree_end: Ints, records: Longs, pool: Ints, entries: Ints) -> None:
    count, used = size_of(dag), 0
    for side in range(2):
        for node in range(count):
            prefetch(pool, records[side, min(node + 16, count), _LIST] >> 32)
            label, record = _label(records[side], node, pool), records[side, node]
            bound = tree_end[node] if side == FORWARD else node
            if side == BACKWARD:
                for parent in adjacent(dag, BACKWARD, node):
                    bound = min(bound, records[BACKWARD, parent, PLACE] & LOW_HALF)
            record[HASH_LOW] = record[HASH_HIGH] = 0
            record[PLACE] = used << 32 | bound
            for entry in label:
                bit = scramble(entry)
                record[HASH_LOW + (bit >> 6 & 1)] |= 1 << (bit & 63)
                entries[used] = entry
                used += 1
        records[side, count, PLACE] = used << 32
