"""The command line. A command is a module with a docstring, `configure(parser)` and `run(arguments) -> exit code`.

Commands import the compiler only when they run, so that `--help` is quick.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext

from gridlang.cli.terminal import Exit, complain, say, show_diagnostics
from gridlang.errors import GridError
from gridlang.solvers.resources import released_afterwards

COMMANDS = (
    "new",
    "import",
    "check",
    "compile",
    "solve",
    "evaluate",
    "report",
    "compare",
    "sweep",
    "alternatives",
)
_MODULES = {"import": "importing"}  # A module cannot have the name of a keyword.


def main(words: Sequence[str] | None = None) -> int:
    if words is None:
        # The process is ours, and ends sooner if Python does not search all the libraries for garbage then.
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with released_afterwards() if words is None else nullcontext():
            return _run(_parser().parse_args(words))
    except KeyboardInterrupt:
        complain("gridlang: interrupted")
        return Exit.INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it ends.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.BROKEN_PIPE
    except MemoryError:
        complain("gridlang: error: there is not enough memory for this study")
    except OSError as error:
        complain(f"gridlang: error: {error}")
    except Exception as error:
        if os.environ.get("GRIDLANG_TRACEBACK"):
            raise
        complain(f"gridlang: internal error: {type(error).__name__}: {error}")
        complain("This is a fault in gridlang. Set GRIDLANG_TRACEBACK=1 to see where, and please report it.")
    return Exit.FAULT


def _run(arguments: argparse.Namespace) -> int:
    try:
        with ExitStack() as stack:
            if getattr(arguments, "verbose", False):
                from gridlang.report.log import shown_log

                stack.enter_context(shown_log())
            return int(arguments.run(arguments))
    except GridError as error:
        show_diagnostics(error.diagnostics)
        if getattr(arguments, "json", False):
            from gridlang.report.records import diagnostics_json

            say(diagnostics_json(error.diagnostics))
        return Exit.FAULT


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata

        try:
            say(f"gridlang {metadata.version('gridlang')}")
        except metadata.PackageNotFoundError:
            say("gridlang (not installed)")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    description = "Plan power and energy systems under uncertainty."
    parser = argparse.ArgumentParser(prog="gridlang", description=description, allow_abbrev=False)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"{__name__}.{_MODULES.get(name, name)}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.configure(command)
        command.set_defaults(run=module.run, misuse=command.error)
    return parser
