"""Writing."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from starlette.responses import JSONResponse

from app.http.fields import (
    NOT_NULL,
    Answer,
    Expiry,
    Id,
    Label,
    Principal,
    Strict,
    Visibility,
    checked_list,
    settings_of,
)
from app.http.guard import WRITE
from app.http.problems import ProblemError
from app.http.routing import Serving, router_for
from app.queries.people.writes import as_written, removes_a_user
from app.serving.scheduler import CALLER, Caller
from app.serving.writer import Write
from app.settings.kinds import Name
from storage.facts import MAX_SEARCH_KEY
from storage.history.records import Request
from storage.journal.changes import Change, spelled_out
from storage.sources.scopes import confined

router = router_for(WRITE, "changes", 409, 413, 415, 422)
_SIDES = ({"source", "targets"}, {"target", "sources"})
_SOURCE = {"type": "string", "pattern": "^[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}$"}
_LONGEST_KEY = 255
_KEY_HEADER = {
    "name": "Idempotency-Key",
    "in": "header",
    "required": False,
    "description": "The same key and body again writes nothing, and gets the first answer. "
    "The same key with another body is a 422.",
    "schema": {"type": "string", "minLength": 1, "maxLength": _LONGEST_KEY},
}


class ExpiringPrincipal(Strict):
    principal: Principal
    expires_at: Expiry = None


Listed = Annotated[
    Annotated[Principal, Tag("principal")] | Annotated[ExpiringPrincipal, Tag("object")],
    Discriminator(lambda item: "object" if isinstance(item, dict) else "principal"),
]
# A list that is given replaces the stored one. Null would be too easy to take for an empty one.
Principals = Annotated[list[Principal] | None, NOT_NULL]
ListedPrincipals = Annotated[list[Listed] | None, NOT_NULL]
Ids = Annotated[list[Id] | None, NOT_NULL]


class EdgeChange(Strict):
    op: Literal["add_edge", "remove_edge"]
    source: Id
    target: Id
    label: Label = Field(None, description="Without one, it adds the empty label or removes all.")


class SetEdges(Strict):
    """Replaces one node's outgoing or incoming edges of one label."""

    op: Literal["set_edges"]
    source: Annotated[Id | None, NOT_NULL] = None
    targets: Ids = None
    target: Annotated[Id | None, NOT_NULL] = None
    sources: Ids = None
    label: Label = None

    @model_validator(mode="after")
    def _has_one_side(self) -> Self:
        if self.model_fields_set - {"op", "label"} not in _SIDES:
            raise ValueError("give either source and targets, or target and sources")
        return self


class SetDocument(Strict):
    op: Literal["set_document"]
    document: Id
    visibility: Visibility


class DeleteDocument(Strict):
    op: Literal["delete_document"]
    document: Id


class SetSearchKey(Strict):
    op: Literal["set_search_key"]
    document: Id
    search_key: int | None = Field(
        ge=0, le=MAX_SEARCH_KEY, strict=True, description="Null removes it."
    )


class SetAccess(Strict):
    """Replaces each list that is given."""

    op: Literal["set_access"]
    document: Id
    grants: ListedPrincipals = None
    denies: ListedPrincipals = None
    restrictions: Principals = None


class _Expiring(Strict):
    op: str
    expires_at: Expiry = None

    @model_validator(mode="after")
    def _may_expire(self) -> Self:
        if self.expires_at is None or self.op in ("grant", "deny", "add_member"):
            return self
        if self.op == "restrict":
            raise ValueError(
                "a restriction cannot expire: a list that ran out would open its document"
            )
        raise ValueError(f"expires_at goes on grant, deny and add_member, not on {self.op}")


class GrantChange(_Expiring):
    op: Literal["grant", "revoke", "deny", "remove_deny", "restrict", "remove_restriction"]
    document: Id
    principal: Principal


class MemberChange(_Expiring):
    op: Literal["add_member", "remove_member"]
    group: Id = Field(description="A bare name, without `group:`.")
    member: Principal


class SetMembers(Strict):
    op: Literal["set_members"]
    group: Id = Field(description="A bare name, without `group:`.")
    members: list[Listed]


class SetAliases(Strict):
    """Replaces the other names of one person. An alias of two people is a 409."""

    op: Literal["set_aliases"]
    user: Id = Field(description="The main name, bare, without `user:`.")
    aliases: list[Id]


def _within_limit(value: object, info: ValidationInfo) -> list[Any]:
    most = settings_of(info).max_changes
    changes, count = checked_list(value, most), 0
    for change in changes:
        listed = 0
        for items in change.values() if isinstance(change, dict) else ():
            listed += len(items) if isinstance(items, list) else 0
        count += listed or 1
    if count > most:
        raise ValueError(f"with their lists, {count:,} items are more than the limit of {most:,}")
    return changes


AnyChange = Annotated[
    EdgeChange
    | SetEdges
    | SetDocument
    | SetSearchKey
    | DeleteDocument
    | GrantChange
    | SetAccess
    | MemberChange
    | SetMembers
    | SetAliases,
    Field(discriminator="op"),
]
ChangeList = Annotated[list[AnyChange], BeforeValidator(_within_limit)]
EXAMPLE: Any = {
    "changes": [{"op": "grant", "document": "finance/budget", "principal": "user:auditor"}]
}


class Changes(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    changes: ChangeList
    source: Annotated[Name | None, NOT_NULL, WithJsonSchema(_SOURCE)] = Field(
        None,
        description="Touch this source's facts alone. Without it, additions are the source "
        "`default`'s, and removals act on every source.",
    )
    if_revision: int | None = Field(
        None, ge=0, strict=True, description="Answer 409 unless this is still the revision."
    )


class Nothing(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{}]})


class Written(BaseModel):
    revision: int = Field(description="Pass it as `min_revision` to read this write anywhere.")
    receipt: str = Field(description="Pass it likewise, to learn too if this write was lost.")
    warnings: list[str] | None = Field(
        None, description="Only if sources now state different visibilities, or a clock was ahead."
    )


def as_asked(changes: Iterable[Strict]) -> list[Change]:
    """In the journal's operations."""
    return [stored for change in changes for stored in spelled_out(_fields(change))]


def _fields(change: Strict) -> dict[str, Any]:
    return {
        name: [vars(i) if isinstance(i, Strict) else i for i in value]
        if type(value) is list
        else value
        for name, value in vars(change).items()
    }


def _request(caller: Caller, source: str | None) -> Request:
    key = caller.idempotency_key
    if key is not None and not 0 < len(key := key.strip()) <= _LONGEST_KEY:
        raise ProblemError(422, f"an Idempotency-Key has 1 to {_LONGEST_KEY} bytes")
    return Request.of(caller.token_name or "", source or "", bytes(caller.body), key or b"")


@router.post("/v1/changes", response_model=Written, openapi_extra={"parameters": [_KEY_HEADER]})
async def apply_changes(body: Changes, service: Serving) -> Any:
    """Apply changes in order, all or none. They are durable and in force once this answers.

    Removing what is absent is no error. With an `Idempotency-Key`, a retry cannot undo what
    others have written since the first try.
    """
    caller = CALLER.get()

    def spell() -> tuple[list[Change], bool]:
        asked = as_asked(body.changes)
        asked = confined(body.source, asked) if body.source else asked
        return asked, any(map(removes_a_user, asked))

    def draw_up() -> Write:
        changes, request = as_written(view.people, asked), _request(caller, body.source)
        return Write(changes, body.if_revision, request, view.people.fold_case)

    asked, needs_aliases = await service.aside(len(caller.body), spell)
    view = await service.view() if needs_aliases else service.follower.view
    write = await service.aside(len(caller.body), draw_up)
    receipt, warnings = await service.write(write)
    warnings = [*warnings, *service.follower.lapses.warnings(view, write.changes)]
    answer = {"revision": receipt.revision, "receipt": str(receipt)}
    return answer | {"warnings": warnings} if warnings else answer


@router.post("/v1/rebuild", response_model=Answer, status_code=202)
async def start_rebuild(body: Nothing, service: Serving) -> Any:
    """Start building a new snapshot in the background. `/v1/stats` shows when it is in use."""
    view = await service.view()
    service.follower.ask_for_rebuild()
    return JSONResponse({"revision": view.revision}, 202)
