"""Counts with a circuit: the audience of every document, or how audiences differ between states."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from indexes.impact.circuit import compile_wiring
from indexes.impact.kinds import kinds_of
from indexes.impact.scene import Differences, Scene
from indexes.impact.sweep import Counts, sweep
from indexes.impact.walks import DOWN, NO_BOUNDS, UP, Bounds, walk
from indexes.impact.wiring import wire
from indexes.kernels.arrays import Flags, Ints, Longs, have_bits
from indexes.kernels.scratch import UNLIMITED, Scratch

_ROWS_BEFORE_ADDING = 1 << 20


class Tally(NamedTuple):
    """Users with how many documents each gains and loses, or documents with how many users."""

    positions: Ints
    gained: Longs
    lost: Longs

    @classmethod
    def of(cls, positions: Ints, gained: Longs, lost: Longs) -> "Tally":
        """Without those that have no difference."""
        rows = np.flatnonzero(gained | lost)
        return cls(positions[rows], gained[rows], lost[rows])

    @classmethod
    def sum_of(cls, tallies: Iterable["Tally"]) -> "Tally":
        """However many there are, it holds little more than their sum at a time."""
        waiting, size, most = [], 0, _ROWS_BEFORE_ADDING
        for tally in tallies:
            if len(tally.positions):
                waiting.append(tally)
                if (size := size + len(tally.positions)) > most:
                    waiting = [_added(waiting)]
                    size = len(waiting[0].positions)
                    most = max(most, 2 * size)
        return _added(waiting) if waiting else NO_DIFFERENCE


NO_DIFFERENCE = Tally(np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0, np.int64))


def _added(tallies: list[Tally]) -> Tally:
    if len(tallies) == 1:
        return tallies[0]
    positions, gained, lost = map(np.concatenate, zip(*tallies, strict=True))
    order = positions.argsort(kind="stable")  # which merges the runs that are sorted already
    positions = positions[order]
    starts = np.flatnonzero(np.diff(positions, prepend=-1))
    return Tally(positions[starts], *(np.add.reduceat(c[order], starts) for c in (gained, lost)))


class Region(NamedTuple):
    """The part of a scene that some users' gains and losses depend on."""

    documents: Ints  # no other can differ
    part: Ints  # those, all documents that lead to them, and the principals that their rules name
    bounds: Bounds

    @classmethod
    def find(
        cls,
        scene: Scene,
        differences: Differences,
        scratch: Scratch,
        bounds: Bounds = NO_BOUNDS,
        only: Ints | None = None,
        most: int = UNLIMITED,
    ) -> "Region | None":
        """None if it takes more than `most` visits in either direction.

        What a user gains is reached from a head that the user gains, by documents that the user
        gains. So the walk can stop at the floor, where nobody gains or loses.
        """
        if (documents := only) is None:
            if (below := walk(scene, DOWN, differences.heads, scratch, bounds, most)) is None:
                return None
            documents = below[~scene.are_principals(below)]
            if len(bounds.floor):
                documents = documents[~have_bits(bounds.floor, documents)]
            if len(differences.unhidden):
                documents = np.union1d(documents, differences.unhidden)
        part = walk(scene, UP, documents, scratch, bounds, most)
        return None if part is None else cls(documents, part, bounds)

    @classmethod
    def whole(cls, scene: Scene) -> "Region":
        """Each principal is counted too, as a document that its holders see."""
        everything = np.arange(scene.node_count, dtype=np.int32)
        return cls(everything, everything, NO_BOUNDS)


class Counter:
    """For one region, and any of the users that it is made with."""

    def __init__(self, scene: Scene, region: Region, users: Ints, scratch: Scratch) -> None:
        self._states, self._scratch = scene.state_count, scratch
        self._users, self._documents = users, region.documents
        is_principal = scene.are_principals(region.part)
        examples, self._kinds = kinds_of(scene, users, region.part[is_principal], scratch)
        part, floor = region.part[~is_principal], region.bounds.floor
        wiring = wire(scene, part, floor, region.documents, examples, scratch)
        self._circuit, self._outputs, self._inputs = compile_wiring(wiring, scratch)
        self._weights = np.bincount(self._outputs, minlength=self._circuit.graph.node_count)

    def tally(
        self,
        by_user: bool,
        wanted: Flags | slice = slice(None),
        advance: Callable[[int], object] = lambda users: None,
    ) -> Tally:
        """Over the `wanted` users. Only a tally by document tells `advance` of them."""
        kinds = self._kinds[wanted]
        if by_user:
            gained, lost = self._sweep(self._inputs, True, lambda users: None)
            rows = np.flatnonzero((gained | lost).astype(np.bool_)[kinds])
            kinds = kinds[rows]
            return Tally(self._users[wanted][rows], gained[kinds], lost[kinds])
        # A kind is counted once for each binary digit of its number of users.
        sizes = np.bincount(kinds, minlength=len(self._inputs))
        gained, lost = np.zeros((2, len(self._weights)), np.int64)
        for digit in range(int(sizes.max(initial=0)).bit_length()):
            inputs, worth = self._inputs[sizes >> digit & 1 == 1], 1 << digit
            counts = self._sweep(inputs, False, lambda done, worth=worth: advance(done * worth))
            gained += counts.gained * worth
            lost += counts.lost * worth
        return Tally.of(self._documents, gained[self._outputs], lost[self._outputs])

    def _sweep(self, inputs: Ints, by_user: bool, advance: Callable[..., object]) -> Counts:
        circuit, states, weights = self._circuit, self._states, self._weights
        return sweep(circuit, states, inputs, weights, by_user, self._scratch, advance)


class Audiences(NamedTuple):
    """By position."""

    users: Ints  # how many see the document, or hold the principal
    strangers: Flags


def audiences(
    scene: Scene,
    users: Ints,
    scratch: Scratch,
    advance: Callable[[int], object] = lambda users: None,
) -> Audiences:
    """Of a scene with one state. `advance` is told of the users as they are done."""
    with_stranger = np.append(users, np.int32(scene.ranges.everyone))
    counter = Counter(scene, Region.whole(scene), with_stranger, scratch)
    found = Audiences(np.zeros(scene.node_count, np.int32), np.zeros(scene.node_count, np.bool_))
    seen = counter.tally(False, slice(-1), advance)
    found.users[seen.positions] = seen.gained
    found.strangers[counter.tally(False, slice(-1, None)).positions] = True
    return found
