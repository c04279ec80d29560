"""The permissions in one, two or three states, in which each position means the same thing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from indexes.graph import FORWARD
from indexes.impact.versions import Versions
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Bytes,
    Flags,
    Ints,
    Numbers,
    frozen,
    have_bits,
    list_bits,
)
from indexes.kernels.bit_sets import resized
from indexes.visibility.deciding.access import Access
from indexes.visibility.positions import Ranges

NO_POSITIONS = frozen(np.zeros(0, np.int32))


class Scene(NamedTuple):
    graph: Versions
    denies: Versions
    restrictions: Versions
    # By state. A set may end before the last position.
    restricted: Sequence[Bits]
    passthrough: Sequence[Bits]
    ranges: Ranges
    node_count: int

    @classmethod
    def of(cls, *states: Access) -> "Scene":
        """Of one snapshot, and the same names since."""
        return cls(
            Versions.of([state.live.current for state in states]),
            Versions.of([state.bars.denies.naming for state in states]),
            Versions.of([state.bars.restrictions.naming for state in states]),
            [state.bars.restrictions.documents for state in states],
            [state.passthrough for state in states],
            states[0].positions.ranges,
            max(state.node_count for state in states),
        )

    @property
    def state_count(self) -> int:
        return len(self.restricted)

    @property
    def all_states(self) -> int:
        return (1 << self.state_count) - 1

    def are_principals(self, positions: Numbers) -> Flags:
        first, everyone, first_new = self.ranges
        is_stored = (positions >= first) & (positions <= everyone)
        if self.node_count == first_new:
            return is_stored
        return is_stored | ((positions >= first_new) & ((positions - first_new) & 1 == 1))

    @property
    def principal_count(self) -> int:
        """Or a few more."""
        first, everyone, first_new = self.ranges
        return everyone - first + 2 + (self.node_count - first_new) // 2


class Differences(NamedTuple):
    """Where the states differ. Positions may be repeated."""

    # Only a user who reaches one of these, by edges that every state has, can be affected.
    tails: Ints
    # Only these, and what they lead to, can be reached in one state and not in another.
    heads: Ints
    unhidden: Ints  # passthrough in some states and not in others

    @classmethod
    def within(cls, scene: Scene, wanted: Flags | slice = slice(None)) -> "Differences":
        """`wanted` leaves out differing edges of the graph that are known to give nothing."""
        edges, *rules = (versions.differing[FORWARD] for versions in scene[:3])
        keys = np.concatenate([edges[wanted], *rules])
        unhidden = _not_in_all(scene.passthrough)
        # A list that comes or goes bars those whom it does not name.
        tails = keys >> 32, _not_in_all(scene.restricted), unhidden
        heads = (keys & LOW_HALF).astype(np.int32)
        return cls(np.concatenate(tails).astype(np.int32), heads, unhidden)


def states_with(sets: Sequence[Bits], positions: Ints) -> Bytes:
    """For each position, a bit for each of the sets that has it."""
    found = np.zeros(len(positions), np.uint8)
    for state, bits in enumerate(sets):
        if len(bits) > 1 or bits.any():
            is_within = positions < 64 * len(bits)
            found[is_within] |= have_bits(bits, positions[is_within]).view(np.uint8) << state
    return found


def _not_in_all(sets: Sequence[Bits]) -> Ints:
    if all(bits is sets[0] for bits in sets):
        return NO_POSITIONS
    words = max(map(len, sets))
    first, *others = (resized(bits, words) for bits in sets)
    return list_bits(frozen(np.bitwise_or.reduce([first ^ other for other in others])))
