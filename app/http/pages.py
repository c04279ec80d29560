"""The explorer and the API page. Every file is served from here, so both work offline."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import FileResponse

_OWN = Path(__file__).parent.parent / "static"
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; style-src 'self'"
)
# The explorer cannot turn a string into markup at all. Swagger UI needs that, and inline styles.
_POLICIES = {
    "/": f"{_POLICY}; require-trusted-types-for 'script'",
    "/docs": f"{_POLICY} 'unsafe-inline'",
}


def add_pages(api: FastAPI) -> frozenset[str]:
    """Returns their paths."""
    package = find_spec("fastapi_swagger")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("fastapi-swagger, which holds Swagger UI, is not installed")
    swagger = Path(package.origin).parent / "resources"
    files = {"/": _OWN / "explorer.html", "/docs": _OWN / "docs.html"}
    assets = [*_OWN.glob("*.js"), *_OWN.glob("*.css"), *swagger.glob("swagger-ui*")]
    files |= {f"/static/{file.name}": file for file in assets}

    async def serve(request: Request) -> FileResponse:
        path = request.scope["path"]
        policy = {"Content-Security-Policy": _POLICIES.get(path, _POLICY)}
        return FileResponse(files[path], headers=policy)

    for path in files:
        api.add_route(path, serve, include_in_schema=False)
    return frozenset(files)
