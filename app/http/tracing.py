"""OpenTelemetry spans, for those who ask. Otherwise none of this is in a request's way."""

import logging
import os
from collections.abc import Callable

from opentelemetry import propagate, trace
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import __version__

_log = logging.getLogger("reachd")
_ENDPOINTS = ("OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")
_METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"))


def asked_tracer() -> tuple[trace.Tracer | None, Callable[[], None]]:
    """The tracer, if the standard variables or `opentelemetry-instrument` ask for one.

    With it comes what sends the last spans, since a worker process runs no exit handlers.
    """
    if os.environ.get("OTEL_SDK_DISABLED", "").lower() == "true":
        return None, lambda: None
    provider: trace.TracerProvider | None = trace.get_tracer_provider()
    if isinstance(provider, trace.ProxyTracerProvider | trace.NoOpTracerProvider):
        try:
            provider = _provider_from_environment()
        except ImportError:
            _log.warning("no spans are sent: OTEL_* asks for them, so install reachd[tracing]")
            provider = None
    tracer = provider.get_tracer("reachd", __version__) if provider else None
    return tracer, getattr(provider, "force_flush", lambda: None)


def _provider_from_environment() -> trace.TracerProvider | None:
    default = "otlp" if any(map(os.environ.get, _ENDPOINTS)) else "none"
    exporter = os.environ.get("OTEL_TRACES_EXPORTER") or default
    if exporter == "none":
        return None
    protocol = os.environ.get("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL") or os.environ.get(
        "OTEL_EXPORTER_OTLP_PROTOCOL"
    )
    if exporter != "console" and (exporter != "otlp" or protocol == "grpc"):
        _log.warning(
            "no spans are sent: reachd exports to the console or by OTLP over HTTP. "
            "For anything else, start it with opentelemetry-instrument"
        )
        return None
    from opentelemetry.sdk.resources import OTELResourceDetector, Resource
    from opentelemetry.sdk.trace import TracerProvider, export

    ours = Resource.create({"service.name": "reachd", "service.version": __version__})
    provider = TracerProvider(resource=ours.merge(OTELResourceDetector().detect()))
    if exporter == "console":
        provider.add_span_processor(export.BatchSpanProcessor(export.ConsoleSpanExporter()))
    else:
        from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter

        provider.add_span_processor(export.BatchSpanProcessor(OTLPSpanExporter()))
    return provider


class Traced:
    """One server span for each request. As in the log, there is no query string, body or token."""

    def __init__(self, application: ASGIApp, tracer: trace.Tracer, routes: dict[str, str]) -> None:
        self._application, self._tracer, self._routes = application, tracer, routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        headers = {key.decode("latin-1"): text.decode("latin-1") for key, text in scope["headers"]}
        method = scope["method"] if scope["method"] in _METHODS else "_OTHER"
        attributes = {"http.request.method": method, "url.scheme": scope["scheme"]}
        name = "HTTP" if method == "_OTHER" else method
        if route := self._routes.get(scope["path"]):
            name += f" {route}"
            attributes |= {"http.route": route, "url.path": scope["path"]}
        with self._tracer.start_as_current_span(
            name, propagate.extract(headers), trace.SpanKind.SERVER, attributes
        ) as span:

            async def send_and_note(message: Message) -> None:
                if message["type"] == "http.response.start":
                    span.set_attribute("http.response.status_code", message["status"])
                    if request_id := dict(message["headers"]).get(b"x-request-id"):
                        span.set_attribute("reachd.request_id", request_id[:200].decode("latin-1"))
                    if message["status"] >= 500:
                        span.set_attribute("error.type", str(message["status"]))
                        span.set_status(trace.StatusCode.ERROR)
                await send(message)

            await self._application(scope, receive, send_and_note)
