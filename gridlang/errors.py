"""Faults in a study or its data, each with its place, its cause and its fix."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

_EXCERPT_WIDTH = 160

Result = TypeVar("Result")


@dataclass(frozen=True)
class Span:
    """A stretch of one line of a file. Lines and columns count from 1."""

    file: str
    line: int = 1
    column: int = 1
    length: int = 1
    source_line: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    @property
    def text(self) -> str:
        return self.source_line[self.column - 1 : self.column - 1 + self.length]

    def excerpt(self) -> list[str]:
        """The source line with carets under this span."""
        if not self.source_line.strip():
            return []
        skipped = max(0, self.column - _EXCERPT_WIDTH // 2) if len(self.source_line) > _EXCERPT_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in self.source_line[skipped : skipped + _EXCERPT_WIDTH])
        indent = self.column - 1 - skipped
        carets = "^" * max(1, min(self.length, len(shown) - indent))
        gutter = f"{self.line:>5}"
        return [f"{gutter} | {shown.rstrip()}", f"{' ' * len(gutter)} | {' ' * indent}{carets}"]


@dataclass(frozen=True)
class Diagnostic:
    span: Span
    message: str
    hint: str | None = None
    severity: Literal["error", "warning", "note"] = "error"
    related: tuple[Diagnostic, ...] = ()

    def __str__(self) -> str:
        lines = [f"{self.span}: {self.severity}: {self.message}", *self.span.excerpt()]
        if self.hint:
            lines.append(f"      = help: {self.hint}")
        return "\n".join([*lines, *map(str, self.related)])


class GridError(Exception):
    """One or more faults in a study or its data."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


def with_hint(error: GridError, hint: str) -> GridError:
    """The same faults, with the fix that a caller knows in place of their own."""
    return GridError(*(replace(each, hint=hint) for each in error.diagnostics))


def fault(span: Span, message: str, hint: str | None = None, *related: Diagnostic) -> GridError:
    return GridError(Diagnostic(span, message, hint, related=related))


def note(span: Span, message: str) -> Diagnostic:
    return Diagnostic(span, message, severity="note")


def did_you_mean(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower_case = {name.lower(): name for name in known if name != word}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return f"did you mean `{by_lower_case[close[0]]}`?" if close else None


def attempted(work: Callable[[], Result], fallback: str) -> Result | Diagnostic:
    """What `work` gives; or, if it does not apply, the reason. That is logged, with the `fallback` that follows."""
    try:
        return work()
    except GridError as error:
        logging.getLogger("gridlang").info(
            "%s: %s, so %s", error.diagnostics[0].span, error.diagnostics[0].message, fallback
        )
        return error.diagnostics[0]


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def listing(words: Iterable[object], most: int = 8) -> str:
    """`a`, `b` and `c`, cut short after `most` words."""
    quoted = [f"`{word}`" for word in words]
    if len(quoted) > most:
        quoted[most:] = [f"{len(quoted) - most} more"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))
