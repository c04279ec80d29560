"""Finds everything that some roots lead to, by certifying seeds and taking their covers whole.

The walk follows current links only, and a seed is certified only by being reached, so a stale seed
reveals nothing. Two bit sets record which certificates changes have voided:

- CUT: the link to this position from its parent was removed. Covers leave its subtree out.
- BROKEN: this head's region lost a link, so its documents no longer certify it.

Invariant: a `seen` position is visible, and its links are followed before the end. A `covered` one
is seen, as is its whole subtree down to any cut, and needs no walking.
"""

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import LOW_HALF, Bits, Ints, Longs, has_bit, set_bit, wide
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.machine import borrow, trailing_zeros
from indexes.live.patch import Patch, follow, is_removed, visit
from indexes.visibility.covers import Covers

CUT, BROKEN = 0, 1


@lean_kernel
def void_certificates(covers: Covers, removed: Longs, voided: Bits) -> None:
    for key in removed:
        source, target = key >> 32, key & LOW_HALF
        # In a breadth-first tree, a link into one's own subtree can only lead to a child.
        if source < target < covers.end[source]:
            set_bit(voided[CUT], target)
        if source != target and covers.head[source] == covers.head[target] >= 0:
            set_bit(voided[BROKEN], covers.head[source])


@kernel
def gather(
    graph: Graph, patch: Patch, covers: Covers, voided: Bits, roots: Ints, seen: Bits, queue: Ints
) -> int:
    """Add to `seen`, which must hold all that it leads to. Returns the rounds walked.

    `queue` has two rows, each with room for every node.
    """
    covered, walk = seen.copy(), queue[0]
    examined = expanded = tail = rounds = 0
    for root in roots:
        tail = visit(root, seen, walk, tail)
    while expanded < tail:
        while examined < tail:
            node = wide(walk[examined])
            examined += 1
            if node >= size_of(graph) or has_bit(covered, node):
                continue
            head = wide(covers.head[node])
            if head >= 0 and not has_bit(voided[BROKEN], head) and not has_bit(covered, head):
                tail = _take(graph, patch, covers, voided[CUT], head, seen, covered, queue, tail)
            if has_bit(covers.seeds, node) and not has_bit(covered, node):
                tail = _take(graph, patch, covers, voided[CUT], node, seen, covered, queue, tail)
        for slot in range(expanded, examined):
            if not has_bit(covered, walk[slot]):
                tail = follow(graph, patch, FORWARD, walk[slot], seen, walk, tail)
        expanded = examined
        rounds += tail > examined
    return rounds


@step
def _next_in_either(first: Bits, second: Bits, start: int, stop: int) -> int:
    if start >= stop:
        return stop
    word = start >> 6
    found = (first[word] | second[word]) & (-1 << (start & 63))
    while not found and (word + 1) << 6 < stop:
        word += 1
        found = first[word] | second[word]
    return min((word << 6) + trailing_zeros(found), stop)


@step
def _part_of_word(word: int, start: int, stop: int) -> int:
    return (-1 << max(start - (word << 6), 0)) & ~(-2 << min(stop - 1 - (word << 6), 63))


@lean_kernel
def _take(
    graph: Graph,
    patch: Patch,
    covers: Covers,
    cut: Bits,
    seed: int,
    seen: Bits,
    covered: Bits,
    queue: Ints,
    tail: int,
) -> int:
    """Mark a certified seed's cover, and queue what it links to."""
    walk, runs = queue[0], queue[1]
    end = wide(covers.end[seed])
    start, search_from, run_count, gained = seed, seed + 1, 0, 0
    while start < end:
        stop = _next_in_either(covered, cut, search_from, end)
        if stop > start:
            runs[run_count], runs[run_count + 1] = start, stop
            run_count += 2
            gained += stop - start
            for word in range(start >> 6, ((stop - 1) >> 6) + 1):
                seen[word] |= _part_of_word(word, start, stop)
                covered[word] |= _part_of_word(word, start, stop)
        start = search_from = wide(covers.end[stop]) if stop < end else end
    # Links that stay inside the cover matter only if they enter a cut subtree. Either read them
    # all, or read only the links that leave and look back from the cut subtrees: whichever is less.
    looks_back = _cut_size(covers, cut, seed, end, gained // 2) <= gained // 2
    for run in range(0, run_count, 2):
        start, stop = wide(runs[run]), wide(runs[run + 1])
        for word in range(start >> 6, ((stop - 1) >> 6) + 1):
            first, last = max(start, word << 6), min(stop, (word + 1) << 6)
            leaves = covers.link_span[word, 0] < seed or covers.link_span[word, 1] >= end
            changed = patch.touched[FORWARD, word] & _part_of_word(word, start, stop)
            if leaves or not looks_back:
                if not changed:
                    offsets = graph.offsets[FORWARD]
                    for other in borrow(graph.neighbours, offsets[first], offsets[last]):
                        tail = visit(other, seen, walk, tail)
                    continue
                changed = _part_of_word(word, start, stop)
            while changed:
                node = (word << 6) + trailing_zeros(changed)
                tail = follow(graph, patch, FORWARD, node, seen, walk, tail)
                changed &= changed - 1
    return _look_back(graph, patch, covers, cut, seed, seen, walk, tail) if looks_back else tail


@step
def _cut_size(covers: Covers, cut: Bits, seed: int, end: int, enough: int) -> int:
    """The work of looking back, counted until it passes `enough`."""
    size, start = (end - seed) >> 6, seed + 1
    while size <= enough:
        start = _next_in_either(cut, cut, start, end)
        if start == end:
            break
        size += covers.end[start] - start
        start = wide(covers.end[start])
    return size


@step
def _look_back(
    graph: Graph,
    patch: Patch,
    covers: Covers,
    cut: Bits,
    seed: int,
    seen: Bits,
    walk: Ints,
    tail: int,
) -> int:
    """Queue the documents under a cut that something visible still links to."""
    end = wide(covers.end[seed])
    start = _next_in_either(cut, cut, seed + 1, end)
    while start < end:
        stop = wide(covers.end[start])
        for node in range(start, stop):
            for parent in adjacent(graph, BACKWARD, node):
                # Links from within the subtree are left to the walk, which can take seeds.
                if start <= parent < stop or not has_bit(seen, parent):
                    continue
                if not is_removed(patch, BACKWARD, node, parent):
                    tail = visit(node, seen, walk, tail)
                    break
        start = _next_in_either(cut, cut, stop, end)
    return tail
