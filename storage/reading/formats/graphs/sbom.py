"""What an SBOM says, whichever standard it is written in."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from storage.reading.formats.graphs.collected import Collected, readable_ids
from storage.reading.source import Source, shown
from storage.wording import counted

# The references of both ends, and a label.
Relation = tuple[str, str, str]
# The ends of the labels that lead to something else than a package.
_NO_PACKAGE = ("_license", "amends", "available_from", "affected_by", "vulnerability")


class Entry(NamedTuple):
    """A package, file or service in the inventory."""

    ref: str
    # Each name and purl that the file gives it.
    spellings: list[str]
    is_package: bool


@dataclass
class Sbom:
    # The name of each node, by its reference.
    names: dict[str, str] = field(default_factory=dict)
    edges: list[Relation] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    # The references of what the SBOM is about.
    subjects: list[str] = field(default_factory=list)
    # Each way in which the file says that its inventory is not whole.
    omissions: list[str] = field(default_factory=list)

    @property
    def unlisted(self) -> list[str]:
        ends = dict.fromkeys(ref for edge in self.edges for ref in edge[:2])
        return [ref for ref in ends if ref not in self.names]

    @property
    def missing(self) -> list[str]:
        """What is left out that could be a package. A licence, say, is often only referred to."""
        unlisted = set(self.unlisted)
        edges = (edge for edge in self.edges if not edge[2].endswith(_NO_PACKAGE))
        return [ref for edge in edges for ref in edge[:2] if ref in unlisted]

    def ids(self, source: Source) -> dict[str, str]:
        return readable_ids(source, self.names | {ref: ref for ref in self.unlisted})

    def reached_from(self, starts: Iterable[str]) -> dict[str, str | None]:
        """Each reference that they lead to, with the one before it on a shortest way."""
        successors = defaultdict(list)
        for start, end, _ in self.edges:
            successors[start].append(end)
        before: dict[str, str | None] = dict.fromkeys(starts)
        waiting = list(before)
        for ref in waiting:
            for successor in successors[ref]:
                if successor not in before:
                    before[successor] = ref
                    waiting.append(successor)
        return before

    def add_to(self, graph: Collected, source: Source) -> dict[str, str]:
        """Returns the ID of each reference."""
        ids = self.ids(source)
        graph.nodes = dict.fromkeys(ids[ref] for ref in self.names)
        for start, end, label in self.edges:
            graph.add(ids[start], ids[end], label)
        return ids

    def warn_of_unreached(self, source: Source, ids: dict[str, str]) -> None:
        reached = self.reached_from(self.subjects)
        missed = {e.ref: None for e in self.entries if e.is_package and e.ref not in reached}
        if self.subjects and missed:
            source.warn(
                f"no path leads from {shown(ids[self.subjects[0]])}, which this SBOM describes, to "
                f"{counted(len(missed), 'package')} in it, such as {shown(ids[next(iter(missed))])}"
                "; to ask whether a package is there, use reachd gate"
            )
