"""One revision's graph as a label filter leaves it. It answers as a `LiveGraph` does."""

from functools import cached_property

import numpy as np

from indexes.graph import BACKWARD, FORWARD
from indexes.kernels.arrays import Bytes, Flags, Ints, frozen
from indexes.kernels.scratch import NO, UNDECIDED, UNLIMITED, Scratch, charge
from indexes.lineage.kept import KeptGraphs
from indexes.lineage.lens import EVERY_LABEL, ChangedEdges, Lens
from indexes.lineage.search import NO_ORDER, NO_PARENTS, search_pairs, trace_back
from indexes.lineage.subgraph import around
from indexes.live.labels import EdgeLabels, Labels
from indexes.live.live_graph import LiveGraph, at_most
from indexes.live.sight import EVERYTHING, Sight, sees_each

# In edge visits: what sorting out one pending change costs, and starting one search.
_CHANGE_COST, _PAIR_COST = 8, 16
# What an index that has to search may spend on a pair. The filtered search may well be shorter.
_INDEX_PATIENCE = 16
_MOST_FILTERS = 16
# A batch goes in parts, so that it can move to the filter's own index once that is built.
_FIRST_PART, _LARGEST_PART = 256, 16_384


class Filters:
    """The filters of one revision. Threads that race here only do the same work twice."""

    def __init__(self, links: LiveGraph, labels: EdgeLabels, kept: KeptGraphs) -> None:
        self.links, self.labels, self.kept = links, labels, kept
        self._changed: ChangedEdges | None = None
        self._recent: dict[Labels | None, FilteredGraph] = {}

    @cached_property
    def _in_use(self) -> set[str]:
        return self.labels.in_use(self.links.edge_count)

    def graph(self, asked: Labels | None, scratch: Scratch) -> "LiveGraph | FilteredGraph":
        """Whatever answers fastest."""
        if asked is None or asked >= self._in_use:
            return self.links
        filtered = self.filtered(asked, scratch)
        return filtered.own_index(scratch) or filtered

    def filtered(self, asked: Labels | None, scratch: Scratch) -> "FilteredGraph":
        if (filtered := self._recent.get(asked)) is None:
            if len(self._recent) >= _MOST_FILTERS:
                self._recent = {}
            filtered = self._recent[asked] = FilteredGraph(self, asked, scratch)
        return filtered

    def changed(self, scratch: Scratch) -> ChangedEdges:
        if self._changed is None:
            charge(scratch, _CHANGE_COST * (self.links.patch.size + len(self.labels.changed)))
            self._changed = ChangedEdges.of(self.links.patch, self.labels)
        return self._changed


class FilteredGraph:
    """It searches, after the unfiltered index has rejected what it can."""

    def __init__(self, filters: Filters, asked: Labels | None, scratch: Scratch) -> None:
        links, labels = filters.links, filters.labels
        self._links, self._kept, self._asked = links, filters.kept, asked
        is_changed = labels.changed or links.patch.size
        self._changed = filters.changed(scratch) if is_changed else None
        patch = self._changed.patch_for(asked) if self._changed else links.patch
        wanted = EVERY_LABEL if asked is None else labels.mask_of(asked)
        self.lens = Lens(links.graph, labels.stored.masks, wanted, patch)
        self._order = NO_ORDER if links.patch.added.size else links.reach.component

    def own_index(self, scratch: Scratch) -> LiveGraph | None:
        """At this revision, if the filter has earned one."""
        if (kept := self._kept.get(self.lens.wanted)) is None:
            return None
        if self._changed is None:
            return kept.stored
        if links := kept.edited.get(self):
            return links
        keys, present = self._changed.keys[FORWARD], self._changed.matching(self._asked)[FORWARD]
        charge(scratch, _CHANGE_COST * len(keys) + self.lens.graph.node_count // 64)
        return kept.edit_for(self, keys, present)

    def earn(self, work: int) -> None:
        """Count some searching toward an index."""
        self._kept.searched(self.lens, work, self._links.reach.method)

    def reaches(self, source: int, target: int, k: int, scratch: Scratch) -> bool:
        pair = np.array((source, target), np.int32)
        return bool(self.answer(pair[:1], pair[1:], k, scratch)[0])

    def answer(self, sources: Ints, targets: Ints, k: int, scratch: Scratch) -> Flags:
        return self.answer_within(EVERYTHING, sources, targets, k, scratch)

    def answer_within(
        self, sight: Sight, sources: Ints, targets: Ints, k: int, scratch: Scratch
    ) -> Flags:
        """By paths that stay in sight, ends included. Negative nodes are out of sight."""
        answers, start, size = np.empty(len(sources), np.bool_), 0, _FIRST_PART
        while start < len(sources):
            part = slice(start, start + size)
            ends = frozen(sources[part]), frozen(targets[part])
            if sight is EVERYTHING and start and (own := self.own_index(scratch)):
                answers[start:] = own.answer(sources[start:], targets[start:], k, scratch)
                break
            answers[part] = self._search(sight, *ends, k, NO_PARENTS, scratch)[0]
            start, size = start + size, min(2 * size, _LARGEST_PART)
        return answers

    def path(self, sight: Sight, source: int, target: int, scratch: Scratch) -> Ints:
        """A shortest one, or no nodes."""
        ends, parents = frozen(np.array((source, target), np.int32)), np.empty_like(scratch.queue)
        found, meeting = self._search(sight, ends[:1], ends[1:], UNLIMITED, parents, scratch)
        if not found[0]:
            return ends[:0]
        ways = np.empty_like(parents)
        before, after = (
            ways[side, : trace_back(scratch.queue[side], parents[side], meeting, ways[side])]
            for side in (FORWARD, BACKWARD)
        )
        return np.concatenate((before[::-1], after[1:]))

    def within(self, sight: Sight, side: int, start: int, k: int, scratch: Scratch) -> Ints:
        """The other nodes within `k` of `start`, which is seen, in no order."""
        return around(self.lens, sight, side, np.array([start], np.int32), k, scratch).nodes[1:]

    def _search(
        self, sight: Sight, sources: Ints, targets: Ints, k: int, parents: Ints, scratch: Scratch
    ) -> tuple[Bytes, int]:
        answers, before = np.zeros(len(sources), np.uint8), int(scratch.allowance[0])
        asked = sees_each(sight, sources) & sees_each(sight, targets)
        with at_most(scratch, _INDEX_PATIENCE * len(sources)):
            unfiltered = self._links.trusted_answers(
                sources[asked], targets[asked], UNLIMITED, scratch
            )
        answers[asked] = np.where(unfiltered == NO, NO, UNDECIDED)
        meeting = search_pairs(
            self.lens, sight, self._order, sources, targets, k, answers, parents, scratch
        )
        charge(scratch)
        self.earn(before - int(scratch.allowance[0]) + _PAIR_COST * len(sources))
        return answers, meeting
