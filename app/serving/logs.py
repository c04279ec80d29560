"""Logs as one JSON object on each line. Escaping keeps a user's text from starting another."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

from storage.tenants import DEFAULT

# Whom the running code works for.
TENANT: ContextVar[str] = ContextVar("tenant", default=DEFAULT.name)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "pid": record.process,
            **getattr(record, "fields", {}),
        }
        if (tenant := TENANT.get()) != DEFAULT.name:
            line["tenant"] = tenant
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def start_logging() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    # No line says where it came from, so every write is spared finding that out.
    logging._srcfile, logging.logThreads, logging.logMultiprocessing = None, False, False
    logging.getLogger("reachd").setLevel(logging.INFO)
    # Its warnings can quote a connection's details. Failures are logged where they are handled.
    logging.getLogger("psycopg").setLevel(logging.ERROR)
