"""Takes back from a union of group covers whatever a change or a bar has cut off.

Covers are stored for the snapshot and for nobody in particular. Before any of a cover is released,
this brings it to the present and to this user.

    grant → a → b → c        Revoke the grant on a. Then a has no support and goes, and so does b.
                    ↑        c stays, since d is still there.
    grant ────────→ d

A document is *supported* if it is a root now, or if a document that is still in the set, and is no
stop, still links to it. Only the head of a removed edge, or of a link from a document that went,
can lose its support. The links that count form no cycle, so support always leads back to a root.
Whatever goes but has another way in, by a stop or an added link, is found again by `gather.py`.

A document that is no root, and whose only link is from its parent in a tree, goes with that parent.
So a subtree of such documents goes as one stretch.
"""

import numpy as np

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent
from indexes.kernels.arrays import LOW_HALF, Bits, Ints, clear_words, has_bit, wide
from indexes.kernels.bit_sets import clear_bit, clear_stretch, next_in_either_or_outside
from indexes.kernels.compiling import lean_kernel, step
from indexes.kernels.machine import borrow, prefetch, trailing_zeros
from indexes.kernels.scratch import Scratch, spend
from indexes.kernels.sheets import Sheet, next_span
from indexes.live.patch import Patch, is_removed, visit
from indexes.visibility.deciding.gather import Terrain
from indexes.visibility.tables import Covers


@lean_kernel
def repair(terrain: Terrain, roots: Bits, barred: Bits, united: Sheet, scratch: Scratch) -> None:
    """`barred` may be empty, which saves reading it. Check the allowance afterwards."""
    (graph, patch, covers, stops, _), covered = terrain, united.bits
    suspects, gone, is_suspect = scratch.queue[0], scratch.queue[1], scratch.seen[0]
    gone_count = _drop_barred(barred, stops, united, gone)
    suspect_count = 0
    for key in patch.removed[FORWARD]:
        suspect_count = _suspect(key & LOW_HALF, covered, scratch, suspect_count)
    while gone_count or suspect_count:
        for index in range(gone_count):
            _load_subtree_early(covers, gone, index, gone_count)
            node = wide(gone[index])
            suspect_count = _drop_below(covers, roots, node, covered, scratch, suspect_count)
        clear_words(is_suspect, suspects, 0, suspect_count)
        if not spend(scratch, 4 * suspect_count):
            return
        gone_count = 0
        for index in range(suspect_count):
            _load_parents_early(graph, suspects, index, suspect_count)
            node = wide(suspects[index])
            if not has_bit(covered, node) or has_bit(roots, node):
                continue
            if not _has_parent(graph, patch, len(covers.end), stops, covered, node):
                clear_bit(covered, node)
                gone[gone_count] = node
                gone_count += not has_bit(stops, node)
        suspect_count = 0


@step
def _suspect(node: int, covered: Bits, scratch: Scratch, count: int) -> int:
    if not has_bit(covered, node):
        return count
    return visit(node, scratch.seen[0], scratch.queue[0], count)


@step
def _drop_barred(barred: Bits, stops: Bits, united: Sheet, gone: Ints) -> int:
    """Lists those that supported others, as no stop does."""
    count, (start, stop) = 0, next_span(united, 0)
    while start < stop:
        for word in range(np.uint64(start), np.uint64(min(stop, len(barred), len(stops)))):
            both = united.bits[word] & barred[word]
            united.bits[word] &= ~both
            both &= ~stops[word]
            while both:
                gone[count] = 64 * wide(word) + trailing_zeros(both)
                count += 1
                both &= both - 1
        start, stop = next_span(united, stop)
    return count


@step
def _drop_below(
    covers: Covers, roots: Bits, gone: int, covered: Bits, scratch: Scratch, count: int
) -> int:
    """Drop what hung by this document alone, and suspect all else that any of those link to."""
    links, end = covers.side_links, wide(covers.end[gone])
    start, search_from = gone, gone + 1
    while start < end:
        stop = next_in_either_or_outside(covers.joined, roots, covered, search_from, end)
        if stop > start:
            clear_stretch(covered, start, stop)
            for target in borrow(links.targets, links.starts[start], links.starts[stop]):
                count = _suspect(target, covered, scratch, count)
        if stop == end:
            break
        count = _suspect(stop, covered, scratch, count)
        start = search_from = wide(covers.end[stop])
    return count


@step
def _has_parent(
    graph: Graph, patch: Patch, documents: int, stops: Bits, covered: Bits, node: int
) -> bool:
    for parent in adjacent(graph, BACKWARD, node):
        if parent >= documents:
            break  # The rest are principals.
        passes_on = parent != node and has_bit(covered, parent) and not has_bit(stops, parent)
        if passes_on and not is_removed(patch, BACKWARD, node, parent):
            return True
    return False


@step
def _load_parents_early(graph: Graph, nodes: Ints, index: int, count: int) -> None:
    offsets = graph.offsets[BACKWARD]
    prefetch(offsets, nodes[min(index + 16, count - 1)])
    prefetch(graph.neighbours[BACKWARD], offsets[nodes[min(index + 8, count - 1)]])


@step
def _load_subtree_early(covers: Covers, nodes: Ints, index: int, count: int) -> None:
    far, starts = nodes[min(index + 16, count - 1)], covers.side_links.starts
    prefetch(covers.end, far)
    prefetch(starts, far)
    prefetch(covers.side_links.targets, starts[nodes[min(index + 8, count - 1)]])
