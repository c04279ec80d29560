"""What an importer writes its facts to: rows one at a time, or whole columns."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xxhash

from storage.errors import InputError
from storage.facts import (
    DOMAIN_PREFIX,
    EXPIRING,
    GROUP_PREFIX,
    NEVER,
    PASSTHROUGH,
    PRIVATE,
    PROTECTED,
    PUBLIC,
    USER_PREFIX,
    Facts,
)
from storage.importers.options import HELPER_PREFIX
from storage.names import MAX_ID_BYTES, Names
from storage.reading.source import shown
from storage.tables.builder import FactsBuilder, Numbers, Times
from storage.tables.strings import BATCH_ROWS, as_arrow, prefixed
from storage.wording import counted

EVERYONE = f"{DOMAIN_PREFIX}*"

Table = Literal["edges", "grants", "denies", "restrictions", "members", "aliases"]
Column: TypeAlias = pa.ChunkedArray | pa.Array | Sequence[str]

_WIDEST_FIRST = (PUBLIC, PROTECTED, PASSTHROUGH, PRIVATE)
_MAX_KEY_BYTES = 256
# The prefixes that each column of principals may have.
_ANYONE = (USER_PREFIX, GROUP_PREFIX, DOMAIN_PREFIX)
_PREFIXES = {"members": ((GROUP_PREFIX,), _ANYONE), "aliases": ((USER_PREFIX,), (USER_PREFIX,))}


class Collector:
    """Principals carry their prefix, in every argument. Rows may repeat and come in any order.

    A document that is named anywhere is private unless it is given a visibility. Of several
    visibilities the narrowest holds, and of several expiries the latest.
    """

    def __init__(
        self, source: str, default_visibility: int, fold_case: bool, warn: Callable[[str], None]
    ) -> None:
        self.source = source
        self.default_visibility = default_visibility
        self.fold_case = fold_case
        self.warn = warn
        # When the system was read, if it says. Writes acknowledged after that outlive a sync.
        self.as_of: int | None = None
        self._builder = FactsBuilder(fold_case)
        self.helper_prefix = f"{HELPER_PREFIX}{source}/"
        self._helpers: list[Numbers] = []
        self._visibilities: dict[int, list[Numbers]] = defaultdict(list)
        self._waiting_helpers: list[str] = []
        self._waiting_documents: dict[int, list[str]] = defaultdict(list)
        # The cells of a table's rows, end to end.
        self._waiting_rows: dict[Table, list[str]] = defaultdict(list)
        self._waiting_expiries: dict[Table, dict[int, int]] = defaultdict(dict)
        self._closed: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._notes: Counter[str] = Counter()
        self._adopted: tuple[Facts, list[str]] | None = None

    def document(self, document: str, visibility: int = PRIVATE) -> None:
        waiting = self._waiting_documents[visibility]
        waiting.append(document)
        if len(waiting) >= BATCH_ROWS:
            self.documents(self._waiting_documents.pop(visibility), visibility)

    def helper(self, key: str) -> str:
        """The ID of a passthrough node that is this source's alone.

        Make the key from what the node means, not from a counter: a sync then finds it unchanged.
        """
        if len(encoded := key.encode(errors="replace")) > _MAX_KEY_BYTES:
            key = f"{key[:40]}#{xxhash.xxh3_128_hexdigest(encoded)}"
        self._waiting_helpers.append(node := self.helper_prefix + key)
        if len(self._waiting_helpers) >= BATCH_ROWS:
            self._flush_helpers()
        return node

    def helpers(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        """Many at once. Their keys are not shortened."""
        nodes = prefixed(self.helper_prefix, keys)
        self._helpers.append(self._builder.documents.add(nodes))
        return nodes

    def edge(self, source: str, target: str) -> None:
        self._row("edges", source, target)

    def grant(self, document: str, principal: str, expires: int = NEVER) -> None:
        self._row("grants", document, principal, expires)

    def deny(self, document: str, principal: str, expires: int = NEVER) -> None:
        self._row("denies", document, principal, expires)

    def restrict(self, document: str, principal: str) -> None:
        self._row("restrictions", document, principal)

    def member(self, group: str, member: str, expires: int = NEVER) -> None:
        self._row("members", group, member, expires)

    def alias(self, user: str, alias: str) -> None:
        self._row("aliases", user, alias)

    def documents(self, documents: Column, visibility: int = PRIVATE) -> None:
        self._visibilities[visibility].append(self._builder.documents.add(_strings(documents)))

    def rows(
        self, table: Table, first: Column, second: Column, expiries: Times | None = None
    ) -> None:
        """Many at once, with the columns in the order of the method that adds one."""
        if len(first) != len(second) or (expiries is not None and table not in EXPIRING):
            raise ValueError(f"these columns do not fit {table}")
        document, principal = self._builder.documents.add, self._builder.principals.add
        firsts = (principal if table in _PREFIXES else document)(_strings(first))
        if table == "edges":
            self._builder.add_edges(firsts, document(_strings(second)))
        else:
            self._builder.add_rows(table, firsts, principal(_strings(second)), expiries)

    def closed(self, reason: str, example: str, count: int = 1) -> None:
        """Counts what the system may allow and the importer does not, as "unreadable lists"."""
        if count:
            self._closed[reason] += count
            self._examples.setdefault(reason, example)

    def note(self, what: str, count: int = 1) -> None:
        """Counts something that was read exactly and is worth knowing, as "disabled accounts"."""
        self._notes[what] += count

    def adopt(self, facts: Facts, summary: list[str]) -> None:
        """In place of all rows, for a source that the plain reader has read by its own rules."""
        self._adopted = facts, summary

    def finish(self, report: Callable[[str], None]) -> Facts:
        if self._adopted:
            facts, summary = self._adopted
            for line in summary:
                report(f"source {self.source}: {line}")
            return facts
        self._flush_helpers()
        for visibility in list(self._waiting_documents):
            self.documents(self._waiting_documents.pop(visibility), visibility)
        for table in list(self._waiting_rows):
            self._flush_rows(table)
        self._visibilities[PASSTHROUGH] += self._helpers
        helpers = len(np.unique(np.concatenate(self._helpers)))
        for visibility in _WIDEST_FIRST:
            for numbers in self._visibilities.pop(visibility, ()):
                codes = np.full(len(numbers), visibility, np.uint8)
                self._builder.visibilities.append((numbers, codes))
        facts = self._builder.finish(PRIVATE)
        pa.default_memory_pool().release_unused()
        _check_documents(facts, helpers)
        _check_principals(facts)
        notes = [f"{what}: {count:,}" for what, count in self._notes.items() if count]
        report("; ".join([f"source {self.source}: {_counts(facts, helpers)}", *notes]))
        for reason, count in self._closed.items():
            example = shown(self._examples[reason])
            self.warn(f"source {self.source}: closed {reason}: {count:,}, such as {example}")
        return replace(facts, default_visibility=self.default_visibility, stated=facts.stated[:0])

    def _row(self, table: Table, first: str, second: str, expires: int = NEVER) -> None:
        cells = self._waiting_rows[table]
        if expires != NEVER:
            self._waiting_expiries[table][len(cells) // 2] = expires
        cells += first, second
        if len(cells) >= 2 * BATCH_ROWS:
            self._flush_rows(table)

    def _flush_rows(self, table: Table) -> None:
        cells, expiries = self._waiting_rows.pop(table), None
        if by_row := self._waiting_expiries.pop(table, None):
            expiries = np.full(len(cells) // 2, NEVER)
            expiries[list(by_row)] = list(by_row.values())
        self.rows(table, cells[::2], cells[1::2], expiries)

    def _flush_helpers(self) -> None:
        self._helpers.append(self._builder.documents.add(_strings(self._waiting_helpers)))
        self._waiting_helpers = []


def microseconds(moment: datetime) -> int:
    """A time that has a zone, as an expiry or as `Collector.as_of`."""
    return (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)


def _strings(column: Column) -> pa.ChunkedArray:
    if not isinstance(column, pa.Array | pa.ChunkedArray):
        try:
            column = pa.array(column, pa.large_string())
        except UnicodeEncodeError as error:
            raise InputError(f"the name {shown(error.object)} is not valid Unicode") from None
    if column.null_count:
        raise InputError("an ID or a name is missing")
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])


def _check_documents(facts: Facts, helpers: int) -> None:
    _check_names(facts.documents, "", "document")
    reserved = facts.documents.starting_with(HELPER_PREFIX.encode())
    if len(reserved) != helpers:
        raise InputError(f"a document's ID begins with {HELPER_PREFIX}, which is kept for helpers")


def _check_principals(facts: Facts) -> None:
    names = facts.principals
    ranges = {prefix: names.starting_with(prefix.encode()) for prefix in _ANYONE}
    for prefix in _ANYONE:
        _check_names(names, prefix, prefix.removesuffix(":"))
    if sum(map(len, ranges.values())) != len(names):
        raise ValueError("the importer gave a principal without its prefix")
    for table, allowed in _PREFIXES.items():
        for numbers, prefixes in zip(getattr(facts, table), allowed, strict=True):
            found = (
                np.count_nonzero((numbers >= ranges[each].start) & (numbers < ranges[each].stop))
                for each in prefixes
            )
            if sum(found) != len(numbers):
                raise ValueError(f"the importer gave the wrong kind of principal in {table}")


def _check_names(names: Names, prefix: str, noun: str) -> None:
    """Checked once for each distinct name, which is far cheaper than once for each row."""
    if not (span := names.starting_with(prefix.encode())):
        return
    sizes = np.diff(names.offsets[span.start : span.stop + 1]) - len(prefix)
    if not sizes.min():
        raise InputError(f"a {noun} has an empty name")
    if sizes.max() > MAX_ID_BYTES:
        name = names[span[sizes.argmax()]].decode().removeprefix(prefix)
        raise InputError(
            f"the {noun} {shown(name)} is {sizes.max():,} bytes long; the limit is {MAX_ID_BYTES:,}"
        )
    if not names.text[names.offsets[span.start] : names.offsets[span.stop]].all():
        given = as_arrow(names)[span.start : span.stop]
        name = given.filter(pc.match_substring(given, "\0"))[0].as_py().removeprefix(prefix)
        raise InputError(f"the {noun} {shown(name)} holds a NUL character")


def _counts(facts: Facts, helpers: int) -> str:
    counts = {
        "document": len(facts.documents) - helpers,
        "helper node": helpers,
        "link": len(facts.edges.first),
        "grant": len(facts.grants.first),
        "deny rule": len(facts.denies.first),
        "restriction": len(facts.restrictions.first),
        "membership": len(facts.members.first),
        "other name": len(facts.aliases.first),
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items() if count) or "no facts"
