"""The OpenID AuthZEN Authorization API 1.0: may a `user` `view` a `document`."""

from collections import defaultdict
from typing import Any

import orjson
from pydantic import ValidationError

from app.http.fields import DEFAULT_LIMIT, MAX_LIMIT
from app.http.guard import OPEN, READ
from app.http.paging import Cursors
from app.http.parsing import validate
from app.http.problems import describe
from app.http.routes.authzen_models import (
    DOCUMENT,
    USER,
    VIEW,
    ActionSearch,
    Evaluation,
    Evaluations,
    Found,
    Kind,
    Metadata,
    PageRequest,
    ResourceSearch,
    SubjectSearch,
    Verdict,
    Verdicts,
)
from app.http.routing import Serving, router_for
from app.queries.catalog import NO_PAGE, PackedIds, Page, Window
from app.queries.view import View
from indexes.kernels.scratch import Scratch

router = router_for(READ, "AuthZEN", 400, 413)
discovery = router_for(OPEN, "AuthZEN")
_STOP_AT = {"deny_on_first_deny": False, "permit_on_first_permit": True}


def _is_ours(subject: Kind, action: str, resource: Kind) -> bool:
    return (subject.type, action, resource.type) == (USER, VIEW, DOCUMENT)


@router.post("/access/v1/evaluation", response_model=Verdict)
async def evaluation(body: Evaluation, service: Serving) -> Any:
    """One decision. Any other subject type, resource type or action is denied."""
    view = await service.view(body.min_revision)
    decision = _is_ours(body.subject, body.action.name, body.resource) and await service.quickly(
        view, lambda scratch: view.allows(body.subject.id, body.resource.id, scratch)
    )
    return {"decision": decision, "context": {"revision": view.revision}}


@router.post("/access/v1/evaluations", response_model=Verdicts | Verdict)
async def evaluations(body: Evaluations, service: Serving) -> Any:
    """Many decisions, in order. Without `evaluations`, one."""
    defaults = body.model_dump(
        include={"subject", "action", "resource", "context"}, exclude_none=True
    )
    if not body.evaluations:
        return await evaluation(validate(Evaluation, defaults, service.settings), service)
    view = await service.view(body.min_revision)
    items = await service.slowly(view, lambda _: [_complete(i, defaults) for i in body.evaluations])
    wanted = [item.min_revision for item in items if isinstance(item, Evaluation)]
    view = await service.view(max(wanted, default=0))
    stop_at = _STOP_AT.get(body.options.evaluations_semantic) if body.options else None

    def answer(scratch: Scratch) -> bytes:
        verdicts = _decide(view, items, scratch)
        last = next((i for i, v in enumerate(verdicts) if v["decision"] is stop_at), len(verdicts))
        context = {"revision": view.revision}
        return orjson.dumps({"evaluations": verdicts[: last + 1], "context": context})

    return await service.slowly(view, answer)


def _complete(item: dict[str, Any], defaults: dict[str, Any]) -> Evaluation | str:
    """The item with its defaults filled in, or what is wrong with it.

    An item's key replaces the default whole, so a misspelt `id` cannot borrow the default's.
    """
    try:
        return Evaluation.model_validate(defaults | item)
    except ValidationError as error:
        return describe(error)


def _decide(view: View, items: list[Evaluation | str], scratch: Scratch) -> list[dict[str, Any]]:
    verdicts: list[dict[str, Any]] = [{"decision": False} for _ in items]
    asked: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for index, item in enumerate(items):
        if isinstance(item, str):
            verdicts[index]["context"] = {"error": {"status": 400, "message": item}}
        elif _is_ours(item.subject, item.action.name, item.resource):
            asked[item.subject.id][index] = item.resource.id
    for user, documents in asked.items():
        allowed = view.allows_each(user, PackedIds.of(list(documents.values())), scratch)
        for index, decision in zip(documents, allowed.tolist(), strict=True):
            verdicts[index]["decision"] = decision
    return verdicts


@router.post("/access/v1/search/resource", response_model=Found)
async def search_resources(body: ResourceSearch, service: Serving) -> Any:
    """The documents that a user sees."""
    view = await service.view(body.min_revision)
    question = body.subject.type, body.subject.id, body.action.name, body.resource.type
    search = _Search(view, body.page, "resource", *question)

    def answer(scratch: Scratch) -> bytes:
        page = NO_PAGE
        if _is_ours(body.subject, body.action.name, body.resource):
            page = view.visible(body.subject.id, None, search.window, scratch).page
        return search.answer(page, [{"type": DOCUMENT, "id": name} for name in page.items])

    return await service.slowly(view, answer)


@router.post("/access/v1/search/subject", response_model=Found)
async def search_subjects(body: SubjectSearch, service: Serving) -> Any:
    """The users who see a document. If everyone does: all known users, and `context.everyone`."""
    view = await service.view(body.min_revision)
    question = body.subject.type, body.action.name, body.resource.type, body.resource.id
    search = _Search(view, body.page, "subject", *question)

    def answer(scratch: Scratch) -> bytes:
        viewers: Page | None = NO_PAGE
        if _is_ours(body.subject, body.action.name, body.resource):
            viewers = view.viewers(body.resource.id, search.window, scratch)
        page = viewers or view.users(search.window)
        results = [{"type": USER, "id": name} for name in page.items]
        return search.answer(page, results, everyone=viewers is None)

    return await service.slowly(view, answer)


@router.post("/access/v1/search/action", response_model=Found)
async def search_actions(body: ActionSearch, service: Serving) -> Any:
    """`view` if the user sees the document, and otherwise nothing."""
    view = await service.view(body.min_revision)
    search = _Search(view, body.page, "action")
    allowed = _is_ours(body.subject, VIEW, body.resource) and await service.quickly(
        view, lambda scratch: view.allows(body.subject.id, body.resource.id, scratch)
    )
    return search.answer(Page([VIEW] * allowed, int(allowed), False), [{"name": VIEW}] * allowed)


class _Search:
    def __init__(self, view: View, page: PageRequest | None, *question: str) -> None:
        self._revision = view.revision
        self._cursors = Cursors(view, "authzen", *question)
        window = self._cursors.read(page.token) if page and page.token else Window(DEFAULT_LIMIT)
        limit = page.limit if page and page.limit else window.limit
        self.window = Window(min(limit, MAX_LIMIT), window.after)

    def answer(self, page: Page, results: list[dict[str, str]], **context: Any) -> bytes:
        token = self._cursors.following(page, self.window.limit) or ""
        paging = {"next_token": token, "count": len(results), "total": page.total}
        context["revision"] = self._revision
        return orjson.dumps({"page": paging, "context": context, "results": results})


@discovery.get("/.well-known/authzen-configuration", response_model=Metadata)
async def configuration(service: Serving) -> Any:
    """Where the AuthZEN routes are, by `--public-url`."""
    base = service.settings.base_url
    return {
        "policy_decision_point": base,
        "access_evaluation_endpoint": f"{base}/access/v1/evaluation",
        "access_evaluations_endpoint": f"{base}/access/v1/evaluations",
        "search_subject_endpoint": f"{base}/access/v1/search/subject",
        "search_resource_endpoint": f"{base}/access/v1/search/resource",
        "search_action_endpoint": f"{base}/access/v1/search/action",
    }
