"""The `reachd` command. An expected failure becomes one line and an exit status."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from app.cli.flags import build_parser, read_config, read_settings
from app.cli.process_start import process_start
from app.cli.query_flags import read_question
from app.loading.progress import Progress
from app.settings import Settings, UsageError
from storage.errors import (
    DamagedError,
    ForgottenError,
    InputError,
    InUseError,
    NewerFormatError,
    StorageError,
    WouldDiscardError,
)
from storage.tenants import DEFAULT

_STATUSES: dict[type[Exception], int] = {
    UsageError: 2,
    InputError: 3,
    DamagedError: 4,
    NewerFormatError: 4,
    InUseError: 5,
    WouldDiscardError: 6,
    ForgottenError: 6,
}


def main(argv: Sequence[str] | None = None) -> int:
    progress = Progress(began=process_start() if argv is None else None)
    parser = build_parser()
    try:
        arguments = parser.parse_args(argv)
        if arguments.command is None:
            parser.print_help()
            return 2
        file = read_config(arguments, os.environ)
        settings = read_settings(arguments, os.environ, file)
        if arguments.command == "query":
            question = read_question(arguments, os.environ, file)
            from app.cli.query import query

            with _of_its_tenant(arguments.command, settings) as settings:
                return query(question, settings)
        if arguments.command == "gate":
            from app.cli.gate import gate

            return gate(arguments.sbom, arguments.packages, settings.allow_incomplete)
        with _of_its_tenant(arguments.command, settings) as settings:
            _run(arguments, settings, progress)
    except KeyboardInterrupt:
        return 130
    except (UsageError, StorageError, OSError, MemoryError) as error:
        print(f"reachd: {_describe(error)}", file=sys.stderr)
        return next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 1)
    return 0


def _of_its_tenant(command: str, settings: Settings) -> AbstractContextManager[Settings]:
    if settings.tenant == DEFAULT.name or command in ("serve", "tenants"):
        return nullcontext(settings)
    from app.tenants.lifecycle import located

    return located(settings, imports=command in ("build", "restore"))


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or "out of memory"


def _run(arguments: argparse.Namespace, settings: Settings, progress: Progress) -> None:
    # Imported late, so that --help and a wrong flag are answered at once.
    if arguments.command == "serve":
        from app.first_start.compilers import compilers

        with compilers(progress) as compiling:
            from app.cli.serve import serve

            serve(settings, progress, compiling)
        return
    if arguments.command == "init":
        from app.init.command import init

        init(arguments.paths, settings, Progress())
        return
    from app.cli import commands
    from app.first_start.compilers import on_every_core

    match arguments.command:
        case "build":
            with on_every_core(progress):
                commands.build(settings, progress)
        case "sync":
            from app.cli.sync import sync

            only = arguments.only or os.environ.get("REACHD_SOURCE", "").replace(",", " ").split()
            sync(settings, progress, only)
        case "sources":
            from app.cli.sources import sources

            sources(settings, progress, arguments.remove)
        case "tenants":
            from app.cli.tenants import tenants

            tenants(settings, arguments.create, arguments.delete)
        case "history":
            from app.cli.sources import history

            history(settings, arguments.after, arguments.document, arguments.principal)
        case "report":
            from app.cli.report import report

            report(settings, progress)
        case "reduce":
            if settings.output is None:
                raise UsageError("reduce needs -o/--output (see `reachd reduce --help`)")
            commands.reduce(settings, Progress(), settings.output, settings.method)
        case "export":
            commands.export(settings, Progress(), arguments.folder)
        case "restore":
            with on_every_core(progress):
                commands.restore(settings, progress, arguments.folder)
        case "info":
            commands.info(settings)
        case "verify":
            commands.verify(settings, progress)
