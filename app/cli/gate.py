"""`reachd gate`: passes only if an SBOM shows that it holds none of the banned packages.

It goes by the inventory, since many SBOMs list packages that no edge leads to.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from app.cli.package_names import PackageName, listed_names
from app.cli.query_flags import UNEXPECTED
from app.cli.query_output import print_answer, quoted
from app.loading.input_files import source_inputs
from app.settings import FilesSource, UsageError
from storage.reading.formats.detection import read_sbom
from storage.reading.formats.graphs.sbom import Sbom
from storage.reading.source import Source, shown
from storage.wording import counted

# A range, a pattern or a list would match nothing, and so pass.
_NOT_A_NAME = re.compile(r"[<>=*?^,;\[\]\n\r\t]|^\S+ +v?\d+\.\d")


def gate(path: Path, banned: Sequence[str], allow_incomplete: bool) -> int:
    """Returns the exit status."""
    asked = {spelling: _asked_name(spelling) for spelling in banned}
    with source_inputs(FilesSource.model_validate({"edges": path})) as inputs:
        [(table, file)] = inputs.files()
        source = Source(table, file, _say)
        sbom = read_sbom(source)
    listed = [(entry.ref, listed_names(entry.spellings)) for entry in sbom.entries]
    listed += [(ref, listed_names([ref])) for ref in sbom.unlisted]
    ids = sbom.ids(source)
    found: dict[str, None] = {}
    for spelling, name in asked.items():
        if matches := dict.fromkeys(ref for ref, names in listed if name.is_among(names)):
            _say(f"{shown(spelling)} is in {source.label}, {counted(len(matches), 'time')}")
        elif word := _listed_word(spelling, [names for _, names in listed]):
            raise UsageError(
                f"{shown(spelling)} is not listed, but {shown(word)} is; give each package as an "
                "argument of its own"
            )
        elif like := [ref for ref, names in listed if name.name in (n.name for n in names)]:
            _say(f"{shown(ids[like[0]])} is not {shown(spelling)}: its group or ecosystem differs")
        found |= matches
    if found:
        ways = ("".join(f"{quoted(ids[ref])}\n" for ref in way) for way in _ways(sbom, list(found)))
        print_answer("\n".join(ways).encode(errors="backslashreplace"))
        return UNEXPECTED
    if doubt := next(_doubts(sbom), None):
        if not allow_incomplete:
            raise source.error(
                f"this SBOM cannot show that a package is absent: {doubt}; --allow-incomplete "
                "goes by what it does list"
            )
        source.warn(doubt)
    packages = counted(sum(entry.is_package for entry in sbom.entries), "package")
    _say(f"no {' or '.join(map(shown, asked))} among the {packages} of {source.label}")
    return 0


def _asked_name(spelling: str) -> PackageName:
    try:
        name = PackageName.of(spelling)
    except ValueError as error:
        raise UsageError(f"{shown(spelling)} is not a valid purl: {error}") from None
    is_purl = spelling.lower().startswith("pkg:")
    bare = spelling.partition("?")[0] if is_purl else spelling
    if not name.path or _NOT_A_NAME.search(bare) or (is_purl and " " in spelling):
        raise UsageError(
            f"{shown(spelling)} is not one package's name or purl; give each as an argument of "
            "its own, with no pattern or range of versions"
        )
    return name


def _listed_word(spelling: str, listed: list[list[PackageName]]) -> str | None:
    """A name may have spaces in it, but so has a list in one pair of quotes."""
    words = spelling.split()
    return next((w for w in words if any(map(listed_names([w])[0].is_among, listed))), None)


def _doubts(sbom: Sbom) -> Iterator[str]:
    if all(entry.ref in sbom.subjects for entry in sbom.entries if entry.is_package):
        yield "it lists no package beyond what it describes"
    yield from (f"it refers to {shown(ref)} without listing it" for ref in sbom.missing)
    yield from sbom.omissions


def _ways(sbom: Sbom, refs: list[str]) -> Iterator[list[str]]:
    """A shortest one to each: from the subject, or else from a package that nothing leads to."""
    entries = dict.fromkeys(entry.ref for entry in sbom.entries)
    needed = {end for start, end, _ in sbom.edges if start in entries}
    from_subjects = sbom.reached_from(sbom.subjects)
    from_tops = sbom.reached_from(ref for ref in entries if ref not in needed)
    for ref in refs:
        before, way = from_subjects if ref in from_subjects else from_tops, [ref]
        while (step := before.get(way[-1])) is not None:
            way.append(step)
        yield way[::-1]


def _say(message: str) -> None:
    print(f"reachd: {message}", file=sys.stderr)
