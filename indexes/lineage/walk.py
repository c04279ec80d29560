"""A breadth-first walk that can pause between hops, so that an index can thin out its front."""

import numpy as np

from indexes.kernels.arrays import Flags, Ints, frozen
from indexes.kernels.bit_sets import bits_of
from indexes.kernels.scratch import UNLIMITED, Scratch, charge
from indexes.lineage.lens import Lens
from indexes.lineage.search import ANYWHERE, NO_ORDER, Fence, advance, weigh
from indexes.live.sight import Sight

OPEN = Fence(ANYWHERE, NO_ORDER, 0)


class Walk:
    """Its marks are its own, since an index needs the scratch's in between."""

    def __init__(self, lens: Lens, sight: Sight, side: int, starts: Ints, scratch: Scratch) -> None:
        """`starts` are distinct."""
        self._lens, self._sight, self._scratch = lens, sight, scratch
        self.side, self.front = side, frozen(starts)
        self.seen = bits_of(self.front, scratch.seen.shape[1])
        self.depth = self.work = 0
        self._nodes, self._depths = [starts], [np.zeros(len(starts), np.int32)]

    @property
    def work_after_next_hop(self) -> int:
        return self.work + weigh(self._lens.graph, self.side, self.front)

    def go_on(self, hops: int, fence: Fence = OPEN, enough: int = UNLIMITED) -> None:
        """For `hops` more, or only until the end of the hop in which `enough` work is done."""
        scratch, before = self._scratch, int(self._scratch.allowance[0])
        head, tail, made = advance(
            self._lens, self._sight, fence, self.side, self.front, hops, enough, self.seen, scratch
        )
        charge(scratch)
        new = scratch.queue[:, len(self.front) : tail]
        self._nodes.append(new[0].copy())
        self._depths.append(new[1] + np.int32(self.depth))
        self.front = frozen(scratch.queue[0, head:tail].copy())
        self.depth += made
        self.work += before - int(scratch.allowance[0])

    def keep(self, promising: Flags) -> None:
        self.front = frozen(self.front[promising])

    def found(self) -> tuple[Ints, Ints]:
        """Every node met and its depth, even those that were not passed through."""
        return frozen(np.concatenate(self._nodes)), np.concatenate(self._depths)
