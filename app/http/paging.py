"""Cursors. One names the last ID served, so it holds across workers, writes and rebuilds.

It is signed together with the question that it answers, so it fits no other.
"""

import base64
import binascii
import hmac
from typing import Any

import orjson
from pydantic import Field

from app.http.fields import DEFAULT_LIMIT, MAX_LIMIT, Answer, Read
from app.http.problems import ProblemError
from app.queries.catalog import Page, Window
from app.queries.view import View

MAX_CURSOR = 3000
_SIGNATURE = 16


class Paged(Read):
    limit: int = Field(DEFAULT_LIMIT, ge=1, le=MAX_LIMIT)
    cursor: str | None = Field(None, max_length=MAX_CURSOR, description="A `next_cursor`.")


_PAGING = frozenset(Paged.model_fields)
# These are part of a question only if they are given, so that earlier releases' cursors still fit.
_IF_GIVEN = ("groups", "labels")


class PagedAnswer(Answer):
    total: int = Field(description="On all pages together.")
    next_cursor: str | None = Field(description="Null on the last page.")


class Cursors:
    def __init__(self, view: View, *question: str) -> None:
        self._secret = view.manifest.origin.secret.encode()
        self._question = orjson.dumps(question)

    def following(self, page: Page, limit: int) -> str | None:
        return self.at(Window(limit, page.items[-1])) if page.has_more else None

    def at(self, window: Window) -> str:
        content = window.limit.to_bytes(4) + window.after.encode()
        return base64.urlsafe_b64encode(self._sign(content) + content).decode().rstrip("=")

    def read(self, cursor: str) -> Window:
        """Where the last page ended, and how long it was."""
        try:
            raw = base64.b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True)
        except (binascii.Error, ValueError):
            raw = b""
        content = raw[_SIGNATURE:]
        if not hmac.compare_digest(raw[:_SIGNATURE], self._sign(content)):
            raise ProblemError(422, "the cursor was not issued for this query")
        return Window(int.from_bytes(content[:4]), content[4:].decode())

    def _sign(self, content: bytes) -> bytes:
        return hmac.digest(self._secret, self._question + content, "sha256")[:_SIGNATURE]


class Pager:
    """The paging of one `/v1` request."""

    def __init__(self, view: View, route: str, query: Paged, prefix: str = "") -> None:
        self._view, self._route, self._query = view, route, query
        after = "" if query.cursor is None else self._cursors().read(query.cursor).after
        self.window = Window(query.limit, after, prefix)

    def answer(self, key: str, page: Page, **more: Any) -> bytes:
        """Serialised here, so that a long page is written off the event loop."""
        cursor = self._cursors().following(page, self.window.limit) if page.has_more else None
        paging = {"total": page.total, "next_cursor": cursor, "revision": self._view.revision}
        return orjson.dumps({key: page.items, **more, **paging})

    def _cursors(self) -> Cursors:
        fields = {name: value for name, value in vars(self._query).items() if name not in _PAGING}
        given = [f"{name}={value!r}" for name in _IF_GIVEN if (value := fields.pop(name, None))]
        return Cursors(self._view, self._route, *map(repr, fields.values()), *given)
