"""Where the data is kept, what replaces it, and when it is rebuilt."""

from pathlib import Path
from typing import Literal, get_args

from pydantic import Field, SecretStr

from app.settings.kinds import Files, Moment, Section, Several, TenantName
from indexes.methods import ReductionMethod
from storage.tenants import DEFAULT


class ConfigSettings(Section):
    """the settings file"""

    config: Path | None = Field(None, description="a TOML file of flags, sources and tokens")


class StoreSettings(Section):
    """where the data is kept"""

    data_dir: Path = Field(Path("reachd-data"), description="holds the snapshots and the journal")
    database: SecretStr | None = Field(
        None, description="a postgresql:// URL; the data directory is then only a cache"
    )
    tenant: TenantName = Field(DEFAULT.name, description="whose data is meant")


class TableSettings(Section):
    """The files of one source."""

    edges: Files = Field(None, description="source,target; a graph file; or a folder")
    documents: Files = Field(None, description="document,visibility")
    grants: Files = Field(None, description="document,principal")
    members: Files = Field(None, description="group,member")

    @property
    def paths(self) -> dict[str, Path | tuple[Path, ...]]:
        """By table, those that are given."""
        return {t: path for t in TableSettings.model_fields if (path := getattr(self, t))}


class DataSettings(Section):
    """settings that are stored with the data"""

    default_visibility: Literal["private", "protected", "public"] | None = Field(
        None, description="of documents that are given none; private for new data"
    )
    fold_case: bool | None = Field(
        None, description="match user and group names in any letter case; off for new data"
    )


class QuotaSettings(Section):
    """tenants"""

    max_tenant_facts: int | None = Field(
        None, ge=0, description="documents, links, rules and memberships that one may hold"
    )


class FileSettings(TableSettings, DataSettings):
    """importing (any one file may be -, which is standard input)"""

    demo: bool = Field(False, description="use the built-in company wiki")
    replace: bool = Field(False, description="import changed files even if API changes are lost")
    reimport: bool = Field(False, description="import the files even if they were imported before")


class GuardSettings(Section):
    """syncing"""

    dry_run: bool = Field(False, description="only print what would change, and for whom")
    force: bool = Field(
        False, description="go ahead even if over half of a table is removed, or too much is opened"
    )
    max_opened: int | None = Field(
        None,
        ge=0,
        description="stop if vanished rows would open more documents than this to anyone",
    )
    max_sync_changes: int = Field(
        20_000, ge=0, description="a larger difference is built into a snapshot first"
    )


class SyncSettings(GuardSettings):
    """syncing"""

    as_of: Moment | None = Field(
        None,
        description="when the export began, in RFC 3339 or as a time ago, such as 2h; later "
        "writes are kept",
    )


class HistorySettings(Section):
    """the history"""

    history_days: float = Field(30, gt=0, le=36_500, description="how long the history is kept")


class ExportSettings(Section):
    """exporting"""

    from_cache: bool = Field(
        False, description="read this replica's last snapshot, if the database is lost"
    )


class RebuildSettings(Section):
    """rebuilds and replicas"""

    rebuild_changes: int = Field(5_000, ge=1, description="rebuild after this many changes")
    rebuild_seconds: float = Field(3600, gt=0, description="or when a change is this old")
    max_pending_changes: int = Field(
        1_000_000, ge=1, description="refuse writes beyond this backlog"
    )
    hop_labels: Literal["on-demand", "always"] = Field(
        "on-demand", description="build k-hop labels in the background once hops are asked for"
    )
    max_staleness: float = Field(5, gt=0, description="seconds a replica may go unconfirmed")
    journal_revisions: int = Field(100_000, ge=0, description="revisions that PostgreSQL retains")


class ReductionSettings(Section):
    """reducing"""

    output: Path | None = Field(None, description="written as source,target; - is standard output")
    method: ReductionMethod = Field(get_args(ReductionMethod)[0], description="all give the same")


class ReportSettings(Section):
    """reporting"""

    output: Path | None = Field(
        None, description="written as id,users,strangers; - is standard output"
    )
    outside: Several = Field(
        (), description="count only the users who are in none of these domains"
    )


class InitSettings(Section):
    """reading the files"""

    output: Path | None = Field(None, description="a new settings file; - is standard output")
    delimiter: str | None = Field(None, description="of all the files, if it is not detected")
    encoding: str | None = Field(None, description="likewise")


class OutputSettings(Section):
    """output"""

    spreadsheet_safe: bool = Field(False, description="keep IDs such as =1+1 from being formulas")
