"""Who sees what, at one revision: the permission graph, its indexes and the changes since."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from indexes.graph import BACKWARD, FORWARD
from indexes.kernels.arrays import (
    Bits,
    Flags,
    Ints,
    Longs,
    count_bits,
    frozen,
    have_bits,
    list_bits,
    no_bits,
    to_bits,
    word_count,
)
from indexes.kernels.scratch import UNDECIDED, UNLIMITED, YES, Scratch, charge
from indexes.live.live_graph import LiveGraph
from indexes.live.sight import EVERYTHING, Sight, first_seen
from indexes.visibility.bounded import bounded_search
from indexes.visibility.gather import gather, void_certificates
from indexes.visibility.permissions import Permissions
from indexes.visibility.roots import granted_documents

NOBODY = -1  # the position of a user whom no fact names


class Visible(NamedTuple):
    sight: Sight
    complete: bool
    roots: int
    rounds: int


@dataclass(frozen=True)
class Access:
    """Users and principals are given by position, documents by their own number."""

    tables: Permissions
    live: LiveGraph
    voided: Bits
    node_count: int

    @classmethod
    def unchanged(cls, tables: Permissions, live: LiveGraph) -> "Access":
        voided = np.zeros((2, word_count(tables.graph.node_count)), np.int64)
        return cls(tables, live, voided, len(tables.document_at))

    def edited(self, keys: Longs, present: Flags, most_new: int) -> "Access":
        """`most_new` is the larger of the numbers of new documents and new principals."""
        live, voided = self.live.edited(keys, present), self.voided
        if live.patch.removed is not self.live.patch.removed:
            voided = np.zeros(voided.shape, np.int64)
            void_certificates(self.tables.covers, live.patch.removed[FORWARD], voided)
        return Access(self.tables, live, voided, self.first_new + 2 * most_new)

    @property
    def first_new(self) -> int:
        return len(self.tables.document_at)

    def document_position(self, document: int) -> int:
        new = document - len(self.tables.position)
        return int(self.tables.position[document]) if new < 0 else self.first_new + 2 * new

    def document_positions(self, documents: Ints | Longs) -> Ints:
        new = documents - len(self.tables.position)
        positions = (self.first_new + 2 * new).astype(np.int32)
        positions[new < 0] = self.tables.position[documents[new < 0]]
        return positions

    def principal_position(self, principal: int) -> int:
        new = self.tables.first_principal + principal - self.tables.everyone
        return self.tables.everyone + new if new < 0 else self.first_new + 2 * new + 1

    def documents_at(self, positions: Ints) -> Ints:
        """Their numbers, or -1 for positions that are not documents."""
        new = positions - self.first_new
        documents = np.where(new % 2, -1, len(self.tables.position) + new // 2)
        documents[new < 0] = self.tables.document_at[positions[new < 0]]
        return documents

    def principals_among(self, positions: Ints) -> Ints:
        """The principals' numbers, in the order given."""
        found = positions[(self.documents_at(positions) < 0) & (positions != self.tables.everyone)]
        stored = self.tables.everyone - self.tables.first_principal
        new = found - self.first_new
        return np.where(new < 0, found - self.tables.first_principal, stored + new // 2)

    def allows(self, user: int, document: int, scratch: Scratch) -> bool:
        target = self.document_position(document)
        return (user != NOBODY and self.live.reaches(user, target, UNLIMITED, scratch)) or (
            self.live.reaches(self.tables.everyone, target, UNLIMITED, scratch)
        )

    def allows_each(self, user: int, documents: Ints, scratch: Scratch) -> Flags:
        targets = frozen(self.document_positions(documents))
        holders = [self.tables.everyone] + ([] if user == NOBODY else [user])
        allowed, undecided = np.zeros((2, len(targets)), np.bool_)
        # Past about the cost of taking the covers, stop asking about documents one by one.
        allowance = int(scratch.allowance[0])
        scratch.allowance[0] = min(allowance, 4096 + self.node_count // 256)
        for holder in holders:
            sources = frozen(np.full(len(targets), holder, np.int32))
            answers = self.live.answer_cheaply(sources, targets, UNLIMITED, scratch)
            allowed |= answers == YES
            undecided |= answers == UNDECIDED
        scratch.allowance[0] = allowance
        if not (undecided & ~allowed).any():
            return allowed
        charge(scratch, self.node_count)
        return have_bits(self.visible(user, scratch).sight.bits, targets)

    def reason(self, user: int, document: int, scratch: Scratch) -> tuple[Ints, Ints]:
        """The principals and then the documents on a way there. No principals means `everyone`."""
        target = self.document_position(document)
        path = self.live.path(EVERYTHING, self.tables.everyone, target, scratch)
        if not len(path) and user != NOBODY:
            path = self.live.path(EVERYTHING, user, target, scratch)
        documents = self.documents_at(path)
        return self.principals_among(path), documents[documents >= 0]

    def holders(self, document: int, scratch: Scratch) -> Ints:
        """The principals whose grants lead to a document."""
        start = self.document_position(document)
        above = self.live.within(EVERYTHING, BACKWARD, start, UNLIMITED, scratch)
        return self.principals_among(above)

    def visible(self, user: int, scratch: Scratch) -> Visible:
        public_roots, public, public_rounds = self._public
        own = self._granted(user, scratch)
        seen = public.copy()
        rounds = self._gather(own, seen, scratch.queue)
        roots = self._public_root_count + int(np.count_nonzero(~have_bits(public_roots, own)))
        return Visible(self._sight(seen), True, roots, max(rounds, public_rounds))

    def visible_within(self, user: int, max_rounds: int, scratch: Scratch) -> Visible:
        roots = frozen(np.union1d(list_bits(self._public[0]), self._granted(user, scratch)))
        level, complete = bounded_search(
            self.tables.graph,
            self.live.patch,
            self.tables.covers.seeds,
            roots,
            min(max_rounds, self.node_count),
            self.node_count,
        )
        rounds = max(int(level.max()) - 1, 0)
        return Visible(self._sight(to_bits(level > 0)), complete, len(roots), rounds)

    def certified_seeds(self, sight: Sight) -> int:
        seeds = self.tables.covers.seeds
        return count_bits(frozen(seeds & sight.bits[: len(seeds)]))

    def stored_documents(
        self, sight: Sight, total: int, among: range, start: int, limit: int
    ) -> tuple[int, Ints]:
        """Of `total` stored documents seen: how many are in a range, and the first from `start`."""
        stored = len(self.tables.position)
        scanned = len(among) if len(among) < stored else limit * stored // (total + 1)
        if 8 * total < scanned:
            found = self.documents_at(list_bits(sight.bits))
            found = found[(found >= among.start) & (found < among.stop)]
            return len(found), np.sort(found[found >= start])[:limit]
        if len(among) < stored:
            total = len(first_seen(sight, among.start, among.stop, len(among)))
        return total, first_seen(sight, start, among.stop, limit)

    def new_documents(self, sight: Sight) -> Ints:
        stored, room = len(self.tables.position), (self.node_count - self.first_new) // 2
        return first_seen(sight, stored, stored + room, room)

    @cached_property
    def _public(self) -> tuple[Bits, Bits, int]:
        """The public roots, all that they lead to, and the rounds it took. Every user needs it."""
        roots = self.live.neighbours(FORWARD, self.tables.everyone).astype(np.int32)
        root_bits, seen = no_bits(self.node_count), no_bits(self.node_count)
        np.bitwise_or.at(root_bits, roots >> 6, np.int64(1) << (roots & 63))
        rounds = self._gather(frozen(roots), seen, np.empty((2, self.node_count + 2), np.int32))
        return frozen(root_bits), frozen(seen), rounds

    @cached_property
    def _public_root_count(self) -> int:
        return count_bits(self._public[0])

    def _granted(self, user: int, scratch: Scratch) -> Ints:
        if user == NOBODY:
            return frozen(np.zeros(0, np.int32))
        tables = self.tables
        principals = (tables.first_principal, tables.everyone, self.first_new)
        return frozen(granted_documents(tables.graph, self.live.patch, user, *principals, scratch))

    def _gather(self, roots: Ints, seen: Bits, queue: Ints) -> int:
        tables = self.tables
        return gather(tables.graph, self.live.patch, tables.covers, self.voided, roots, seen, queue)

    def _sight(self, bits: Bits) -> Sight:
        return Sight(frozen(bits), self.tables.position, self.first_new)
