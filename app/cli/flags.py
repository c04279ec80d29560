"""The command line's grammar, made from the settings' declarations."""

import argparse
import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any, Literal, NoReturn, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from app import __version__
from app import settings as sections
from app.cli.query_flags import add_questions
from app.settings import Section, Settings, UsageError
from app.settings.kinds import REPEATABLE
from indexes.methods import ReductionMethod

_READING = (sections.FileSettings, sections.ReadingSettings, sections.AccessReadingSettings)
_BUILDING = (*_READING, sections.StoreSettings, sections.IndexSettings)
_SERVING = (
    sections.ServerSettings,
    sections.SecuritySettings,
    sections.LimitSettings,
    sections.RebuildSettings,
)
COMMANDS: dict[str, tuple[str, tuple[type[Section], ...]]] = {
    "serve": ("import the files if they are new, and answer queries", _BUILDING + _SERVING),
    "build": ("import the files and build the indexes, to serve later", _BUILDING),
    "sync": (
        "make the stored data match the files, even while serving",
        (sections.SyncSettings, sections.StoreSettings, *_READING),
    ),
    "reduce": (
        "write a graph without its redundant edges",
        (sections.ReadingSettings, sections.OutputSettings),
    ),
    "query": (
        "answer one question from the stored data, with no server",
        (sections.StoreSettings,),
    ),
    "info": ("describe the stored data, as JSON", (sections.StoreSettings,)),
    "verify": ("check the stored data against its checksums", (sections.StoreSettings,)),
    "export": (
        "write the four input files at the newest revision, even while serving",
        (sections.StoreSettings, sections.OutputSettings),
    ),
}
_REDUCTIONS = get_args(ReductionMethod)
_EPILOG = """\
Every flag is also an environment variable: --data-dir is REACHD_DATA_DIR.

exit status: 0 done; 1 the system refused, as with a port in use or a full disk; 2 wrong flags;
3 a wrong input file; 4 damaged or newer stored data; 5 the data directory is in use; 6 the import
needs --replace, --reimport or --force; 10 the answer is not what --expect said"""
_EXAMPLES = """\
examples:
  reachd serve --demo
  reachd serve --edges links.csv --documents documents.csv --grants grants.csv
  reachd sync --edges links.csv --documents documents.csv --grants grants.csv
  reachd reduce dependencies.csv -o minimal.csv

"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=layout, **options)

    def error(self, message: str) -> NoReturn:
        message = re.sub(r"://\S*@", "://***@", re.sub(r"password=\S+", "password=***", message))
        raise UsageError(f"{message} (see `{self.prog} --help`)")


def build_parser(environment: Mapping[str, str]) -> argparse.ArgumentParser:
    about = "Exact reachability, k-hop and document-visibility queries over HTTP."
    parser = _Parser(prog="reachd", description=about, epilog=_EXAMPLES + _EPILOG)
    parser.add_argument("--version", action="version", version=f"reachd {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, (summary, its_sections) in COMMANDS.items():
        operands = {"reduce": " EDGES -o OUT.csv", "export": " OUT_DIR", "query": " QUESTION"}.get(
            name, ""
        )
        command = commands.add_parser(
            name,
            prog=f"reachd {name}",
            usage=f"%(prog)s{operands} [flags]",
            help=summary,
            description=summary,
            epilog=_EPILOG,
        )
        if name == "reduce":
            _add_reduce_arguments(command, environment)
        elif name == "export":
            command.add_argument("folder", type=Path, metavar="OUT_DIR", help="where to write them")
        parsers = [command, *add_questions(command)] if name == "query" else [command]
        for each, section in product(parsers, its_sections):
            group = each.add_argument_group(section.__doc__)
            for field, info in section.model_fields.items():
                group.add_argument(_flag(field), default=argparse.SUPPRESS, **_options(field, info))
    return parser


def _add_reduce_arguments(command: argparse.ArgumentParser, environment: Mapping[str, str]) -> None:
    output = environment.get("REACHD_OUTPUT") or None
    command.add_argument("edges", metavar="EDGES", help="any file that --edges takes, or -")
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT.csv",
        default=output,
        required=output is None,
        help="written as source,target; - is standard output",
    )
    method = environment.get("REACHD_METHOD") or _REDUCTIONS[0]
    command.add_argument("--method", choices=_REDUCTIONS, default=method, help="all give the same")


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")


def _options(field: str, info: FieldInfo) -> dict[str, Any]:
    text = info.description or ""
    if info.annotation is bool:
        return {"action": "store_true", "help": text}
    if info.annotation == bool | None:
        return {"action": argparse.BooleanOptionalAction, "help": text}
    if REPEATABLE in info.metadata:
        return {"action": "append", "help": f"{text} (may be repeated)", "metavar": "COLUMN"}
    for kind in info.annotation, *get_args(info.annotation):
        if get_origin(kind) is Literal:
            text += f": {', '.join(get_args(kind))}"
    if info.default not in (None, ()):
        is_size = field in ("memory_budget", "max_body")
        text += f" (default {f'{info.default >> 20}MiB' if is_size else info.default})"
    is_file = info.annotation == Path | None
    return {"help": text, "metavar": "FILE" if is_file else field.rpartition("_")[2].upper()}


def read_settings(arguments: argparse.Namespace, environment: Mapping[str, str]) -> Settings:
    """Flags win over the environment."""
    its_sections: tuple[type[Section], ...] = (
        *COMMANDS[arguments.command][1],
        sections.TokenSettings,
    )
    given = {
        field: value
        for section in its_sections
        for field in section.model_fields
        if (value := environment.get(f"REACHD_{field.upper()}"))
    }
    given |= {
        name: value for name, value in vars(arguments).items() if name in Settings.model_fields
    }
    try:
        settings = Settings.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        field, message = str(fault["loc"][0]), fault["msg"].removeprefix("Value error, ")
        source = _flag(field) if field in arguments else f"REACHD_{field.upper()}"
        raise UsageError(f"{source}: {message}") from None
    if settings.demo and "data_dir" not in given:
        # Trying the demo must never replace real data.
        return settings.model_copy(update={"data_dir": Path("reachd-demo")})
    return settings
