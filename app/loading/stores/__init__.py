"""Where the data is kept: one interface, with the data directory or PostgreSQL behind it."""

import logging
from collections.abc import Callable

from app.loading.stores.embedded import EmbeddedStore
from app.loading.stores.store import Store
from app.settings import Settings, UsageError
from storage.journal.entries import Journal

_log = logging.getLogger("reachd")


def open_store(settings: Settings, say: Callable[[str], None] = _log.warning) -> Store:
    """The only place that asks which store is in use. `say` is told why the store waits."""
    if not (url := settings.database_url):
        return EmbeddedStore(settings)
    try:
        from app.loading.stores.shared import SharedStore
    except ImportError:
        raise UsageError("--database needs the postgres extra: pip install '.[postgres]'") from None
    return SharedStore(settings, url, say)


def open_journal(settings: Settings) -> Journal:
    return open_store(settings).open_journal()
