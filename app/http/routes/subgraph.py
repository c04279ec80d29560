"""What lies below, above or between some nodes."""

from typing import Annotated, Any

import orjson
from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from app.http.fields import NOT_NULL, Answer, BodyRead, Documents, Groups, Viewer
from app.http.guard import READ
from app.http.problems import ProblemError, documented
from app.http.routes.graph import LabelFilter, lineage_for
from app.http.routing import Serving, router_for
from app.queries.lineage import hop_limit
from app.queries.subgraphs import DEFAULT_MAX_NODES, MAX_NODES, TooManyNodesError, subgraph
from indexes.kernels.scratch import Scratch, charge

router = router_for(READ, "graph", 409, 422)
_EXAMPLE: Any = {"sources": ["home"], "targets": ["handbook/holidays"], "k": 4}
_TRIPLE = {"type": "array", "items": {"type": "string"}, "minItems": 3, "maxItems": 3}


class SubgraphBody(BodyRead):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    # Null is refused: a value that went missing on the caller's side must not open that end.
    sources: Annotated[Documents | None, NOT_NULL] = None
    targets: Annotated[Documents | None, NOT_NULL] = None
    k: int | None = Field(None, ge=0, description="Only on paths of at most this many edges.")
    user: Viewer = None
    groups: Groups = ()
    labels: LabelFilter = None
    reduce: bool = Field(False, description="Leave out the edges that other paths imply.")
    max_nodes: int = Field(
        DEFAULT_MAX_NODES, ge=1, le=MAX_NODES, description="More is a 422 with their `count`."
    )


class SubgraphNode(BaseModel):
    id: str
    from_source: int | None = Field(None, description="Edges from the nearest source, if any.")
    to_target: int | None = Field(None, description="Edges to the nearest target, if any.")


class Subgraph(Answer):
    nodes: list[SubgraphNode]
    edges: list[Annotated[list[str], WithJsonSchema(_TRIPLE)]] = Field(
        description="Each is `[source, target, label]`."
    )


@router.post("/v1/subgraph", response_model=Subgraph, responses=documented(404, 413, 415))
async def get_subgraph(body: SubgraphBody, service: Serving) -> Any:
    """What `sources` lead to, or what leads to `targets`, or what lies between them."""
    if body.sources is None and body.targets is None:
        raise ProblemError(422, "give `sources`, `targets` or both")
    view = await service.view(body)
    sources, targets = (ends.ids if ends else None for ends in (body.sources, body.targets))

    def answer(scratch: Scratch) -> bytes:
        charge(scratch, 8 * (len(sources or ()) + len(targets or ())))
        lineage, k = lineage_for(view, body, scratch), hop_limit(body.k)
        try:
            found = subgraph(lineage, sources, targets, k, body.reduce, body.max_nodes)
        except TooManyNodesError as error:
            detail = f"{error}; raise `max_nodes`, or narrow it with `k` or `labels`"
            raise ProblemError(422, detail, count=error.count) from None
        return orjson.dumps(found | {"revision": view.revision})

    return await (service.quickly if body.user is None else service.slowly)(view, answer)
