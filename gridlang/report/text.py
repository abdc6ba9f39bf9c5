"""Figures and tables for a terminal."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from gridlang.errors import plural


def figure(value: Any, digits: int = 6) -> str:
    """With about so many digits, but never fewer than its whole part has."""
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if not isinstance(value, Real):
        return printable(str(value))
    number = float(value) + 0.0
    if isinstance(value, Integral):
        return str(value)
    if number == 0 or not 1e-4 <= abs(number) < 1e15:
        return f"{number:.{min(digits, 3)}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(number))), 0)
    written = f"{number:,.{decimals}f}"
    return written.rstrip("0").rstrip(".") if decimals else written


def quantity(value: Any, unit: str, digits: int = 6) -> str:
    return f"{figure(value, digits)} {unit}".rstrip()


def titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def percent(share: float | None) -> str:
    if share is not None and abs(share) < 1e-6:
        return "0%" if abs(share) < 1e-12 else "below 0.0001%"
    return "-" if share is None else f"{figure(100.0 * share, 3)}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def printable(text: str) -> str:
    """A label must not move a terminal's cursor."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def aligned(rows: Iterable[Sequence[str]], right: Iterable[int] = (), indent: int = 2) -> list[str]:
    """`right` holds the columns of figures."""
    cells, flush_right = [[printable(cell) for cell in row] for row in rows], set(right)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]

    def line(row: list[str]) -> str:
        padded = [(cell.rjust if at in flush_right else cell.ljust)(widths[at]) for at, cell in enumerate(row)]
        return (" " * indent + "  ".join(padded)).rstrip()

    return [line(row) for row in cells]


def sections(*parts: tuple[str, Sequence[str]]) -> str:
    """Headed paragraphs, without those that are empty."""
    return "\n\n".join("\n".join([heading, *lines] if heading else lines) for heading, lines in parts if lines)
