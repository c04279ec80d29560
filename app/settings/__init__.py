"""Every setting, declared once. Each becomes a flag and a REACHD_* environment variable."""

from app.settings.indexes import IndexSettings
from app.settings.kinds import Section, UsageError
from app.settings.reading import AccessReadingSettings, ReadingSettings
from app.settings.serving import LimitSettings, SecuritySettings, ServerSettings, TokenSettings
from app.settings.store import (
    FileSettings,
    OutputSettings,
    RebuildSettings,
    StoreSettings,
    SyncSettings,
)

__all__ = [
    "AccessReadingSettings",
    "FileSettings",
    "IndexSettings",
    "LimitSettings",
    "OutputSettings",
    "ReadingSettings",
    "RebuildSettings",
    "Section",
    "SecuritySettings",
    "ServerSettings",
    "Settings",
    "StoreSettings",
    "SyncSettings",
    "TokenSettings",
    "UsageError",
]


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
    SyncSettings,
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
