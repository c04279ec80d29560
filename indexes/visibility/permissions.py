"""The permission graph, in which seeing a document is reaching it.

Its edges lead from members to their groups, from principals to the documents granted to them, from
`everyone` to the public documents, and along each link that ends in a protected document.

Positions: the documents that have such edges, in the order of their covers; the principals;
`everyone`. The graph ends there, so that documents without permissions cost no index space.
They come next, and then whatever changes create.
"""

import time
from typing import Any, NamedTuple

import numpy as np

from indexes.graph import BACKWARD, Graph
from indexes.kernels.arrays import Flags, Ints, frozen, pair_keys
from indexes.kernels.packing import size_in_bytes
from indexes.visibility.covers import Covers, build_covers, lay_out
from indexes.visibility.seeds import SeedOptions, choose_seeds


class Permissions(NamedTuple):
    graph: Graph
    covers: Covers
    position: Ints  # of each document
    document_at: Ints  # by position; -1 for principals and `everyone`
    first_principal: int
    everyone: int


def build_permissions(
    links: Graph,
    protected: Flags,
    public: Flags,
    principal_count: int,
    grants: tuple[Ints, Ints],
    members: tuple[Ints, Ints],
    options: SeedOptions,
) -> tuple[Permissions, dict[str, Any]]:
    """`grants` are documents and principals; `members` are groups and their members."""
    started = time.perf_counter()
    sources, targets = links.edges()
    passes_on = protected[targets]
    sources, targets = sources[passes_on], targets[passes_on]
    is_root = public.copy()
    is_root[grants[0]] = True
    involved = is_root.copy()
    involved[sources] = involved[targets] = True
    number = np.cumsum(involved, dtype=np.int32) - 1
    documents = Graph.from_keys(pair_keys(number[sources], number[targets]), int(involved.sum()))

    seeds = choose_seeds(documents, number[is_root], options)
    # One user's root may be in the middle of another's chain, where no other seed was needed.
    is_seed = is_root[involved] & (documents.degrees(BACKWARD) > 0)
    is_seed[seeds.chosen] = is_seed[seeds.connecting] = True
    placed, end, head, is_seed = lay_out(documents, is_seed)

    first_principal = documents.node_count
    everyone = first_principal + principal_count
    position = np.empty(links.node_count, np.int32)
    position[involved] = placed
    position[~involved] = np.arange(everyone + 1, links.node_count + principal_count + 1)
    document_at = np.full(links.node_count + principal_count + 1, -1, np.int32)
    document_at[position] = np.arange(links.node_count, dtype=np.int32)
    keys = (
        pair_keys(position[sources], position[targets]),
        pair_keys(first_principal + grants[1], position[grants[0]]),
        pair_keys(first_principal + members[1], first_principal + members[0]),
        position[public].astype(np.int64) | everyone << 32,
    )
    graph = Graph.from_keys(np.concatenate(keys), everyone + 1)
    covers = build_covers(graph, end, head, is_seed)
    tables = Permissions(
        graph, covers, frozen(position), frozen(document_at), first_principal, everyone
    )
    return tables, {
        "method": options.method,
        "bytes": size_in_bytes(tables),
        "build_seconds": time.perf_counter() - started,
        "radius": seeds.radius,
        "outliers": options.outliers,
        "seeds": int(is_seed.sum()),
        "chosen_seeds": len(seeds.chosen),
        "connecting_seeds": len(seeds.connecting),
    }
