"""Looks over the finished facts for input that is valid but probably not what was meant."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage.facts import GROUP_PREFIX, PLAIN, PROTECTED, PUBLIC, USER_PREFIX, Facts
from storage.names import Names
from storage.reading.applying.lists import SINGLE
from storage.reading.applying.rows import Rows
from storage.reading.guessing.header_row import warn_of_header
from storage.reading.guessing.own_columns import has_telling_word
from storage.reading.guessing.spelling import plain
from storage.reading.plan import Mark
from storage.reading.source import PADDING, Source, shown
from storage.tables.builder import Numbers
from storage.tables.numbering import Numbering, hash_strings
from storage.tables.strings import as_arrow, flat, slices
from storage.wording import counted

_INVISIBLE = PADDING + "\u200b\u200e\u200f\u2060"
_NO_VALUE = ("NULL", "null", "None", "NaN", "nan", "NA", "N/A", "#N/A", "<NA>", "\\N")
_ODD_PRINCIPALS = {
    r";|@.*[,| ].*@|[,| ](?:user|group):|^\w+:(?:\[.*\]|[^\s,=]+(?:,[^\s,=]+)+)$": (
        "several",
        "give each its own row",
    ),
    r"[^:]#[a-z_]+$": ("a relation of a group", "name the group alone"),
    r"(?i)^[ug].*:\*$|^user:(?:everyone|anyone|all ?users|.*authenticated ?users)$": (
        "everyone",
        "make the document public, or name domain:*",
    ),
    r"(?i)^user:(?:c:0...\||everyone except external users$)": (
        "SharePoint's name for many users",
        "name a group that has those members, or use the graph importer",
    ),
}
# A deny of one of these works, if requests spell the user in the same way.
_ODD_SPELLINGS = {
    r"^user:i:0...\|": (
        "SharePoint's claim for a user",
        "requests must spell it so too; or keep only what follows the last |",
    ),
}


def refuse_odd_denies(rows: Rows, principals: pa.ChunkedArray) -> None:
    """A deny of "Everyone" or of "ann;bob" would bar nobody. Our own form is taken at its word."""
    if not (denies := rows.marked(Mark.DENY)).any():
        return
    if any(plain(column.name) == "principal" for column, _ in rows.used_as("principal")):
        has_prefix = pc.match_substring_regex(rows.batch.cells[SINGLE], "^(?:user|group|domain):")
        denies = denies & ~has_prefix.to_numpy()
    rows, denied = rows.only(denies), principals.filter(denies)
    for pattern, (likeness, _) in _ODD_PRINCIPALS.items():
        rows.refuse(
            pc.match_substring_regex(denied, pattern).to_numpy(),
            f"the denied {{}} looks like {likeness}, and as one plain name it would bar nobody; "
            "deny each user or group in a row of its own. If it is one name, write it with its "
            "prefix in a column called 'principal'",
            denied,
        )


class Strays:
    """The documents that only grants name."""

    def __init__(self) -> None:
        self.known = 0  # how many the other files name
        self._first: tuple[Source, int] | None = None

    def watch(self, rows: Rows, documents: Numbers) -> None:
        if self.known and not self._first and (found := documents == self.known).any():
            self._first = rows.source, rows.batch.places[int(found.argmax())]

    def warn(self, documents: Numbering) -> None:
        if self._first:
            source, place = self._first
            source.warn(
                f"grants on {counted(len(documents) - self.known, 'document')} found in no other "
                f"file, such as {shown(documents.name(self.known))}",
                place,
            )


def check_for_mistakes(facts: Facts, sources: list[Source], warn: Callable[[str], None]) -> None:
    for source in sources:
        _check_guessed_header(facts, source)
        if source.table == "edges":
            _lone_first_edge(facts, source)
            _count_line(facts, source)
    for names, noun in ((facts.documents, "document ID"), (facts.principals, "principal")):
        _lookalikes(names, noun, warn)
        _control_characters(names, noun, warn)
    _commented_out(facts.documents, warn)
    _spaced_prefixes(facts.principals, warn)
    _odd_principals(facts.principals, warn)
    _mangled_ids(facts.documents, warn)
    _nothing_inherits(facts, warn)
    if any(source.table == "members" for source in sources):
        _empty_denied_groups(facts, warn)


def _check_guessed_header(facts: Facts, source: Source) -> None:
    """A row such as "start,end" is no sure header if its words are IDs in other rows."""
    if not source.guessed_header:
        return
    place, first, second = source.guessed_header
    if source.table == "members":
        known = [first] if facts.principals.number(GROUP_PREFIX + first) >= 0 else []
    else:
        values = [first, second] if source.table == "edges" else [first]
        known = [value for value in values if facts.documents.number(value) >= 0]
    # No row of a documents file could pass for its header.
    if known and source.table != "documents":
        doubt = f"this looks like a header, but {shown(known[0])} is also an ID"
        if not has_telling_word(source, [first, second]):
            raise source.error(f"{doubt}; {source.header_advice}", place)
        source.warn(f"{doubt}; it was read as the header, so {source.header_advice}", place)


def _lone_first_edge(facts: Facts, source: Source) -> None:
    if source.guessed_data and source.rows > 2:
        place, *values = source.guessed_data
        numbers = [facts.documents.number(value) for value in values]
        uses = sum(np.count_nonzero(ends == number) for ends in facts.edges for number in numbers)
        # Where most nodes have one edge, an edge on its own is nothing unusual.
        if uses == 2 and len(facts.documents) < 2 * len(facts.edges.first):
            warn_of_header(source, place, *values)


def _count_line(facts: Facts, source: Source) -> None:
    if not source.possible_counts:
        return
    place, (*node_counts, edge_count) = source.possible_counts
    # The line itself adds up to two nodes, and isolated ones are counted but not listed.
    fits_nodes = sum(node_counts) >= len(facts.documents) - 2
    if fits_nodes and source.rows > 2 and source.rows - 1 in (edge_count, 2 * edge_count):
        source.warn(
            "this was read as an edge, but matches the counts of nodes and edges; if it gives "
            "those, start it with '# '",
            place,
        )


def _mangled_ids(documents: Names, warn: Callable[[str], None]) -> None:
    if found := [name for name in _NO_VALUE if documents.number(name) >= 0]:
        warn(
            f"{shown(found[0])} was read as an ID, and joins all the rows that have it; if it "
            "stands for no value, leave those rows out"
        )
    start, stop = documents.starting_with(b"0").start, documents.starting_with(b"9").stop
    if not any(_has_marks(documents, start, stop, part) for part in slices(stop - start)):
        return
    numeric = as_arrow(documents)[start:stop]
    odd = numeric.filter(pc.match_substring_regex(numeric, r"^\d+(?:\.0|(?:\.\d+)?[eE]\+\d+)$"))
    # Among versions such as 1.5, there is nothing odd about 2.0.
    has_fractions = pc.any(pc.match_substring_regex(numeric, r"^\d+\.\d*[1-9]$")).as_py()
    if len(odd) and not has_fractions:
        warn(
            f"{counted(len(odd), 'ID')} read as written, such as {shown(odd[0].as_py())}, which "
            "looks like an integer that was stored as a float; it is not the same ID as that "
            "integer, so export the column as text"
        )


def _has_marks(names: Names, start: int, stop: int, part: slice) -> bool:
    text = _text(names, slice(start + part.start, min(start + part.stop, stop))).tobytes()
    return b"." in text or b"+" in text


def _nothing_inherits(facts: Facts, warn: Callable[[str], None]) -> None:
    if facts.labels and PLAIN not in facts.labels and (facts.visibility == PROTECTED).any():
        warn(
            "every edge has a label, so none opens a protected document; name the labels that "
            "pass access on in --inherit-labels"
        )


def _empty_denied_groups(facts: Facts, warn: Callable[[str], None]) -> None:
    denied = np.unique(facts.denies.second)
    groups = facts.principals.starting_with(GROUP_PREFIX.encode())
    denied = denied[(denied >= groups.start) & (denied < groups.stop)]
    if len(denied) and len(empty := denied[~np.isin(denied, facts.members.first)]):
        warn(
            f"denies name {counted(len(empty), 'group')} without members, such as "
            f"{shown(facts.principals[int(empty[0])].decode())}; those bar only the users that a "
            "request's 'groups' puts in them"
        )


def _lookalikes(names: Names, noun: str, warn: Callable[[str], None]) -> None:
    strings = as_arrow(names)
    hashes = np.empty(len(names), np.int64)
    if not any(_may_fold(names, part) for part in slices(len(names))):
        return
    for part in slices(len(names)):
        hashes[part] = hash_strings(*flat(_folded(strings[part])), 1)
    ordered = np.sort(hashes)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        first, second = (strings[at].as_py() for at in np.flatnonzero(hashes == repeated[0])[:2])
        # Two Unicode forms print alike unless they are escaped.
        spell = shown if (first + second).isascii() else lambda name: ascii(name[:60])
        warn(
            f"{counted(len(repeated), noun)} with a twin that differs only in letter case, "
            f"Unicode form or padding, such as {spell(first)} and {spell(second)}; they are "
            "kept apart"
        )


def _text(names: Names, part: slice) -> NDArray[np.uint8]:
    return names.text[names.offsets[part.start] : names.offsets[min(part.stop, len(names))]]


def _may_fold(names: Names, part: slice) -> bool:
    text = _text(names, part)
    return bool(((text <= ord(" ")) | (text > 127) | ((text >= 65) & (text <= 90))).any())


def _folded(strings: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(strings)).as_py():
        return pc.ascii_lower(pc.ascii_trim(strings, " \t"))
    return pc.utf8_lower(pc.utf8_normalize(pc.utf8_trim(strings, _INVISIBLE), "NFKD"))


def _control_characters(names: Names, noun: str, warn: Callable[[str], None]) -> None:
    for part in slices(len(names)):
        text = _text(names, part)
        if len(found := np.flatnonzero(text < ord(" "))):
            position = names.offsets[part.start] + found[0]
            name = names[int(np.searchsorted(names.offsets, position, "right")) - 1].decode()
            warn(
                f"the {noun} {shown(name)} holds a line break or other control character; check "
                "for stray quotes and for the right delimiter"
            )
            return


def _commented_out(documents: Names, warn: Callable[[str], None]) -> None:
    for number in documents.starting_with(b"#")[:100]:
        name = documents[number].decode()
        if documents.number(name[1:]) >= 0:
            warn(
                f"{shown(name)} was read as an ID, and so was {shown(name[1:])}; a row that "
                "starts with '#' is data, so remove it to leave it out"
            )
            return


def _spaced_prefixes(principals: Names, warn: Callable[[str], None]) -> None:
    for prefix in (USER_PREFIX, GROUP_PREFIX):
        if spaced := principals.starting_with(f"{prefix} ".encode()):
            name = principals[spaced[0]].decode()
            warn(f"the space after the colon in {shown(name)} was read as part of the name")


def _odd_principals(principals: Names, warn: Callable[[str], None]) -> None:
    strings = as_arrow(principals)
    for pattern, (likeness, advice) in (_ODD_PRINCIPALS | _ODD_SPELLINGS).items():
        if len(odd := strings.filter(pc.match_substring_regex(strings, pattern))):
            warn(
                f"{counted(len(odd), 'principal')} read as one plain name, such as "
                f"{shown(odd[0].as_py())}, which looks like {likeness}; {advice}"
            )


def check_for_roots(facts: Facts, only_edges: bool, warn: Callable[[str], None]) -> None:
    if len(facts.grants.first) or (facts.visibility == PUBLIC).any():
        return
    if only_edges:
        warn(
            "only edges were given, so there are no roots: graph queries work, and users will see "
            "documents once some are public or granted"
        )
    else:
        warn("no roots at all: no document is public or granted, so no user sees anything")
