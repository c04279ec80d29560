"""What a user holds now: principals, through groups at any depth, and the grants of those."""

from indexes.graph import BACKWARD, FORWARD, Graph, adjacent, size_of
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Flags,
    Ints,
    clear_words,
    has_bit,
    lower_bound,
    set_bit,
    wide,
)
from indexes.kernels.compiling import kernel, lean_kernel, step
from indexes.kernels.scratch import Scratch
from indexes.kernels.sheets import Sheet, add, remove
from indexes.live.patch import Patch, PatchedGraph, is_removed, keys_from, list_neighbours, visit
from indexes.visibility.positions import Ranges, is_principal


@kernel
def held_principals(
    graph: Graph, patch: Patch, ranges: Ranges, starts: Ints, scratch: Scratch
) -> Ints:
    """`starts` and every group that they are in."""
    seen, queue = scratch.seen[FORWARD], scratch.queue[FORWARD]
    head = tail = 0
    for start in starts:
        tail = visit(start, seen, queue, tail)
    while head < tail:
        member = wide(queue[head])
        head += 1
        if member < size_of(graph):
            # Its list is sorted, so its groups come after its documents, which may be millions.
            held = adjacent(graph, FORWARD, member)
            for index in range(lower_bound(held, 0, len(held), ranges.first_principal), len(held)):
                if not is_removed(patch, FORWARD, member, held[index]):
                    tail = visit(held[index], seen, queue, tail)
        start, stop = keys_from(patch.added[FORWARD], member)
        for key in patch.added[FORWARD, start:stop]:
            if is_principal(ranges, key & LOW_HALF):
                tail = visit(key & LOW_HALF, seen, queue, tail)
    clear_words(seen, queue, 0, tail)
    return queue[:tail].copy()


@lean_kernel
def complete_roots(
    graph: Graph,
    patch: Patch,
    ranges: Ranges,
    held: Ints,
    has_cover: Flags,
    roots: Sheet,
    scratch: Scratch,
) -> None:
    """Make `roots` exactly the documents granted to the `held` principals now.

    It begins as what the snapshot granted to those that have a cover. Revocations come first,
    since a grant that was added makes up for any of them.
    """
    is_held, granted = scratch.seen[FORWARD], scratch.queue[FORWARD]
    for principal in held:
        set_bit(is_held, principal)
    for index in range(len(held)):
        if has_cover[index] and has_bit(patch.touched[FORWARD], held[index]):
            start, stop = keys_from(patch.removed[FORWARD], held[index])
            for key in patch.removed[FORWARD, start:stop]:
                revoked = key & LOW_HALF
                if is_principal(ranges, revoked):
                    continue
                if not _has_other_stored_grant(graph, patch, is_held, revoked, key >> 32):
                    remove(roots, revoked)
    clear_words(is_held, held, 0, len(held))

    for index in range(len(held)):
        if has_cover[index]:
            start, stop = keys_from(patch.added[FORWARD], held[index])
            for key in patch.added[FORWARD, start:stop]:
                _add_root(ranges, key & LOW_HALF, roots)
        else:
            for slot in range(list_neighbours(graph, patch, FORWARD, held[index], granted)):
                _add_root(ranges, granted[slot], roots)


@step
def _has_other_stored_grant(
    graph: Graph, patch: Patch, is_held: Bits, document: int, loser: int
) -> bool:
    for holder in adjacent(graph, BACKWARD, document):
        is_another = holder != loser and has_bit(is_held, holder)
        if is_another and not is_removed(patch, BACKWARD, document, holder):
            return True
    return False


@step
def _add_root(ranges: Ranges, position: int, roots: Sheet) -> None:
    if not is_principal(ranges, position):
        add(roots, position)


@lean_kernel
def meet_gates(
    links: PatchedGraph,
    lists: PatchedGraph,
    held: Ints,
    visible: Bits,
    met: Sheet,
    scratch: Scratch,
) -> None:
    """Meet the documents whose restriction list names the user, if a visible one links to them."""
    gates, room = scratch.queue[0], scratch.queue[1]
    for principal in held:
        for slot in range(list_neighbours(lists.graph, lists.patch, FORWARD, principal, gates)):
            gate = wide(gates[slot])
            if not has_bit(met.bits, gate) and _is_linked_from(
                links.graph, links.patch, visible, gate, room
            ):
                add(met, gate)


@step
def _is_linked_from(graph: Graph, patch: Patch, nodes: Bits, document: int, room: Ints) -> bool:
    for slot in range(list_neighbours(graph, patch, BACKWARD, document, room)):
        if has_bit(nodes, room[slot]):
            return True
    return False
