"""Batch reachability and build time, beside pyreachability's C++ indexes."""

import multiprocessing
import time
from functools import partial
from multiprocessing.connection import Connection

import numpy as np
import pyreachability

from benchmarks.bench import (
    Bench,
    Row,
    Tables,
    best_seconds,
    geometric_mean,
    progress,
    require,
    seconds,
)
from benchmarks.datasets import all_graphs, loads
from benchmarks.shapes import Edges, random_dag
from indexes import ReachIndex
from indexes.kernels.arrays import Flags, Ints

PEERS = ("pll", "bfl", "oreach", "preach", "ferrari", "grail")
_PATIENCE_SECONDS = 240
_RUN_SECONDS = 0.3


def measure(bench: Bench) -> Tables:
    for method in ReachIndex.METHODS:  # compile first
        ReachIndex.build(random_dag(3000, 8).graph(), method).query(*np.zeros((2, 1), np.int32))
    asked_peers = bench.peers.split(",") if bench.peers else PEERS
    queries, builds, later = [], [], []
    for name, edges in all_graphs(bench):
        started = time.perf_counter()
        graph = edges.graph()
        index = ReachIndex.build(graph)
        build = time.perf_counter() - started
        pairs = loads(graph, index, bench.sized(1_000_000))
        answers = {load: index.query(*pairs[load]) for load in pairs}
        peers = {
            peer: timed
            for peer in asked_peers
            if (timed := _time_peer(peer, edges, pairs, answers))
        }
        row: Row = {"graph": name, "method": index.method}
        for load, asked in pairs.items():
            ours = best_seconds(partial(index.query, *asked)) / asked.shape[1]
            best, peer = min((timed[load], peer) for peer, timed in peers.items())
            row |= {f"{load} ns": ours * 1e9, f"{load} best peer": peer, f"{load} ×": best / ours}
        if late := sorted(set(asked_peers) - set(peers)):
            row["did not finish"] = ", ".join(late)
        queries.append(progress(row))
        if better := index.improved(graph):
            later += _before_and_after(name, index, better, pairs, answers, peers)
        if edges.node_count > bench.sized(500_000):
            pll = peers["pll"]["build"] if "pll" in peers else None
            ratio = pll and pll / build
            builds.append(progress({"graph": name, "reachd s": build, "pll s": pll, "×": ratio}))
    means = {f"{load} ×": geometric_mean(row[f"{load} ×"] for row in queries) for load in pairs}
    rows = [*queries, {"graph": "geometric mean", **means}]
    return {"reach": rows, "reach build": builds, "reach, before and after improving": later}


def _before_and_after(
    name: str,
    quick: ReachIndex,
    better: ReachIndex,
    pairs: dict[str, Ints],
    answers: dict[str, Flags],
    peers: dict[str, dict[str, float]],
) -> list[Row]:
    """The quick index beside the peers that build quickly, and the improved one beside pll."""
    rows = []
    for index, rivals in (quick, set(peers) - {"pll"}), (better, set(peers) & {"pll"}):
        row: Row = {"graph": name, "method": index.method}
        row["build s"] = index.description["build_seconds"]
        for load, asked in pairs.items():
            require(np.array_equal(index.query(*asked), answers[load]), "both indexes agree")
            ours = best_seconds(partial(index.query, *asked), 2) / asked.shape[1]
            row[f"{load} ns"] = ours * 1e9
            if rivals:
                best, peer = min((peers[peer][load], peer) for peer in rivals)
                row |= {f"{load} peer": peer, f"{load} ×": best / ours}
                row["peer's build s"] = peers[peer]["build"]
        rows.append(progress(row))
    return rows


def _time_peer(
    peer: str, edges: Edges, pairs: dict[str, Ints], answers: dict[str, Flags]
) -> dict[str, float] | None:
    """In a process of its own, since some never finish on some graphs."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    arguments = (peer, edges, pairs, answers, sender)
    process = multiprocessing.get_context("fork").Process(target=_run_peer, args=arguments)
    process.start()
    sender.close()
    try:
        timed = receiver.recv() if receiver.poll(_PATIENCE_SECONDS) else None
    except EOFError:
        timed = None
    process.kill()
    process.join()
    require(timed != "disagrees", f"{peer} gives the same answers")
    return timed


def _run_peer(
    peer: str, edges: Edges, pairs: dict[str, Ints], answers: dict[str, Flags], result: Connection
) -> None:
    index = pyreachability.catalog.get(peer)()
    timed = {"build": seconds(lambda: index.build(pyreachability.Graph.from_edges(*edges)))}
    for load, asked in pairs.items():
        rows = np.ascontiguousarray(asked.T)
        each = seconds(partial(index.query_batch, rows[:1000])) / 1000
        rows = rows[: max(int(_RUN_SECONDS / each), 1000)]
        if not np.array_equal(index.query_batch(rows), answers[load][: len(rows)]):
            result.send("disagrees")
        timed[load] = best_seconds(partial(index.query_batch, rows), 3) / len(rows)
    result.send(timed)
