"""Checks a caller's pairs and spreads them over threads."""

import operator
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from indexes.graph import check_nodes, node_pairs
from indexes.kernels.arrays import Bytes, Flags, Ints, Numbers
from indexes.kernels.scratch import Scratch

# Small enough to still be in cache after its range check, large enough to hide the call.
_SLICE = 1 << 17


def one_pair(source: int, target: int) -> tuple[Ints, Ints, Bytes]:
    """As a batch, with room for its answer."""
    ends = np.array((source, target), np.int32)
    ends.setflags(write=False)
    return ends[:1], ends[1:], np.empty(1, np.uint8)


def answer_batch(
    answer: Callable[[Numbers, Numbers, Bytes, Scratch], None],
    sources: ArrayLike,
    targets: ArrayLike,
    node_count: int,
    scratch_size: int,
    threads: int,
) -> Flags:
    first, second = node_pairs(sources, targets)
    if operator.index(threads) < 1:
        raise ValueError(f"threads must be at least 1, not {threads}")
    answers = np.empty(len(first), np.uint8)
    length = _SLICE if threads == 1 else min(4 * _SLICE, len(first) // (8 * threads) + 1024)
    starts = iter(range(0, len(first), length))

    def work() -> None:
        scratch = Scratch.for_nodes(scratch_size)
        for start in starts:
            part = slice(start, start + length)
            check_nodes(first[part], node_count)
            check_nodes(second[part], node_count)
            answer(first[part], second[part], answers[part], scratch)

    if threads == 1 or len(first) <= length:
        work()
    else:
        with ThreadPoolExecutor(threads - 1) as pool:
            others = [pool.submit(work) for _ in range(threads - 1)]
            work()
            for other in others:
                other.result()
    return answers.view(np.bool_)
