"""Whether a user sees given documents: whether they are in the user's sight.

Two shortcuts come first. Each says whether the user reaches a document, or leaves it UNDECIDED.
"""

import numpy as np

from indexes.kernels.arrays import Bytes, Flags, Ints, frozen, have_bits
from indexes.kernels.scratch import NO, UNDECIDED, UNLIMITED, YES, Scratch
from indexes.live.live_graph import LiveGraph, at_most
from indexes.visibility.deciding.access import Access, Identity
from indexes.visibility.deciding.sight import seeing, sight_cost
from indexes.visibility.deciding.trace import trace_back

# By 3 * one answer + another: a yes wins, and a no needs both.
_EITHER = np.array([NO, YES, UNDECIDED, YES, YES, YES, UNDECIDED, YES, UNDECIDED], np.uint8)
_FEW = 16  # documents, for which it is not worth working out what the sight would cost
_ALONE = [np.array([answer], np.uint8) for answer in (NO, YES, UNDECIDED)]


def allows(access: Access, identity: Identity, document: int, scratch: Scratch) -> bool:
    return allows_each(access, identity, np.array((document,), np.int32), scratch).item()


def allows_each(access: Access, identity: Identity, documents: Ints, scratch: Scratch) -> Flags:
    answers = _shortcut_by_index(access, identity, documents, scratch)
    if UNDECIDED in answers.tobytes():
        _shortcut_by_tracing(access, identity, documents, answers, scratch)
        if UNDECIDED in answers.tobytes():
            with seeing(access, identity, scratch) as seen:
                return have_bits(seen.documents.bits, documents)
    if access.has_passthrough and YES in answers.tobytes():
        answers &= ~access.are_passthrough(documents)
    return answers.view(np.bool_)


def _shortcut_by_index(
    access: Access, identity: Identity, documents: Ints, scratch: Scratch
) -> Bytes:
    """Asks the reach index of the permission graph.

    Safe because `LiveGraph` withholds any answer that a change may have overturned. The index knows
    no bars, so where there are any, its no stays true but its yes may lead through one.
    """
    live, starts = access.live, access.starts(identity)
    ask = _reach_one if len(documents) == 1 else _reach_many
    if live.reach.scratch_size:  # This kind of index searches.
        with at_most(scratch, _patience(access)):
            answers = ask(live, starts, documents, scratch)
    else:
        answers = ask(live, starts, documents, scratch)
    if access.has_bars:
        answers[answers == YES] = UNDECIDED
    return answers


def _shortcut_by_tracing(
    access: Access, identity: Identity, documents: Ints, answers: Bytes, scratch: Scratch
) -> None:
    """Searches back from each of a few UNDECIDED documents, for a principal that the user holds.

    Safe because it is the rule read backwards, over the current edges and past no barred document.
    """
    live, ranges, held = access.live, access.positions.ranges, access.held(identity, scratch)
    graph, patience = (live.graph, live.patch, live.hub), _patience(access)
    if len(documents) > _FEW:
        patience = sight_cost(access, held)
        if answers.tobytes().count(UNDECIDED) >= patience // 4:
            return
    with access.workspace() as space, at_most(scratch, patience):
        barred = access.mark_barred(held, space, scratch)
        trace_back(*graph, ranges, held, barred, frozen(documents), answers, scratch)


def _patience(access: Access) -> int:
    """Past about the cost of the whole sight, a shortcut is none."""
    return 4096 + access.node_count // 256


def _reach_many(live: LiveGraph, starts: Identity, documents: Ints, scratch: Scratch) -> Bytes:
    answers = np.full(len(documents), NO, np.uint8)
    for start in starts:
        sources = np.full(len(documents), start, np.int32)
        found = live.trusted_answers(sources, documents, UNLIMITED, scratch)
        answers = _EITHER.take(3 * answers + found)
    return answers


def _reach_one(live: LiveGraph, starts: Identity, documents: Ints, scratch: Scratch) -> Bytes:
    """The same without arrays, which would take most of a single check's time."""
    document, answer = documents.item(), NO
    for start in reversed(starts):
        found = live.trusted_answer(start, document, UNLIMITED, scratch)
        if found != NO:
            answer = found
        if found == YES:
            break
    return _ALONE[answer].copy()
