"""Every setting, declared once. Each becomes a flag and a REACHD_* environment variable."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SecretStr

_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}


def _parse_size(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([kmgt]?)(?:i?b)?", value.strip().lower())
    if not match:
        raise ValueError("expected a size such as 512MiB or 4GiB")
    return int(float(match[1]) * _UNITS[match[2]])


def _split(value: object) -> object:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _split_two(value: object) -> object:
    parts = _split(value)
    if isinstance(parts, list) and len(parts) != 2:
        raise ValueError("expected two names or positions with a comma between")
    return parts


Size = Annotated[int, BeforeValidator(_parse_size)]
Several = Annotated[tuple[str, ...], BeforeValidator(_split)]
Columns = Annotated[tuple[str, str] | None, BeforeValidator(_split_two)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class StoreSettings(Section):
    """where the data is kept"""

    data_dir: Path = Field(Path("reachd-data"), description="snapshots and the journal")
    database: SecretStr | None = Field(
        None, description="a postgresql:// URL; the data directory is then only a cache"
    )


class FileSettings(Section):
    """input files (- is standard input)"""

    edges: Path | None = Field(None, description="source,target; a SNAP edge list; or GRAIL .gra")
    documents: Path | None = Field(None, description="document,visibility")
    grants: Path | None = Field(None, description="document,principal")
    members: Path | None = Field(None, description="group,member")
    demo: bool = Field(False, description="use the built-in company wiki")
    default_visibility: Literal["private", "protected", "public"] | None = Field(
        None, description="of documents that are given none; private for new data"
    )
    replace: bool = Field(False, description="import changed files even if API changes are lost")


class ReadingSettings(Section):
    """reading files, where detection is not enough"""

    delimiter: str | None = Field(None, description="a character, or tab or space")
    encoding: str | None = Field(None, description="such as utf-8, utf-16 or windows-1252")
    header: bool | None = Field(None, description="whether the first row names the columns")
    reverse_edges: bool = Field(False, description="swap source and target")
    edges_columns: Columns = Field(None, description="two header names or positions from 1")
    edges_delimiter: str | None = Field(None, description="for this file alone")
    edges_encoding: str | None = Field(None, description="for this file alone")
    edges_header: bool | None = Field(None, description="for this file alone")


class AccessReadingSettings(Section):
    """reading the other three files, as for edges"""

    documents_columns: Columns = None
    documents_delimiter: str | None = None
    documents_encoding: str | None = None
    documents_header: bool | None = None
    grants_columns: Columns = None
    grants_delimiter: str | None = None
    grants_encoding: str | None = None
    grants_header: bool | None = None
    members_columns: Columns = None
    members_delimiter: str | None = None
    members_encoding: str | None = None
    members_header: bool | None = None


class IndexSettings(Section):
    """indexes (a flag that is left out keeps the value that the data directory was built with)"""

    reach_method: Literal[
        "auto",
        "closure",
        "intervals",
        "labels",
        "scarab-labels",
        "scarab-intervals",
        "scarab-grail",
        "bfl",
        "search",
    ] = Field("auto", description="the reachability index")
    backbone: Literal["fastcover", "setcover"] = Field("fastcover", description="SCARAB's")
    epsilon: int = Field(2, ge=2, le=4, description="SCARAB's locality, 2 to 4")
    backbone_levels: int = Field(1, ge=1, le=8, description="at least this many nested backbones")
    hub_degree: int = Field(128, ge=1, description="nodes of this degree join the backbone")
    hop_method: Literal[
        "auto", "matrix", "kreach", "hk-reach", "kreach-general", "landmarks", "search"
    ] = Field("auto", description="the k-hop index")
    hop_k: int = Field(
        4, ge=0, le=2**31, description="the k that kreach and hk-reach are built for"
    )
    hop_h: int = Field(2, ge=1, le=4, description="the cover of hk-reach, 1 to 4")
    seed_method: Literal["kcenter", "degree", "random"] = Field(
        "kcenter", description="how seeds are chosen"
    )
    seed_radius: int = Field(8, ge=1, le=2**30, description="most hops from a root or seed")
    seed_count: int | None = Field(
        None, ge=0, le=2**31, description="choose this many seeds, and let the radius follow"
    )
    seed_outliers: float = Field(0, ge=0, lt=1, description="share that may be beyond the radius")
    seed_capture: bool | None = Field(
        None, description="take center-capturing nodes first; by default only without outliers"
    )
    memory_budget: Size = Field(2 * 2**30, ge=0, le=2**50, description="for each index, as in 4GiB")


class ServerSettings(Section):
    """serving"""

    host: str = Field("127.0.0.1", description="the address to listen on")
    port: int = Field(8000, ge=0, le=65535, description="0 picks a free one")
    workers: int = Field(1, ge=1, description="processes, which share the indexes")
    public_url: str | None = Field(
        None, pattern=r"^https?://[^?#\s]+$", description="how clients reach the service"
    )
    access_log: bool = Field(False, description="log every request, not only writes and failures")
    drain_seconds: int = Field(30, ge=0, description="how long SIGTERM waits for open requests")


class SecuritySettings(Section):
    """security (tokens also come from REACHD_READ_TOKENS and REACHD_WRITE_TOKENS)"""

    token_file: Path | None = Field(None, description="lines of `read TOKEN` or `write TOKEN`")
    no_auth: bool = Field(False, description="allow listening beyond loopback without tokens")
    allowed_hosts: Several = Field((), description="Host names to accept when there are no tokens")
    cors_origins: Several = Field((), description="web origins that may call the service")


class TokenSettings(Section):
    """These have no flags, because any local user can read a command line."""

    read_tokens: SecretStr | None = None
    write_tokens: SecretStr | None = None


class LimitSettings(Section):
    """limits"""

    max_batch: int = Field(100_000, ge=1, description="pairs or documents in a request")
    max_changes: int = Field(10_000, ge=1, description="changes in a request")
    max_body: Size = Field(32 * 2**20, ge=1, description="size of a request body")
    query_threads: int = Field(2, ge=1, description="threads for slow queries, in each worker")
    query_queue: int = Field(64, ge=0, description="slow queries, or writes, that may wait")
    revision_wait: float = Field(2, ge=0, description="seconds to wait for a min_revision")


class RebuildSettings(Section):
    """rebuilds and replicas"""

    rebuild_changes: int = Field(5_000, ge=1, description="rebuild after this many changes")
    rebuild_seconds: float = Field(3600, gt=0, description="or when a change is this old")
    max_pending_changes: int = Field(100_000, ge=1, description="refuse writes beyond this backlog")
    max_staleness: float = Field(5, gt=0, description="seconds a replica may go unconfirmed")
    journal_revisions: int = Field(100_000, ge=0, description="revisions that PostgreSQL retains")


class OutputSettings(Section):
    """output"""

    spreadsheet_safe: bool = Field(False, description="keep IDs such as =1+1 from being formulas")


class Settings(
    StoreSettings,
    FileSettings,
    ReadingSettings,
    AccessReadingSettings,
    IndexSettings,
    ServerSettings,
    SecuritySettings,
    TokenSettings,
    LimitSettings,
    RebuildSettings,
    OutputSettings,
):
    @property
    def database_url(self) -> str | None:
        return self.database.get_secret_value() if self.database else None

    @property
    def local_url(self) -> str:
        host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    @property
    def base_url(self) -> str:
        return (self.public_url or self.local_url).rstrip("/")

    def index_settings(self, stored: dict[str, object]) -> IndexSettings:
        """What was asked for, on top of what the data directory was last built with."""
        fields = IndexSettings.model_fields
        chosen = {name: value for name, value in stored.items() if name in fields}
        chosen |= {name: getattr(self, name) for name in self.model_fields_set if name in fields}
        # A count overrides the radius, so a newly given radius has to release a remembered count.
        if "seed_radius" in self.model_fields_set and "seed_count" not in self.model_fields_set:
            chosen["seed_count"] = None
        return IndexSettings.model_validate(chosen)


class UsageError(Exception):
    """The settings cannot work as given."""
