"""Puts the routes, the pages and the gateway together."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from app import __version__
from app.http.gateway import Gateway
from app.http.pages import add_pages
from app.http.routes import authzen, changes, graph, permissions, status
from app.http.routing import endpoints_of
from app.serving.service import Service
from app.settings import Settings

_ROUTERS = (
    graph.router,
    permissions.router,
    changes.router,
    authzen.router,
    authzen.discovery,
    status.router,
    status.probes,
)
_ABOUT = """Exact answers about a directed graph: what reaches what, within how many hops, and
which documents a user sees. The examples run as they stand on `reachd serve --demo`.

IDs are case-sensitive strings of 1 to 2,048 UTF-8 bytes, and lists are sorted by those bytes.
The calling application vouches for `user`."""


def create_application(settings: Settings) -> tuple[ASGIApp, Service]:
    """For a data directory that is prepared. The caller closes the service."""
    api = FastAPI(docs_url=None, redoc_url=None)
    api.openapi = openapi_document  # type: ignore[method-assign]
    pages = add_pages(api) | {"/openapi.json"}
    endpoints = endpoints_of(_ROUTERS)
    service = Service(settings, list(endpoints))
    application: ASGIApp = Gateway(service, endpoints, api, pages)
    if settings.cors_origins:
        application = CORSMiddleware(
            application,
            allow_origins=settings.cors_origins,
            allow_methods=("GET", "POST"),
            allow_headers=("Authorization", "X-Request-ID"),
            expose_headers=("Retry-After", "X-Request-ID"),
        )
    return application, service


@cache
def openapi_document() -> dict[str, Any]:
    routes = [route for router in _ROUTERS for route in router.routes]
    document = get_openapi(title="reachd", version=__version__, description=_ABOUT, routes=routes)
    endpoints = endpoints_of(_ROUTERS)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if path.startswith("/access/"):
                del operation["responses"]["422"]
            # Swagger UI fills its form from a parameter's own example, which FastAPI leaves out.
            query = endpoints[path][method.upper()].query
            for parameter in operation.get("parameters", ()):
                if query and (examples := query.model_fields[parameter["name"]].examples):
                    parameter["example"] = examples[0]
    for unused in "HTTPValidationError", "ValidationError":
        document["components"]["schemas"].pop(unused, None)
    return document
