"""Questions about who sees what."""

from itertools import compress
from typing import Annotated, Any

import orjson
from fastapi import Query
from pydantic import BaseModel, Field

from app.http.fields import Answer, BodyRead, Documents, Id, Prefix, Read
from app.http.guard import READ
from app.http.paging import Paged, PagedAnswer, Pager
from app.http.problems import documented
from app.http.routing import Serving, router_for
from app.queries.catalog import NO_PAGE
from indexes.kernels.scratch import Scratch

router = router_for(READ, "permissions", 409, 422)
_LONGEST_INLINE_FILTER = 16_384


class VisibleQuery(Paged):
    user: Id = Field(examples=["engineer"])
    prefix: Prefix = ""
    max_rounds: int | None = Field(
        None, ge=0, description="Search only this far from each root and certified seed."
    )


class FilterBody(BodyRead):
    user: Id = Field(examples=["engineer"])
    documents: Documents = Field(examples=[["eng/architecture", "finance/budget", "home"]])


class CheckQuery(Read):
    user: Id = Field(examples=["oncall"])
    document: Id = Field(examples=["eng/architecture"])
    explain: bool = Field(False, description="Add a `reason` if allowed.", examples=[True])


class ViewersQuery(Paged):
    document: Id = Field(examples=["eng/architecture"])


class ListQuery(Paged):
    prefix: Prefix = ""


class Search(BaseModel):
    roots: int = Field(description="Public documents, and those granted to the user.")
    seeds: int = Field(description="Stored in the snapshot, for all users.")
    seeds_certified: int = Field(description="Those that this user's roots lead to.")
    rounds: int = Field(description="Hops walked beside the stored covers.")


class DocumentPage(PagedAnswer):
    documents: list[str]


class VisibleDocuments(DocumentPage):
    complete: bool = Field(description="False only if `max_rounds` left documents out.")
    search: Search


class Filtered(Answer):
    documents: list[str]


class Reason(BaseModel):
    via: list[str] = Field(description="From the user to the grant's holder, or just `everyone`.")
    path: list[str] = Field(description="From the root to the document.")


class Decision(Answer):
    allowed: bool
    reason: Reason | None = None


class UserPage(PagedAnswer):
    users: list[str]


class Viewers(UserPage):
    everyone: bool = Field(description="If true, `users` is empty.")


@router.get("/v1/visible", response_model=VisibleDocuments)
async def list_visible(query: Annotated[VisibleQuery, Query()], service: Serving) -> Any:
    """Every document that `user` sees. An unknown user sees what everyone sees."""
    view = await service.view(query)
    pager = Pager(view, "visible", query, query.prefix)

    def answer(scratch: Scratch) -> bytes:
        page, complete, search = view.visible(query.user, query.max_rounds, pager.window, scratch)
        return pager.answer("documents", page, complete=complete, search=search)

    return await service.slowly(view, answer)


@router.post("/v1/visible/filter", response_model=Filtered, responses=documented(413, 415))
async def filter_visible(body: FilterBody, service: Serving) -> Any:
    """Those of `documents` that `user` sees, in the order given."""
    view = await service.view(body)
    ids, packed = body.documents

    def answer(scratch: Scratch) -> bytes:
        allowed = view.allows_each(body.user, packed, scratch)
        seen = list(compress(ids, allowed.tobytes()))
        return orjson.dumps({"documents": seen, "revision": view.revision})

    run = service.quickly if len(ids) <= _LONGEST_INLINE_FILTER else service.slowly
    return await run(view, answer)


@router.get("/v1/check", response_model=Decision)
async def check(query: Annotated[CheckQuery, Query()], service: Serving) -> Any:
    """Whether `user` sees `document`. An unknown document is not seen."""
    view = await service.view(query)
    if not query.explain:
        allowed = await service.quickly(view, lambda s: view.allows(query.user, query.document, s))
        return {"allowed": allowed, "revision": view.revision}
    reason = await service.quickly(view, lambda s: view.reason(query.user, query.document, s))
    explained = {"reason": reason} if reason else {}
    return {"allowed": reason is not None, **explained, "revision": view.revision}


@router.get("/v1/viewers", response_model=Viewers)
async def list_viewers(query: Annotated[ViewersQuery, Query()], service: Serving) -> Any:
    """The users who see `document`."""
    view = await service.view(query)
    pager = Pager(view, "viewers", query)

    def answer(scratch: Scratch) -> bytes:
        page = view.viewers(query.document, pager.window, scratch)
        return pager.answer("users", page or NO_PAGE, everyone=page is None)

    return await service.quickly(view, answer)


@router.get("/v1/documents", response_model=DocumentPage)
async def list_documents(query: Annotated[ListQuery, Query()], service: Serving) -> Any:
    """Every document's ID, whoever may see it. For a user's own, ask `/v1/visible`."""
    view = await service.view(query)
    pager = Pager(view, "documents", query, query.prefix)
    return await service.slowly(
        view, lambda _: pager.answer("documents", view.documents.whole_page(pager.window))
    )


@router.get("/v1/users", response_model=UserPage)
async def list_users(query: Annotated[ListQuery, Query()], service: Serving) -> Any:
    """The users with a grant or a group. One who lost the last stays until the next rebuild."""
    view = await service.view(query)
    pager = Pager(view, "users", query, query.prefix)
    return await service.slowly(view, lambda _: pager.answer("users", view.users(pager.window)))
