"""An indexed graph together with the changes since. Every answer is exact.

A pair goes only as far down this list as it must: the index, if no change can have affected it; the
beacons and landmarks; a search of the outline; the hub's stored paths; a search between its ends'
levels; the index again, to see whether the added edges could bridge the pair; a search to the end.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from indexes.batches import one_pair
from indexes.graph import BACKWARD, FORWARD, Graph
from indexes.hops.index import HopIndex
from indexes.kernels.arrays import LOW_HALF, Bits, Bytes, Flags, Ints, Longs, Numbers, frozen
from indexes.kernels.scratch import NO, UNDECIDED, UNLIMITED, YES, Scratch, TooMuchWorkError, charge
from indexes.live.doubt import doubts_both, is_in_doubt, no_doubts, retract_doubtful, spread_doubt
from indexes.live.guides import Effort, Guidance, Guides
from indexes.live.hub import Hub
from indexes.live.outline import settle_on_outline
from indexes.live.patch import Patch, PatchedGraph, edit_patch
from indexes.live.search import settle_pairs, shortest_path, walk
from indexes.live.sight import EVERYTHING, Sight, sees_each
from indexes.reach.index import ReachIndex

_SHORT_SEARCH = 1000
_LONGER = 100
_MOST_BRIDGES = 16
_FEW_PAIRS = 16
_FIRST_PART, _PART_WORK = 8, 100_000


@contextmanager
def at_most(scratch: Scratch, work: int) -> Iterator[None]:
    """A small allowance for an attempt that may fail, which is not charged to the whole."""
    whole = int(scratch.allowance[0])
    scratch.allowance[0] = min(whole, work)
    try:
        yield
    finally:
        scratch.allowance[0] = whole


@dataclass(frozen=True)
class LiveGraph:
    """Node numbers are not checked, and may lie beyond the stored graph."""

    graph: Graph
    reach: ReachIndex
    hops: HopIndex | None
    hub: Hub
    patch: Patch
    doubts: Bits
    guides: Guides

    @classmethod
    def unchanged(
        cls, graph: Graph, reach: ReachIndex, hops: HopIndex | None, hub: Hub, budget: int
    ) -> "LiveGraph":
        patch = Patch.empty(graph)
        guides = Guides(graph, reach, hub, patch, budget)
        return cls(graph, reach, hops, hub, patch, no_doubts(graph), guides)

    def edited(self, keys: Longs, present: Flags) -> "LiveGraph":
        """With each of some distinct edges present or absent. One thread edits at a time."""
        if not len(keys):
            return self
        patch, removed, added = edit_patch(self.graph, self.patch, keys, present)
        spread_doubt(self.graph, self.hub, self.doubts, removed, added)
        return replace(self, patch=patch)

    @cached_property
    def is_changed(self) -> bool:
        return self.patch.size > 0

    @property
    def current(self) -> PatchedGraph:
        return PatchedGraph(self.graph, self.patch)

    @property
    def edge_count(self) -> int:
        return self.current.edge_count

    def reaches(self, source: int, target: int, k: int, scratch: Scratch) -> bool:
        """One pair. `k` is UNLIMITED for plain reachability."""
        answer = self.trusted_answer(source, target, k, scratch)
        if answer != UNDECIDED:
            return answer == YES
        charge(scratch)
        sources, targets, answers = one_pair(source, target)
        answers[0] = UNDECIDED
        self._settle_doubts(sources, targets, k, answers, scratch)
        return answers.item() == YES

    def trusted_answer(self, source: int, target: int, k: int, scratch: Scratch) -> int:
        """`trusted_answers` for one pair, where its arrays would take most of the time."""
        if not self.is_changed:
            return self._one_as_stored(source, target, k, scratch)
        doubted = partial(is_in_doubt, self.doubts, self.reach.node_count)
        if doubted(YES, source, target) and doubted(NO, source, target):
            return UNDECIDED
        answer = self._one_as_stored(source, target, k, scratch)
        return UNDECIDED if answer == UNDECIDED or doubted(answer, source, target) else answer

    def answer(self, sources: Ints, targets: Ints, k: int, scratch: Scratch) -> Flags:
        sources, targets = frozen(sources), frozen(targets)
        answers = self.trusted_answers(sources, targets, k, scratch)
        charge(scratch)
        if self.is_changed and UNDECIDED in answers:
            self._settle_doubts(sources, targets, k, answers, scratch)
        return answers.view(np.bool_)

    def trusted_answers(self, sources: Ints, targets: Ints, k: int, scratch: Scratch) -> Bytes:
        """The index's, where no change can have overturned them. The rest are UNDECIDED."""
        sources, targets = frozen(sources), frozen(targets)
        if not self.is_changed:
            return self._as_stored(sources, targets, k, scratch)
        # An index that has to search is not asked where neither of its answers would count.
        if self.reach.scratch_size or k != UNLIMITED:
            answers = np.full(len(sources), UNDECIDED, np.uint8)
            asked = ~doubts_both(self.doubts, self.reach.node_count, sources, targets)
            answers[asked] = self._as_stored(sources[asked], targets[asked], k, scratch)
        else:
            answers = self._as_stored(sources, targets, k, scratch)
        retract_doubtful(self.doubts, self.reach.node_count, sources, targets, answers)
        return answers

    def answer_within(
        self, sight: Sight, sources: Ints, targets: Ints, k: int, scratch: Scratch
    ) -> Flags:
        """By paths that stay in sight, ends included. Negative nodes are out of sight."""
        sources, targets = frozen(sources), frozen(targets)
        answers = np.zeros(len(sources), np.uint8)
        asked = sees_each(sight, sources) & sees_each(sight, targets)
        anywhere = self.trusted_answers(sources[asked], targets[asked], k, scratch)
        answers[asked] = np.where(anywhere == NO, NO, UNDECIDED)
        guidance = self.guides.at(self.patch, scratch)
        guidance.judge(sources, targets, False, answers)
        if self._search(sources, targets, k, UNLIMITED, answers, sight, guidance, scratch)[0]:
            raise TooMuchWorkError
        return answers.view(np.bool_)

    def path(self, sight: Sight, source: int, target: int, scratch: Scratch) -> Ints:
        """A shortest one, or no nodes."""
        ends = frozen(np.array((source, target), np.int32))
        if not sees_each(sight, ends).all() or not self.reaches(source, target, UNLIMITED, scratch):
            return ends[:0]
        path = shortest_path(self.graph, self.patch, sight, source, target, UNLIMITED, scratch)
        charge(scratch)
        return path

    def within(self, sight: Sight, side: int, start: int, k: int, scratch: Scratch) -> Ints:
        """The other nodes within `k` of `start`, in no order."""
        count = walk(self.graph, self.patch, sight, side, start, k, scratch)
        charge(scratch)
        found = frozen(scratch.queue[side, 1:count])
        return found[sees_each(sight, found)]

    def _ask_index(self, sources: Ints, targets: Ints, k: int, scratch: Scratch) -> Bytes:
        answers = np.empty(len(sources), np.uint8)
        if k == UNLIMITED:
            self.reach.answer(sources, targets, answers, scratch)
        else:
            self._hop_index().answer(sources, targets, k, answers, scratch)
        return answers

    def _hop_index(self) -> HopIndex:
        if self.hops is None:
            raise ValueError("this graph has no hop index")
        return self.hops

    def _one_as_stored(self, source: int, target: int, k: int, scratch: Scratch) -> int:
        if source >= self.reach.node_count or target >= self.reach.node_count:
            return YES if source == target else NO
        if k == UNLIMITED:
            return self.reach.answer_one(source, target, scratch)
        return self._hop_index().answer_one(source, target, k, scratch)

    def _as_stored(self, sources: Numbers, targets: Numbers, k: int, scratch: Scratch) -> Bytes:
        """The answers before any change. A node beyond the graph then reached only itself."""
        sources, targets = (
            frozen(ends.astype(np.int32, copy=False)) for ends in (sources, targets)
        )
        stored = np.maximum(sources, targets) < self.reach.node_count
        if stored.all():
            return self._ask_index(sources, targets, k, scratch)
        answers = (sources == targets).view(np.uint8)
        if stored.any():
            first, second = frozen(sources[stored]), frozen(targets[stored])
            answers[stored] = self._ask_index(first, second, k, scratch)
        return answers

    def _search(
        self,
        sources: Ints,
        targets: Ints,
        k: int,
        patience: int,
        answers: Bytes,
        sight: Sight,
        guidance: Guidance,
        scratch: Scratch,
    ) -> tuple[int, int]:
        graph = self.graph, self.patch, guidance.hub, sight, guidance.levels
        return settle_pairs(*graph, sources, targets, k, patience, answers, scratch)

    def _settle_doubts(
        self, sources: Ints, targets: Ints, k: int, answers: Bytes, scratch: Scratch
    ) -> None:
        # For a few pairs, a short search costs less than bringing the guides up to date.
        if len(sources) <= _FEW_PAIRS:
            left, _ = self._search(
                sources, targets, k, _SHORT_SEARCH, answers, EVERYTHING, self.guides.none, scratch
            )
            if not left:
                return
        self._search_guided(sources, targets, k, _SHORT_SEARCH * _LONGER, answers, scratch)
        if not self.reach.scratch_size or self.patch.added.shape[1] <= _MOST_BRIDGES:
            for pair in np.flatnonzero(answers == UNDECIDED).tolist():
                if not self._may_be_bridged(int(sources[pair]), int(targets[pair]), scratch):
                    answers[pair] = NO
        self._search_guided(sources, targets, k, UNLIMITED, answers, scratch)

    def _search_guided(
        self, sources: Ints, targets: Ints, k: int, patience: int, answers: Bytes, scratch: Scratch
    ) -> None:
        if UNDECIDED not in answers:
            return
        guidance, is_reach = self.guides.at(self.patch, scratch), k == UNLIMITED
        guidance.judge(sources, targets, is_reach, answers)
        pending = np.flatnonzero(answers == UNDECIDED)
        # The pairs go in parts, so that a guide which the first ones earn helps the rest.
        size = _FIRST_PART if is_reach else len(pending)
        while len(pending):
            part, pending = pending[:size], pending[size:]
            found, ends = answers[part], (frozen(sources[part]), frozen(targets[part]))
            effort = self._search_part(*ends, k, patience, found, guidance, scratch)
            answers[part] = found
            self.guides.count_toward_rebuild(effort)
            if is_reach and (better := self.guides.earn(self.patch, effort, scratch)):
                guidance, size = better, _FIRST_PART
                guidance.judge(sources, targets, True, answers)
                pending = np.flatnonzero(answers == UNDECIDED)
            else:
                size = min(16 * size, size * _PART_WORK // (effort.work + 1) + 1)

    def _search_part(
        self,
        sources: Ints,
        targets: Ints,
        k: int,
        patience: int,
        answers: Bytes,
        guidance: Guidance,
        scratch: Scratch,
    ) -> Effort:
        outline, before = guidance.outline, int(scratch.allowance[0])
        sloping, proving, met_in, waypoint = 0, 0, -1, -1
        if outline and k == UNLIMITED:
            sloping, proving, met_in = settle_on_outline(
                outline, sources, targets, answers, scratch
            )
            charge(scratch)
        on_outline = before - int(scratch.allowance[0]) - sloping
        if UNDECIDED in answers.tobytes():
            ends = sources, targets
            waypoint = self._search(*ends, k, patience, answers, EVERYTHING, guidance, scratch)[1]
            charge(scratch)
        other = before - int(scratch.allowance[0]) - sloping
        waypoint = met_in if 2 * on_outline > other else waypoint
        return Effort(len(sources), sloping, proving, other, waypoint)

    def _may_be_bridged(self, source: int, target: int, scratch: Scratch) -> bool:
        """False only if no path exists even with every removed edge put back."""
        keys = self.patch.added[FORWARD]
        # Row 0 has the source and each added edge's head; row 1 the target and each one's tail.
        ends = np.empty((2, len(keys) + 1), np.int32)
        ends[:, 0] = source, target
        ends[FORWARD, 1:], ends[BACKWARD, 1:] = keys & LOW_HALF, keys >> 32
        known = np.zeros(ends.shape, np.bool_)
        known[:, 0] = True
        waiting = [source], [target]
        for turn in range(_MOST_BRIDGES):
            side = turn if turn < 2 else int(len(waiting[BACKWARD]) < len(waiting[FORWARD]))
            charge(scratch, len(keys))
            one = np.full(len(keys) + 1, waiting[side].pop(), np.int32)
            sources, targets = (ends[FORWARD], one) if side else (one, ends[BACKWARD])
            joined = self._as_stored(sources, targets, UNLIMITED, scratch) != NO
            if (joined & known[1 - side]).any():
                return True
            waiting[side].extend(ends[side, joined & ~known[side]].tolist())
            known[side] |= joined
            if not waiting[side]:
                return False
        return True
