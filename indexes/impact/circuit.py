"""Makes a wiring small, and puts it in order.

Nodes that must carry the same users become one *line*: a cycle without gates, a node with all that
only it leads to, and whatever `everyone` leads to. A folder tree shrinks to its shared folders.

Lines are numbered so that the principals' side comes first, and every wire leads to a higher
number, except one that closes a cycle through a gate.
"""

from typing import NamedTuple

import numpy as np

from indexes.condensation import condense, find_components
from indexes.graph import BACKWARD, Graph, adjacent, size_of
from indexes.impact.wiring import EVERYONE, LISTED, NODE, Wiring
from indexes.kernels.arrays import LOW_HALF, Bits, Flags, Ints, Longs, frozen, pair_keys, wide
from indexes.kernels.bit_sets import bits_of
from indexes.kernels.compiling import kernel
from indexes.kernels.scratch import Scratch, charge


class Circuit(NamedTuple):
    graph: Graph  # of the lines
    everyone: int
    gates: Ints  # as in a wiring, with lines for nodes
    is_gate: Bits  # by line
    gate_of: Ints  # by line, if there are any
    loop_end: Ints  # by gate: no cycle through it has a line from this one on


class Compiled(NamedTuple):
    circuit: Circuit
    outputs: Ints  # as in the wiring, with lines for nodes
    inputs: Ints


def compile_wiring(wiring: Wiring, scratch: Scratch) -> Compiled:
    gated = wiring.gates[:, NODE]
    line_of, leaders, wires = _merge(wiring, scratch)
    graph, loop_end = Graph.from_keys(wires, len(leaders)), gated[:0]
    if len(gated):
        charge(scratch)
        is_early = np.empty(len(leaders), np.bool_)
        is_early[line_of[leaders]] = wiring.is_early[leaders]
        place, loop_end = _order(graph, is_early, line_of[gated])
        graph = Graph.from_keys(pair_keys(*(place[ends] for ends in graph.edges())), len(place))
        line_of = place[line_of]
    charge(scratch)
    gates = wiring.gates.copy()
    gates[:, : LISTED + 1] = line_of[gates[:, : LISTED + 1]]
    gate_of = np.zeros(graph.node_count if len(gates) else 0, np.int32)
    gate_of[gates[:, NODE]] = np.arange(len(gates))
    is_gate = bits_of(frozen(line_of[gated]), graph.node_count // 64 + 1)
    tables = frozen(gates), frozen(is_gate), frozen(gate_of), frozen(loop_end.astype(np.int32))
    circuit = Circuit(graph, line_of.item(EVERYONE), *tables)
    return Compiled(circuit, line_of[wiring.outputs], line_of[wiring.inputs])


def _merge(wiring: Wiring, scratch: Scratch) -> tuple[Ints, Ints, Longs]:
    """Each node's line, a node at the start of each line, and the wires between lines."""
    count, gated, plain = len(wiring.is_early), wiring.gates[:, NODE], wiring.wires
    into_gates, is_gate = plain[:0], np.zeros(count, np.bool_)
    if len(gated):
        is_gate[gated] = True
        enters = is_gate[plain & LOW_HALF]
        plain, into_gates = plain[~enters], plain[enters]
    graph = Graph.from_keys(plain, count)
    charge(scratch)
    component, dag, _, _ = condense(graph)
    charge(scratch)
    # A principal may be where a user enters. An entrance must wait for the principals' side.
    stands_alone = np.zeros(dag.node_count, np.bool_)
    stands_alone[component[wiring.is_early | wiring.is_entrance | is_gate]] = True
    lines, firsts, wires = _lines(dag, stands_alone, component.item(EVERYONE))
    line_of, node_of = lines[component], np.empty(dag.node_count, np.int32)
    node_of[component] = np.arange(count, dtype=np.int32)
    into_gates = pair_keys(line_of[into_gates >> 32], line_of[into_gates & LOW_HALF])
    return line_of, node_of[firsts], np.concatenate((wires, into_gates)) if len(gated) else wires


@kernel
def _lines(dag: Graph, stands_alone: Flags, everyone: int) -> tuple[Ints, Ints, Longs]:
    """Each component's line, each line's first component, and the wires."""
    line_of, firsts = np.empty(size_of(dag), np.int32), np.empty(size_of(dag), np.int32)
    wires = np.empty(dag.neighbours.shape[1], np.int64)
    line_count = wire_count = 0
    for component in range(size_of(dag)):
        parents = adjacent(dag, BACKWARD, component)
        shared = line_of[parents[0]] if len(parents) and not stands_alone[component] else -1
        for parent in parents[: 0 if shared < 0 else len(parents)]:
            if everyone < component and line_of[parent] == line_of[everyone]:
                shared = line_of[everyone]
                break
            shared = shared if line_of[parent] == shared else -1
        line_of[component] = line_count if shared < 0 else shared
        if shared < 0:
            for parent in parents:
                wires[wire_count] = wide(line_of[parent]) << 32 | line_count
                wire_count += 1
            firsts[line_count] = component
            line_count += 1
    return line_of, firsts[:line_count], wires[:wire_count]


def _order(graph: Graph, is_early: Flags, gates: Ints) -> tuple[Ints, Ints]:
    """Each line's new number, and each gate's `loop_end`. Lines on one loop keep their order."""
    loop, _ = find_components(graph)
    keys = pair_keys(loop, np.arange(len(loop), dtype=np.int32)) | ~is_early * np.int64(1 << 62)
    ordered = np.sort(keys)
    place = np.empty(len(loop), np.int32)
    place[ordered & LOW_HALF] = np.arange(len(loop), dtype=np.int32)
    return place, ordered.searchsorted(keys[gates] | LOW_HALF).astype(np.int32)
