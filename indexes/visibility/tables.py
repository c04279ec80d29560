"""What a snapshot stores about permissions. `building/` makes it, and `deciding/` reads it.

In the permission graph, seeing a document is reaching it by no barred document. Its edges lead from
members to their groups, from principals to the documents granted to them, from `everyone` to the
public documents, and along each plain link that ends in a protected document.
"""

from typing import NamedTuple

from indexes.graph import Graph
from indexes.kernels.arrays import Bits, Bytes, Ints, Longs
from indexes.visibility.positions import Positions

ROOTS, BEYOND = 0, 1
NO_COVER = -1


class Links(NamedTuple):
    """The targets of some links, grouped by the position of their source."""

    starts: Ints
    targets: Ints


class Covers(NamedTuple):
    """Trees that span the documents, by position. A seed covers its subtree."""

    end: Ints  # of its subtree
    # The next step to its region's top, itself at the top, or -1. Empty if there is no region.
    upward: Ints
    seeds: Bits
    tops: Bits  # of the trees
    joined: Bits  # the targets of side links; any other has a link only from its parent
    side_links: Links  # all that do not lead to a child
    exits: Links  # those that leave their tree
    first_exit: Ints  # by word of 64 positions
    exit_bits: Bytes  # by exit: its source's place in that word


class PackedSets(NamedTuple):
    """Many bit sets. A dense one keeps every word; a sparse one, those that are not 0."""

    word_starts: Longs
    words: Longs
    place_starts: Longs
    places: Ints  # where each word of a sparse set belongs


class GroupCovers(NamedTuple):
    """What the grants of each large group lead to, up to the *stops* but never past them."""

    cover_of: Ints  # by principal, with `everyone` last; or NO_COVER
    base: Ints  # by cover: the one that it leaves out, or itself
    size: Ints  # by cover, with its base's part
    sets: PackedSets  # 2 * cover + ROOTS, and 2 * cover + BEYOND
    stops: Bits  # the restricted documents, and those on a cycle


class Permissions(NamedTuple):
    graph: Graph
    covers: Covers
    groups: GroupCovers
    positions: Positions


class RuleTable(NamedTuple):
    graph: Graph  # from principals to documents
    documents: Bits  # those with a rule
