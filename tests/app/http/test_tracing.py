"""Spans, as a collector on loopback receives them."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from app.http.tracing import asked_tracer
from tests.local_service import LocalService

TRACE, PARENT = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"


@pytest.fixture
def collected(monkeypatch):
    batches = []

    class Collector(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            batches.extend(ExportTraceServiceRequest.FromString(body).resource_spans)
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Collector) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield batches
        server.shutdown()


def attributes(holder):
    return {a.key: a.value.string_value or a.value.int_value for a in holder.attributes}


def test_a_request_is_a_span_in_its_callers_trace(collected, tmp_path):
    with LocalService(tmp_path, demo=True, revision_wait=0) as api:
        headers = {"traceparent": f"00-{TRACE}-{PARENT}-01", "X-Request-ID": "r1"}
        api.request("GET", "/v1/visible?user=engineer", headers=headers)
        api.get("/v1/stats", 503, min_revision=9)
        api.get("/engineer", 404)
    spans = [span for batch in collected for scope in batch.scope_spans for span in scope.spans]
    assert [span.name for span in spans] == ["GET /v1/visible", "GET /v1/stats", "GET"]
    assert (spans[0].trace_id.hex(), spans[0].parent_span_id.hex()) == (TRACE, PARENT)
    assert attributes(spans[0])["reachd.request_id"] == "r1"
    assert [attributes(span)["http.response.status_code"] for span in spans] == [200, 503, 404]
    assert [span.status.code for span in spans] == [0, 2, 0]
    assert attributes(collected[0].resource)["service.name"] == "reachd"
    assert "engineer" not in str(collected)


def test_a_provider_that_is_already_set_up_is_used(tmp_path, monkeypatch):
    provider, exporter = TracerProvider(), InMemorySpanExporter()
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    monkeypatch.setattr("opentelemetry.trace.get_tracer_provider", lambda: provider)
    with LocalService(tmp_path, demo=True) as api:
        api.post("/v1/reach", pairs=[])
    assert [span.name for span in exporter.get_finished_spans()] == ["POST /v1/reach"]


@pytest.mark.parametrize(
    "variables",
    [
        {},
        {"OTEL_TRACES_EXPORTER": "none", "OTEL_EXPORTER_OTLP_ENDPOINT": "http://127.0.0.1:9"},
        {"OTEL_TRACES_EXPORTER": "console", "OTEL_SDK_DISABLED": "true"},
    ],
)
def test_nothing_is_traced_unless_asked(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert asked_tracer()[0] is None
