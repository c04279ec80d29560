"""Bazel's DOT, where targets with the same neighbours share a node unless it is told otherwise."""

import re

from storage.reading.source import Source
from storage.wording import counted

# A short file can stand for a great many.
MOST_EDGES = 20_000_000
_TARGET = re.compile(r"(?:@[^/\s]*)?//[^:]*:.+")
_CUT_SHORT = re.compile(r"\.\.\.and \d+ more items")


def targets_of(source: Source, nodes: list[str]) -> list[list[str]]:
    """The IDs that each node stands for. In a file of another tool, that is its own name."""
    groups = [_targets(source, node) for node in nodes]
    if shared := sum(len(group) > 1 for group in groups):
        source.remarks.append(f"{counted(shared, 'node')} of several Bazel targets taken apart")
    return groups


def _targets(source: Source, node: str) -> list[str]:
    *names, last = node.split("\\n")
    if not (names and all(map(_TARGET.fullmatch, names))):
        return [node]
    if _CUT_SHORT.fullmatch(last):
        raise source.error(
            "Bazel left targets out, as '...and more items'; query with --nograph:factored"
        )
    return [*names, last] if _TARGET.fullmatch(last) else [node]
