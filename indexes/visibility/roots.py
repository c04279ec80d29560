"""The documents granted to a user, directly or through groups at any depth."""

from indexes.graph import FORWARD, Graph
from indexes.kernels.arrays import Ints, clear_words, wide
from indexes.kernels.compiling import kernel
from indexes.kernels.scratch import Scratch
from indexes.live.patch import Patch, follow, visit


@kernel
def granted_documents(
    graph: Graph,
    patch: Patch,
    user: int,
    first_principal: int,
    everyone: int,
    first_new: int,
    scratch: Scratch,
) -> Ints:
    """Their distinct positions in the permission graph."""
    seen, queue, documents = scratch.seen[0], scratch.queue[0], scratch.queue[1]
    head, tail, count = 0, visit(user, seen, queue, 0), 0
    while head < tail:
        node = wide(queue[head])
        head += 1
        if first_principal <= node < everyone or (node > first_new and (node - first_new) & 1):
            tail = follow(graph, patch, FORWARD, node, seen, queue, tail)
        else:
            documents[count] = node
            count += 1
    clear_words(seen, queue, 0, tail)
    return documents[:count].copy()
