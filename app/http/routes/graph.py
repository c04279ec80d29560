"""Questions about the graph itself."""

from typing import Annotated, Any, Protocol

import numpy as np
import orjson
from fastapi import Query
from pydantic import ConfigDict, Field, PlainValidator, WithJsonSchema

from app.http.fields import (
    Answer,
    BodyRead,
    Groups,
    Id,
    Pairs,
    Read,
    Viewer,
    checked_label,
    checked_list,
    viewer_of,
)
from app.http.guard import READ
from app.http.paging import Paged, PagedAnswer, Pager
from app.http.problems import documented
from app.http.routing import Serving, router_for
from app.queries.lineage import Lineage, hop_limit
from app.queries.view import View
from app.serving.hop_demand import note_hop_question
from app.serving.service import Service
from indexes.graph import BACKWARD, FORWARD
from indexes.kernels.scratch import UNLIMITED, Scratch
from storage.names import MAX_ID_BYTES
from storage.tenants import DEFAULT

router = router_for(READ, "graph", 409, 414, 422)
_LONGEST_INLINE_BATCH = 2 * 16_384
_EXAMPLE_PAIRS: Any = [["home", "handbook/holidays"], ["handbook/holidays", "finance/budget"]]
_MOST_ASKED_LABELS = 1000


def _checked_labels(value: object) -> tuple[str, ...]:
    return tuple(sorted({checked_label(name) for name in checked_list(value, _MOST_ASKED_LABELS)}))


# It may be left out but not be null, and an empty list matches no edge: neither widens an answer.
LabelFilter = Annotated[
    tuple[str, ...] | None,
    PlainValidator(_checked_labels),
    WithJsonSchema(
        {
            "type": "array",
            "items": {"type": "string", "maxLength": MAX_ID_BYTES},
            "maxItems": _MOST_ASKED_LABELS,
        }
    ),
    Field(description="Use only the edges with one of these labels. The default label is empty."),
]


class _Confined(Protocol):
    user: str | None
    groups: tuple[str, ...]
    labels: tuple[str, ...] | None


def lineage_for(view: View, asked: _Confined, scratch: Scratch) -> Lineage:
    labels = None if asked.labels is None else frozenset(asked.labels)
    return Lineage(view, scratch, viewer_of(asked), labels)


class PairQuery(Read):
    source: Id = Field(examples=["home"])
    target: Id = Field(examples=["handbook/holidays"])
    user: Viewer = None
    groups: Groups = ()
    labels: LabelFilter = None


class HopQuery(PairQuery):
    k: int = Field(ge=0, description="The most edges that the path may have.", examples=[2])


class PairBatch(BodyRead):
    model_config = ConfigDict(json_schema_extra={"examples": [{"pairs": _EXAMPLE_PAIRS}]})

    pairs: Pairs
    user: Viewer = None
    groups: Groups = ()
    labels: LabelFilter = None


class HopBatch(PairBatch):
    model_config = ConfigDict(json_schema_extra={"examples": [{"pairs": _EXAMPLE_PAIRS, "k": 2}]})

    k: int = Field(ge=0)


class RelativesQuery(Paged):
    node: Id = Field(examples=["handbook"])
    k: int | None = Field(None, ge=0, description="Only within this many edges.")
    user: Viewer = None
    groups: Groups = ()
    labels: LabelFilter = None


class Reachable(Answer):
    reachable: bool


class Results(Answer):
    results: list[bool | None] = Field(
        description="Null for an unknown node, unless `user` is set."
    )


class ShortestPath(Answer):
    path: list[str] | None
    distance: int | None


class Nodes(PagedAnswer):
    nodes: list[str]


@router.get("/v1/reach", response_model=Reachable, responses=documented(404))
async def reach(query: Annotated[PairQuery, Query()], service: Serving) -> Any:
    """Whether a path leads from `source` to `target`. Every node reaches itself."""
    return await _one(query, UNLIMITED, service)


@router.get("/v1/khop", response_model=Reachable, responses=documented(404))
async def k_hop(query: Annotated[HopQuery, Query()], service: Serving) -> Any:
    """Whether a path of at most `k` edges leads from `source` to `target`."""
    return await _one(query, hop_limit(query.k), service)


@router.post("/v1/reach", response_model=Results, responses=documented(413, 415))
async def reach_batch(body: PairBatch, service: Serving) -> Any:
    """Many `[source, target]` pairs, answered in order."""
    return await _many(body, UNLIMITED, service)


@router.post("/v1/khop", response_model=Results, responses=documented(413, 415))
async def k_hop_batch(body: HopBatch, service: Serving) -> Any:
    """Many `[source, target]` pairs with one `k`, answered in order."""
    return await _many(body, hop_limit(body.k), service)


@router.get("/v1/path", response_model=ShortestPath, responses=documented(404))
async def shortest_path(query: Annotated[PairQuery, Query()], service: Serving) -> Any:
    """A shortest path and its number of edges, or nulls."""
    view = await service.view(query)
    run = service.quickly if query.user is None else service.slowly
    found = await run(view, lambda s: lineage_for(view, query, s).path(query.source, query.target))
    return found | {"revision": view.revision}


@router.get("/v1/descendants", response_model=Nodes, responses=documented(404))
async def list_descendants(query: Annotated[RelativesQuery, Query()], service: Serving) -> Any:
    """The other nodes that `node` reaches."""
    return await _relatives("descendants", FORWARD, query, service)


@router.get("/v1/ancestors", response_model=Nodes, responses=documented(404))
async def list_ancestors(query: Annotated[RelativesQuery, Query()], service: Serving) -> Any:
    """The other nodes that reach `node`."""
    return await _relatives("ancestors", BACKWARD, query, service)


def _ask_for_better_indexes(view: View, k: int, service: Service) -> None:
    """A rebuild, if pending changes have cost that much; k-hop labels, if they would serve this."""
    if view.links.guides.calls_for_rebuild():
        service.follower.ask_for_rebuild()
    if k != UNLIMITED and view.descriptions["khop"]["improvable"]:
        tenant = service.settings.stored_tenant
        # The default tenant's rebuilder keeps looking.
        if note_hop_question(service.settings, service.board) and tenant != DEFAULT:
            service.worker.call_owner(tenant, False)


async def _one(query: PairQuery, k: int, service: Service) -> dict[str, Any]:
    view = await service.view(query)
    _ask_for_better_indexes(view, k, service)
    run = service.quickly if query.user is None else service.slowly
    found = await run(
        view, lambda s: lineage_for(view, query, s).reaches(query.source, query.target, k)
    )
    return {"reachable": found, "revision": view.revision}


async def _many(body: PairBatch, k: int, service: Service) -> bytes:
    view = await service.view(body)
    _ask_for_better_indexes(view, k, service)

    def answer(scratch: Scratch) -> bytes:
        found, unknown = lineage_for(view, body, scratch).reach_each(body.pairs, k)
        results = found if unknown is None else np.where(unknown, np.array(None), found).tolist()
        fields = {"results": results, "revision": view.revision}
        return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)

    is_light = body.user is None and len(body.pairs.ends) <= _LONGEST_INLINE_BATCH
    return await (service.quickly if is_light else service.slowly)(view, answer)


async def _relatives(route: str, side: int, query: RelativesQuery, service: Service) -> bytes:
    view = await service.view(query)
    pager, k = Pager(view, route, query), hop_limit(query.k)

    def answer(scratch: Scratch) -> bytes:
        page = lineage_for(view, query, scratch).related(side, query.node, k, pager.window)
        return pager.answer("nodes", page)

    return await (service.quickly if query.user is None else service.slowly)(view, answer)
