"""The one way in: it checks, validates, dispatches, measures and logs every request.

Routes are declared with FastAPI, which makes the OpenAPI document from them.
The gateway calls the API's handlers itself, with the same pydantic models, because FastAPI's own
dispatch takes several times as long as a query does.
"""

import asyncio
import itertools
import logging
import secrets
import time
from collections.abc import Awaitable
from typing import Any

import orjson
from pydantic import BaseModel
from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from app.http.fields import Read, Strict
from app.http.guard import OPEN, WRITE, Guard, require_tenant
from app.http.pages import Pages
from app.http.parsing import parse_query, read_body, validate, validate_body
from app.http.problems import ProblemError, as_problem
from app.http.routing import Endpoint
from app.serving.metrics import OTHER
from app.serving.scheduler import CALLER, BusyError, Caller
from app.serving.service import Service
from app.tenants.router import Router
from storage.errors import DamagedError, DivergedError, TenantGoneError, UnknownTenantError
from storage.tenants import DEFAULT, TENANT_NAME

_log = logging.getLogger("reachd")
_JSON = (b"content-type", b"application/json")
# No cache may keep a revoked answer, and no foreign page may load one as a script or image.
_ALWAYS = (
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
)
_PAGE_METHODS = ("GET", "HEAD")
_LONGEST_LOGGED = 200
_TENANT, _METRICS = b"reachd-tenant", "/metrics"


class Gateway:
    def __init__(
        self, router: Router, endpoints: dict[str, dict[str, Endpoint]], pages: Pages
    ) -> None:
        self._router = router
        self._service = service = router.default
        self._settings = service.settings
        self._endpoints = endpoints
        self._pages = pages
        self._guard = Guard(service.settings)
        self._recorder = service.recorder
        self._id_prefix = secrets.token_hex(6).encode()
        self._requests = itertools.count(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        started = time.perf_counter()
        headers = dict(scope["headers"])
        request_id = headers.get(b"x-request-id") or b"%b-%x" % (
            self._id_prefix,
            next(self._requests),
        )
        methods = self._endpoints.get(scope["path"])
        endpoint = methods and methods.get(scope["method"])
        status, detail = 200, None
        added = [(b"x-request-id", request_id), *_ALWAYS]
        try:
            role = endpoint.role if endpoint else OPEN
            authorization, host = headers.get(b"authorization", b""), headers.get(b"host", b"")
            token = self._guard.admit(role, authorization, host)
            if token is None:
                CALLER.set(Caller(receive))
            else:
                CALLER.set(Caller(receive, token.name, token.tenants))
                if token.tenants is not None and b"x-request-id" not in headers:
                    request_id = secrets.token_hex(8).encode()  # A count would tell of others.
                    added[0] = b"x-request-id", request_id
            if not endpoint:
                answer = self._page(scope, methods)
            elif endpoint.is_of_a_tenant and (tenant := self._tenant(endpoint, scope, headers)):
                added.append((_TENANT, tenant.encode()))  # So a client can tell that it came.
                answer = await self._call_tenant(tenant, endpoint, scope, headers, receive)
            else:
                answer = await self._call(self._service, endpoint, scope, headers, receive)
        except Exception as error:
            # Keeping the error in a local would tie this frame, body and view into a cycle.
            answer, detail = _explain(error, request_id, bool(endpoint and endpoint.is_authzen))
        if type(answer) is dict:
            answer = orjson.dumps(answer)
        if type(answer) is bytes:
            length = (b"content-length", b"%d" % len(answer))
            fields = [_JSON, length, *added]
            await send({"type": "http.response.start", "status": 200, "headers": fields})
            await send({"type": "http.response.body", "body": answer})
        else:
            status = await _delegate(answer, scope, receive, send, added)
        seconds = time.perf_counter() - started
        known = endpoint or (methods and next(iter(methods.values())))
        self._recorder.record(known.path if known else OTHER, status, seconds)
        if self._settings.access_log or status >= 400 or role == WRITE:
            await asyncio.sleep(0)  # The loop sends the answer at the end of its turn.
            _log_request(scope, headers.get(_TENANT), request_id, status, seconds, detail)

    def _page(self, scope: Scope, methods: dict[str, Endpoint] | None) -> Any:
        page = self._pages.get(scope["path"])
        if page and scope["method"] in _PAGE_METHODS:
            return page()
        if page or methods:
            allowed = ", ".join(sorted(methods or _PAGE_METHODS))
            raise ProblemError(405, f"this route takes {allowed}", {"Allow": allowed})
        raise ProblemError(404, "there is no such route; /docs lists them")

    def _tenant(self, endpoint: Endpoint, scope: Scope, headers: dict[bytes, bytes]) -> str | None:
        """The one that is asked, if the caller may. None for the default."""
        caller, given = CALLER.get(), headers.get(_TENANT)
        if given is None:
            if self._settings.require_tenant and endpoint.path != _METRICS:
                raise ProblemError(400, "this service needs the header Reachd-Tenant")
            require_tenant(caller.tenants, DEFAULT.name)
            return None
        # A proxy that sets the header may have left the client's own beside it.
        fields = scope["headers"]
        is_repeated = len(fields) > len(headers) and sum(n == _TENANT for n, _ in fields) > 1
        if is_repeated or not (name := given.decode("latin-1").strip(" \t")):
            raise ProblemError(400, "Reachd-Tenant must be given once, and name a tenant")
        require_tenant(caller.tenants, name)
        if not TENANT_NAME.fullmatch(name):
            raise UnknownTenantError(name)
        caller.tenant = name
        return None if name == DEFAULT.name else name

    async def _call_tenant(
        self,
        name: str,
        endpoint: Endpoint,
        scope: Scope,
        headers: dict[bytes, bytes],
        receive: Receive,
    ) -> Any:
        router = self._router
        service = router.awake(name) or await router.service(name)
        try:
            return await self._call(service, endpoint, scope, headers, receive)
        except (BusyError, DivergedError, DamagedError, TenantGoneError) as error:
            if not (service.follower.is_lost or isinstance(error, TenantGoneError)):
                raise
        # Its data was replaced, or it was deleted. Either way nothing was written.
        router.drop(name, service)
        return await self._call(await router.service(name), endpoint, scope, headers, receive)

    def _call(
        self,
        service: Service,
        endpoint: Endpoint,
        scope: Scope,
        headers: dict[bytes, bytes],
        receive: Receive,
    ) -> Awaitable[Any]:
        target = self._router if endpoint.takes_router else service
        if endpoint.query is not None:
            query = validate(endpoint.query, parse_query(scope["query_string"]), self._settings)
            return endpoint.handler(query, target)
        if endpoint.body is None:
            return endpoint.handler(target)
        return self._call_with_body(service, endpoint, endpoint.body, scope, headers, receive)

    async def _call_with_body(
        self,
        service: Service,
        endpoint: Endpoint,
        model: type[BaseModel],
        scope: Scope,
        headers: dict[bytes, bytes],
        receive: Receive,
    ) -> Any:
        caller = CALLER.get()
        if not caller.has_body:
            kind, length = headers.get(b"content-type", b""), headers.get(b"content-length", b"")
            caller.body = await read_body(receive, kind, length, self._settings.max_body)
            caller.has_body, caller.idempotency_key = True, headers.get(b"idempotency-key")
        fields = parse_query(scope["query_string"])
        if endpoint.is_authzen:
            fields = {name: value for name, value in fields.items() if name in Read.model_fields}
        if endpoint.takes_router:
            validate(Strict, fields, self._settings)
            return await endpoint.handler(
                await validate_body(model, caller.body, service), self._router
            )
        wanted = validate(Read, fields, self._settings) if fields else None
        body = await validate_body(model, caller.body, service)
        if wanted:
            await service.view(wanted)
        answer = await endpoint.handler(body, service)
        if wanted and wanted.receipt and endpoint.role != WRITE:
            await service.view(wanted)  # The handler's view may be of another history.
        return answer


def _explain(error: Exception, request_id: bytes, is_authzen: bool) -> tuple[Response, str]:
    problem = as_problem(error)
    if problem is None:
        _log.exception("a request failed", extra={"fields": {"request_id": _text(request_id)}})
        problem = ProblemError(500, "an internal error; the log has it under this X-Request-ID")
    if is_authzen and problem.status in (415, 422):
        problem.status = 400
    return problem.response(), problem.detail


async def _delegate(
    responder: Response,
    scope: Scope,
    receive: Receive,
    send: Send,
    added: list[tuple[bytes, bytes]],
) -> int:
    status = 0

    async def send_with_headers(message: Message) -> None:
        nonlocal status
        if message["type"] == "http.response.start":
            status = message["status"]
            message["headers"] = [*message["headers"], *added]
        await send(message)

    await responder(scope, receive, send_with_headers)
    return status


def _text(header: bytes) -> str:
    return header[:_LONGEST_LOGGED].decode("latin-1")


def _log_request(
    scope: Scope,
    tenant: bytes | None,
    request_id: bytes,
    status: int,
    seconds: float,
    detail: str | None,
) -> None:
    # Not the query string: it says who looked at what, and a client may have put a token there.
    fields = {
        "request_id": _text(request_id),
        "method": scope["method"],
        "path": scope["path"][:_LONGEST_LOGGED],
        "status": status,
        "milliseconds": round(1000 * seconds, 3),
    }
    if tenant is not None:
        fields["tenant"] = _text(tenant)
    if status >= 500:
        _log.warning("request", extra={"fields": fields | {"detail": detail}})
    else:
        _log.info("request", extra={"fields": fields})
