"""Questions about the graph. A `user` keeps the whole path to what that user sees."""

from collections.abc import Iterable

from reachd_client.answers import NodePage, Reachable, Results, ShortestPath, Subgraph
from reachd_client.arguments import (
    OMITTED,
    Fields,
    Omitted,
    checked_ids,
    checked_pairs,
    confinement,
    given,
    ids,
)
from reachd_client.batches import split
from reachd_client.errors import MalformedAnswerError
from reachd_client.paging import PAGE_SIZE, PagedQuestion, listing
from reachd_client.plans import Plan, operation
from reachd_client.session import Session


class GraphRoutes:
    _session: Session

    @operation
    def reach(
        self,
        source: str,
        target: str,
        *,
        k: int | None = None,
        user: str | Omitted = OMITTED,
        groups: Iterable[str] = (),
        labels: Iterable[str] | Omitted = OMITTED,
    ) -> Plan[Reachable]:
        """Whether a path leads from `source` to `target`, of at most `k` edges if that is given."""
        fields = ids(source=source, target=target) | given(k=k) | confinement(user, groups, labels)
        return self._session.get(Reachable, _reach_route(k), fields)

    @operation
    def reach_many(
        self,
        pairs: Iterable[tuple[str, str]],
        *,
        k: int | None = None,
        user: str | Omitted = OMITTED,
        groups: Iterable[str] = (),
        labels: Iterable[str] | Omitted = OMITTED,
    ) -> Plan[Results]:
        """`reach` for any number of pairs. The `revision` is the oldest of the batches'."""
        fields, limits = given(k=k) | confinement(user, groups, labels), self._session.limits
        answers = []
        for batch in split(checked_pairs(pairs), fields, limits.max_batch, limits.max_body):
            body = fields | {"pairs": batch}
            answer = yield from self._session.post(Results, _reach_route(k), body)
            if (count := len(answer.results)) != len(batch):
                raise MalformedAnswerError(f"{len(batch):,} pairs got {count:,} results")
            answers.append(answer)
        revision = min(answer.revision for answer in answers)
        return Results(revision, [result for answer in answers for result in answer])

    @operation
    def path(
        self,
        source: str,
        target: str,
        *,
        user: str | Omitted = OMITTED,
        groups: Iterable[str] = (),
        labels: Iterable[str] | Omitted = OMITTED,
    ) -> Plan[ShortestPath]:
        """A shortest path. The answer is false if there is none."""
        fields = ids(source=source, target=target) | confinement(user, groups, labels)
        return self._session.get(ShortestPath, "/v1/path", fields)

    @listing
    def descendants(
        self,
        node: str,
        *,
        k: int | None = None,
        user: str | Omitted = OMITTED,
        groups: Iterable[str] = (),
        labels: Iterable[str] | Omitted = OMITTED,
        page_size: int = PAGE_SIZE,
    ) -> PagedQuestion[NodePage]:
        """The other nodes that `node` reaches."""
        fields = confinement(user, groups, labels)
        return self._relatives("/v1/descendants", node, k, fields, page_size)

    @listing
    def ancestors(
        self,
        node: str,
        *,
        k: int | None = None,
        user: str | Omitted = OMITTED,
        groups: Iterable[str] = (),
        labels: Iterable[str] | Omitted = OMITTED,
        page_size: int = PAGE_SIZE,
    ) -> PagedQuestion[NodePage]:
        """The other nodes that reach `node`."""
        fields = confinement(user, groups, labels)
        return self._relatives("/v1/ancestors", node, k, fields, page_size)

    @operation
    def subgraph(
        self,
        *,
        sources: Iterable[str] | Omitted = OMITTED,
        targets: Iterable[str] | Omitted = OMITTED,
        k: int | None = None,
        reduce: bool = False,
        max_nodes: int | None = None,
        user: str | Omitted = OMITTED,
        groups: Iterable[str] = (),
        labels: Iterable[str] | Omitted = OMITTED,
    ) -> Plan[Subgraph]:
        """The nodes after the sources, before the targets or between them, and their edges."""
        ends = {"sources": sources, "targets": targets}
        fields = {name: checked_ids(name, end) for name, end in ends.items() if end is not OMITTED}
        options = given(k=k, reduce=reduce, max_nodes=max_nodes) | confinement(user, groups, labels)
        return self._session.post(Subgraph, "/v1/subgraph", fields | options)

    def _relatives(
        self, path: str, node: str, k: int | None, fields: Fields, page_size: int
    ) -> PagedQuestion[NodePage]:
        fields = ids(node=node) | given(k=k) | fields
        return PagedQuestion(self._session, NodePage, path, fields, page_size, "nodes")


def _reach_route(k: int | None) -> str:
    return "/v1/reach" if k is None else "/v1/khop"
