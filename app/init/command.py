"""Offers the files to each kind of source in turn, writes what they draft, and tries it."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from app.init.drafts import Context, Draft, Drafter
from app.init.exports import draft_exports
from app.init.plain_files import draft_files
from app.loading.importers import read_importer
from app.loading.input_files import source_inputs
from app.loading.progress import Progress
from app.settings import FilesSource, Settings, UsageError
from app.settings.file import read_settings_file
from storage.errors import InputError
from storage.facts import PRIVATE, Facts
from storage.importers.undefined import undefined_principals
from storage.reading.drafting.plans import CHECK, DECIDE, comment
from storage.reading.importing import import_files
from storage.sources.conflicts import check_sources
from storage.sources.union import united
from storage.wording import counted

# A kind that knows its files by their content goes before `draft_files`, which takes the rest.
DRAFTERS: list[Drafter] = [draft_exports, draft_files]

_OPENING = """\
# Written by `reachd init`. Read it through before you serve it with --config.
# CHECK marks a guess to confirm. DECIDE marks what stops the load until you do.
"""
_GUARD = """\
# A sync stops if rows that vanished, as from a file cut short, would open more documents than this.
max_opened = 10
"""
_NO_DATA = (".md", ".rst", ".toml", ".pdf", ".png", ".jpg", ".log")


def init(paths: Sequence[Path], settings: Settings, progress: Progress) -> None:
    if (output := settings.output) is None:
        raise UsageError("init needs -o/--output (see `reachd init --help`)")
    if output.exists() or output.is_symlink():
        raise UsageError(f"{output} exists, and init never overwrites; name another file")
    left = list({file.resolve(): file for path in paths for file in _files_at(path)}.values())
    if not left:
        raise InputError(f"{paths[0]} holds no file to read")
    context = Context(output.parent, settings.encoding, settings.delimiter)
    for drafter in DRAFTERS:
        drafts = drafter(left, context)
        taken = {path for draft in drafts for path in draft.paths}
        left = [path for path in left if path not in taken]
        context = replace(context, earlier=(*context.earlier, *drafts))
    text = _text(context.earlier)
    if output == Path("-"):
        sys.stdout.write(text)
        return
    with output.open("x", encoding="utf-8") as file:
        file.write(text)
    if DECIDE not in text and (fault := _try(output, progress)):
        progress.warn(f"as it stands, the load stops: {fault}")
        text += f"\n{comment(fault, DECIDE)}\n"
        output.write_text(text, encoding="utf-8")
    checks, decisions = counted(text.count(CHECK), "line"), text.count(DECIDE)
    print(
        f"Wrote {output}, with {checks} marked CHECK and {decisions} marked DECIDE. "
        f"{'Complete' if decisions else 'Read'} it, then run: reachd serve --config {output}"
    )


def _files_at(path: Path) -> Iterator[Path]:
    """A folder of parts is one table. Any other folder stands for the files in it."""
    if not path.is_dir():
        if not path.is_file():
            raise InputError(f"cannot read {path}: there is no such file")
        yield path
        return
    inside = [each for each in sorted(path.iterdir()) if not each.name.startswith(".")]
    names = [each.name for each in inside]
    if {"_SUCCESS", "_delta_log", "_temporary"}.intersection(names) or (
        names and all("=" in name or name.startswith(("_", "part-", "data_")) for name in names)
    ):
        yield path
        return
    for each in inside:
        if each.suffix.lower() not in _NO_DATA and not (each.is_dir() and each.is_symlink()):
            yield from _files_at(each)


def _text(drafts: Sequence[Draft]) -> str:
    lines = [_OPENING, _GUARD]
    if any(draft.folds_case for draft in drafts):
        lines += ["# These systems take a name in any letter case.", "fold_case = true", ""]
    for draft in drafts:
        lines += [f"[source.{draft.name}]", *draft.lines, ""]
    return "\n".join(lines)


def _try(output: Path, progress: Progress) -> str | None:
    """Why the load stops, if it does. Some doubts show only in the sources together."""
    try:
        parts = dict(_read_sources(output, progress))
        for warning in *check_sources(parts), *undefined_principals(united(parts)):
            progress.warn(warning)
    except (InputError, UsageError) as error:
        return str(error)
    return None


def _read_sources(output: Path, progress: Progress) -> Iterator[tuple[str, Facts]]:
    written = read_settings_file(output).settings
    fold_case, say, warn = "fold_case" in written, progress.say, progress.warn
    is_alone = len(written["source"]) == 1
    for name, source in written["source"].items():
        if isinstance(source, FilesSource):
            with source_inputs(source) as inputs:
                yield name, import_files(inputs, PRIVATE, say, warn, is_alone, fold_case)
        else:
            yield name, read_importer(name, source, PRIVATE, fold_case, say, warn)[0]
