"""The two streams and the exit code."""

from __future__ import annotations

import logging
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from enum import IntEnum
from typing import TextIO

from gridlang.errors import Diagnostic


class Exit(IntEnum):
    DONE = 0
    FAULT = 1
    NO_PLAN = 3
    SHORT_OF_THE_GAP = 4
    INTERRUPTED = 130
    BROKEN_PIPE = 141


BY_STATUS = {
    "optimal": Exit.DONE,
    "infeasible": Exit.NO_PLAN,
    "unbounded": Exit.NO_PLAN,
    "feasible": Exit.SHORT_OF_THE_GAP,
    "stopped": Exit.SHORT_OF_THE_GAP,
}

_COLOURS = {"error": "1;31", "warning": "1;33", "note": "1;36"}
_SEVERITY = re.compile(r"^(\S.*?:\d+:\d+: )(error|warning|note)(?=:)", re.MULTILINE)
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_CLEAR_LINE = "\r\x1b[K"


def say(text: str) -> None:
    print(text, flush=True)


def say_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(line)
    print(end="", flush=True)


def complain(text: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def show_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        text = _CONTROL.sub(" ", str(diagnostic))
        if is_terminal(sys.stderr) and not os.environ.get("NO_COLOR"):
            text = _SEVERITY.sub(lambda found: f"\x1b[1m{found[1]}\x1b[{_COLOURS[found[2]]}m{found[2]}\x1b[0m", text)
        complain(text)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Shows one passing line on a terminal, and nothing in a file, a pipe or a log."""
    if not is_terminal(sys.stderr) or logging.getLogger("gridlang").isEnabledFor(logging.DEBUG):
        yield lambda text: None
        return

    def show(text: str) -> None:
        print(_CLEAR_LINE + text[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        show("")


@contextmanager
def guarded_output() -> Iterator[None]:
    """Whatever a solver prints meanwhile, from Python or from C, goes to standard error."""
    import ctypes

    try:
        kept = os.dup(1)
        os.dup2(2, 1)
    except OSError:  # A stream is closed.
        yield
        return
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, TypeError, AttributeError):
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
