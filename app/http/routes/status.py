"""What an operator asks."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Annotated, Any, cast

from fastapi import Query
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from pydantic import BaseModel, ConfigDict, Field
from starlette.responses import PlainTextResponse

from app import __version__
from app.http.fields import Answer, Read
from app.http.guard import OPEN, READ
from app.http.problems import documented
from app.http.routing import Serving, router_for
from app.queries.view import View
from app.serving.board import IMPROVING, REBUILD_FAILURES, REBUILDING, REBUILDS
from app.serving.hop_demand import wants_hop_labels
from app.serving.scheduler import CALLER, BusyError
from app.serving.service import Service
from app.serving.worker import Tenancy
from storage.clock import SECOND
from storage.facts import VISIBILITIES
from storage.sources.register import Standing

router = router_for(READ, "status")
probes = router_for(OPEN, "status")


class IndexStats(BaseModel):
    """With the parameters of its method."""

    model_config = ConfigDict(extra="allow")

    method: str
    bytes: int
    build_seconds: float


class RebuildStats(BaseModel):
    running: bool
    improving: bool = Field(description="Whether a faster index of the same links is being built.")
    completed: int
    failures: int
    last_error: str | None = Field(description="Null if the latest rebuild succeeded.")


class Stats(Answer):
    nodes: int
    edges: int = Field(description="Distinct ones.")
    labels: dict[str, int] = Field(description="Each label in use, and how many edges carry it.")
    has_permissions: bool = Field(
        description="Whether there is a rule, a member, a public document or an inheriting link."
    )
    indexes: dict[str, IndexStats]
    snapshot_revision: int
    pending_changes: int = Field(description="In force, but not yet in a snapshot.")
    rebuild: RebuildStats
    default_visibility: str
    store: str
    version: str


class Status(BaseModel):
    status: str


@router.get("/v1/stats", response_model=Stats, responses=documented(409, 422))
async def get_stats(query: Annotated[Read, Query()], service: Serving) -> Any:
    """The size of the graph, its indexes, and how rebuilds are going."""
    view, numbers = await service.view(query), service.board.numbers
    return {
        "revision": view.revision,
        "nodes": view.document_count,
        "edges": view.links.edge_count,
        "labels": _label_counts(view),
        "has_permissions": _has_permissions(view),
        "indexes": _index_stats(view, service),
        "snapshot_revision": view.manifest.position.revision,
        "pending_changes": view.pending_changes,
        "rebuild": {
            "running": bool(numbers[REBUILDING]),
            "improving": bool(numbers[IMPROVING]),
            "completed": numbers[REBUILDS],
            "failures": numbers[REBUILD_FAILURES],
            "last_error": service.board.last_failure,
        },
        "default_visibility": VISIBILITIES[view.manifest.origin.default_visibility],
        "store": view.manifest.store,
        "version": __version__,
    }


def _index_stats(view: View, service: Service) -> dict[str, dict[str, Any]]:
    """Callers wait for `improvable` to end, so it is only for what is on its way."""
    hops = view.descriptions["khop"]
    if hops["improvable"] and not wants_hop_labels(service.settings, service.board):
        return view.descriptions | {"khop": hops | {"improvable": False, "awaits_demand": True}}
    return view.descriptions


def _label_counts(view: View) -> dict[str, int]:
    counts = {"": view.links.edge_count - view.labels.without_plain, **view.labels.counts}
    return {label: int(count) for label, count in sorted(counts.items()) if count}


def _has_permissions(view: View) -> bool:
    return bool(view.access.live.edge_count or view.access.bars.exist)


@router.get("/metrics", response_class=PlainTextResponse, response_model=None)
async def get_metrics(service: Serving) -> Any:
    """Prometheus metrics, added up over the workers. Those of the data are one tenant's."""
    try:
        is_ready = bool(await service.view())
    except BusyError:
        is_ready = False
    metrics = [*_collect(service, is_ready), *_of_sources(await service.standings())]
    collector = SimpleNamespace(collect=lambda: metrics)
    text = generate_latest(cast(Any, collector))
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")


def _collect(service: Service, is_ready: bool) -> Iterator[Metric]:
    view, numbers = service.follower.view, service.board.numbers
    if CALLER.get().tenants is None:  # These tell of every tenant.
        yield from service.recorder.collect()
        yield from _of_tenants(service.worker.tenancy)
    for name, meaning, value in (
        ("ready", "1 if queries are being answered", is_ready),
        ("revision", "The revision being served", view.revision),
        ("snapshot_revision", "The revision of the snapshot", view.manifest.position.revision),
        ("pending_changes", "Changes awaiting a rebuild", view.pending_changes),
        ("rebuilding", "1 while a rebuild runs", numbers[REBUILDING]),
        ("nodes", "Documents", view.document_count),
        ("edges", "Distinct links", view.links.edge_count),
    ):
        yield GaugeMetricFamily(f"reachd_{name}", meaning, value)
    yield CounterMetricFamily("reachd_rebuilds", "Rebuilds completed", numbers[REBUILDS])
    yield CounterMetricFamily(
        "reachd_rebuild_failures", "Rebuilds failed", numbers[REBUILD_FAILURES]
    )


def _of_tenants(tenancy: Tenancy) -> Iterator[Metric]:
    if tenancy.openings:
        whose = "in the worker that answered"
        yield GaugeMetricFamily("reachd_open_tenants", f"Tenants open {whose}", tenancy.open)
        yield GaugeMetricFamily("reachd_open_tenant_bytes", f"Their weight {whose}", tenancy.weight)
        yield CounterMetricFamily("reachd_tenant_openings", f"Openings {whose}", tenancy.openings)


def _of_sources(standings: dict[str, Standing]) -> Iterator[Metric]:
    synced = GaugeMetricFamily(
        "reachd_source_last_sync_timestamp_seconds",
        "When a sync or an import of the source last succeeded; 0 if none has",
        labels=["source"],
    )
    refused = CounterMetricFamily(
        "reachd_source_sync_refusals", "Syncs of the source that stopped", labels=["source"]
    )
    for name, standing in standings.items():
        synced.add_metric([name], standing.synced_at / SECOND)
        refused.add_metric([name], standing.refusals)
    yield from (synced, refused)


@probes.get("/healthz", response_model=Status)
async def get_liveness(service: Serving) -> Any:
    """The process is answering."""
    return {"status": "ok"}


@probes.get("/readyz", response_model=Status, responses=documented(503))
async def get_readiness(service: Serving) -> Any:
    """Queries will be answered. A replica that cannot confirm that it is current says 503."""
    if service.worker.is_compiling:
        raise BusyError("kernels are still being compiled, so a request may wait for them")
    try:
        await service.view()
    except BusyError:
        # This route needs no token, so it does not describe the database.
        raise BusyError("cannot confirm that the data is current; the log has the cause") from None
    return {"status": "ready"}
