"""Writing."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo
from starlette.responses import JSONResponse

from app.http.fields import Answer, Id, Principal, Strict, checked_list, settings_of
from app.http.guard import WRITE
from app.http.routing import Serving, router_for
from app.serving.board import REBUILD_TICKET
from storage.journal.entries import Change

router = router_for(WRITE, "changes", 409, 413, 415, 422)


# Each of these declares its fields in the order of `Change`.
class EdgeChange(Strict):
    op: Literal["add_edge", "remove_edge"]
    source: Id
    target: Id


class SetDocument(Strict):
    op: Literal["set_document"]
    document: Id
    visibility: Literal["private", "protected", "public"]


class DeleteDocument(Strict):
    op: Literal["delete_document"]
    document: Id


class GrantChange(Strict):
    op: Literal["grant", "revoke"]
    document: Id
    principal: Principal


class MemberChange(Strict):
    op: Literal["add_member", "remove_member"]
    group: Id = Field(description="A bare name, without `group:`.")
    member: Principal


def _within_limit(value: object, info: ValidationInfo) -> list[Any]:
    return checked_list(value, settings_of(info).max_changes)


AnyChange = Annotated[
    EdgeChange | SetDocument | DeleteDocument | GrantChange | MemberChange,
    Field(discriminator="op"),
]
_EXAMPLE: Any = {"op": "grant", "document": "finance/budget", "principal": "user:auditor"}


class Changes(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"changes": [_EXAMPLE]}]})

    changes: Annotated[list[AnyChange], BeforeValidator(_within_limit)]
    if_revision: int | None = Field(
        None, ge=0, strict=True, description="Answer 409 unless this is still the revision."
    )


class Nothing(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{}]})


class Written(BaseModel):
    revision: int = Field(description="Pass it as `min_revision` to read this write anywhere.")
    receipt: str = Field(description="Pass it likewise, to learn too if this write was lost.")


@router.post("/v1/changes", response_model=Written)
async def apply_changes(body: Changes, service: Serving) -> Any:
    """Apply changes in order, all or none. They are durable and in force once this answers.

    Removing what is absent is no error, so a request is safe to repeat.
    """
    written = [Change(*vars(change).values()) for change in body.changes]
    receipt = await service.write(written, body.if_revision)
    return {"revision": receipt.revision, "receipt": str(receipt)}


@router.post("/v1/rebuild", response_model=Answer, status_code=202)
async def start_rebuild(body: Nothing, service: Serving) -> Any:
    """Start building a new snapshot in the background. `/v1/stats` shows when it is in use."""
    view = await service.view()
    service.board.signal(REBUILD_TICKET)
    return JSONResponse({"revision": view.revision}, 202)
