"""Restates a part of the permission graph as a circuit, in which every rule is a gate.

Each node carries a set of users for each state, and takes in the sets of the nodes that lead to it.
A *gate* lets in only some. There are two kinds:

    source → relay → target           The relay lets in the states that have this edge.

    parents → entrance → document     The document lets in those who are not in `denied`, and, in
    denied principals → denied        the states where it has a restriction list, who are in
    listed principals → listed        `listed`.
"""

from typing import NamedTuple, cast

import numpy as np

from indexes.impact.scene import Scene, states_with
from indexes.impact.versions import Versions
from indexes.impact.walks import TO_GROUPS, Locals, edges_at, walk
from indexes.kernels.arrays import (
    LOW_HALF,
    Bits,
    Bytes,
    Flags,
    Ints,
    Longs,
    frozen,
    have_bits,
    pair_keys,
)
from indexes.kernels.bit_sets import bits_of
from indexes.kernels.scratch import Scratch

# The columns of a gate. The first three are nodes.
NODE, DENIED, LISTED, OPEN_IN, RESTRICTED_IN = range(5)
EVERYONE, NOBODY = 0, 1
_FIRST_PLACED = 2


class Wiring(NamedTuple):
    wires: Longs  # source << 32 | target
    gates: Ints  # [gate, column]
    is_early: Flags  # by node: it is on the principals' side, which no document leads to
    is_entrance: Flags
    outputs: Ints  # who sees each of the documents that were asked about
    inputs: Ints  # the node of each user


def wire(
    scene: Scene, part: Ints, floor: Bits, documents: Ints, users: Ints, scratch: Scratch
) -> Wiring:
    """`part` has the documents, and all documents that lead there, as far as the floor."""
    starts = np.concatenate((np.array([scene.ranges.everyone], np.int32), users))
    held = cast(Ints, walk(scene, TO_GROUPS, starts, scratch))
    board = _Board(scene, held[1:], part, scratch)
    is_floor = have_bits(floor, part) if len(floor) else np.zeros(len(part), np.bool_)
    rest = part[~is_floor]
    links = board.wires_at(np.concatenate((held, rest)), scene.graph)
    board.wires += [board.with_bars(links, rest), board.nodes_of(part[is_floor]).astype(np.int64)]
    return board.finished(board.shown(documents), board.nodes_of(users))


class _Board:
    def __init__(self, scene: Scene, principals: Ints, documents: Ints, scratch: Scratch) -> None:
        self._scene, self._scratch = scene, scratch
        everyone = scene.ranges.everyone
        part = np.concatenate((np.array([everyone], np.int32), principals, documents))
        self._is_local = frozen(bits_of(frozen(part), scene.node_count // 64 + 1))
        self._local = scratch.queue[1]
        self._local[part] = np.arange(_FIRST_PLACED - 1, _FIRST_PLACED - 1 + len(part))
        self._local[everyone] = EVERYONE
        self._is_early = np.zeros(_FIRST_PLACED + len(part) - 1, np.bool_)
        self._is_early[: _FIRST_PLACED + len(principals)] = True
        self._entrances = part[:0]
        self._gates = [np.zeros((0, 5), np.int32)]
        self.wires: list[Longs] = []

    def nodes_of(self, positions: Ints) -> Ints:
        return np.where(have_bits(self._is_local, positions), self._local[positions], NOBODY)

    def wires_at(self, nodes: Ints, versions: Versions) -> Longs:
        """Their last steps, which the caller adds. Any relays before those are added here."""
        scene, local = self._scene, Locals(self._is_local, self._local)
        if not (versions.graph.edge_count or versions.patch.size or versions.differing.size):
            return np.zeros(0, np.int64)
        wires, states = edges_at(scene, versions, nodes, local, self._scratch)
        if len(relayed := np.flatnonzero(states != scene.all_states)):
            relays = self._relays((wires[relayed] >> 32).astype(np.int32), states[relayed])
            wires[relayed] = pair_keys(relays, wires[relayed] & LOW_HALF)
        return wires

    def with_bars(self, links: Longs, documents: Ints) -> Longs:
        """Makes a gate of each document that has a bar, and leads the links to its entrance."""
        scene = self._scene
        rules = [self.wires_at(documents, each) for each in (scene.denies, scene.restrictions)]
        restricted_in = np.zeros(len(self._is_early), np.uint8)
        restricted_in[self._local[documents]] = states_with(scene.restricted, documents)
        is_guarded = restricted_in != 0
        is_guarded[rules[0] & LOW_HALF] = True
        if not len(guarded := np.flatnonzero(is_guarded).astype(np.int32)):
            return links
        self._entrances = self._new(np.zeros(len(guarded), np.bool_))
        denied, listed = (self._new(np.ones(len(guarded), np.bool_)) for _ in rules)
        self._add_gates(guarded, denied, listed, scene.all_states, restricted_in[guarded])
        self.wires.append(pair_keys(self._entrances, guarded))
        target_of = np.arange(len(is_guarded), dtype=np.int32)

        def led_to(nodes: Ints, wires: Longs) -> Longs:
            target_of[guarded] = nodes
            return pair_keys(wires >> 32, target_of[wires & LOW_HALF])

        self.wires += [led_to(denied, rules[0]), led_to(listed, rules[1])]
        return led_to(self._entrances, links)

    def shown(self, documents: Ints) -> Ints:
        """A passthrough node is reached like any other, but seen by nobody."""
        all_states, nodes = self._scene.all_states, self.nodes_of(documents)
        hidden_in = states_with(self._scene.passthrough, documents)
        nodes[hidden_in == all_states] = NOBODY
        if len(some := np.flatnonzero((hidden_in != 0) & (hidden_in != all_states))):
            nodes[some] = self._relays(nodes[some], np.uint8(all_states) ^ hidden_in[some])
        return nodes

    def finished(self, outputs: Ints, inputs: Ints) -> Wiring:
        is_entrance = np.zeros(len(self._is_early), np.bool_)
        is_entrance[self._entrances] = True
        wires, gates = np.concatenate(self.wires), np.concatenate(self._gates)
        return Wiring(wires, gates, self._is_early, is_entrance, outputs, inputs)

    def _relays(self, sources: Ints, states: Bytes) -> Ints:
        relays = self._new(self._is_early[sources])
        self._add_gates(relays, NOBODY, NOBODY, states, 0)
        self.wires.append(pair_keys(sources, relays))
        return relays

    def _new(self, is_early: Flags) -> Ints:
        first = len(self._is_early)
        self._is_early = np.append(self._is_early, is_early)
        return np.arange(first, len(self._is_early), dtype=np.int32)

    def _add_gates(self, nodes: Ints, *columns: Ints | Bytes | int) -> None:
        self._gates.append(gates := np.empty((len(nodes), 5), np.int32))
        for column, values in enumerate((nodes, *columns)):
            gates[:, column] = values
