"""Numbers as people write them: either decimal mark, grouped thousands, percentages."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_OTHER_MARK = {".": ",", ",": "."}
_PLAIN_CHARACTERS = re.compile(r"[0-9.eE+\-]*")
_INFINITY = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3} ?%?")


def _grammar(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{_OTHER_MARK[mark]} '’])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,4}})?", re.ASCII)


_GRAMMARS = {mark: _grammar(mark) for mark in ".,"}


class Numeral(str):
    """A cell that its source stores as a number. It is spelled with a point, whatever the texts around it use."""


def parse_number(text: str, mark: str) -> float | None:
    """The value of `text` with `mark` as its decimal mark, if it has one."""
    mark = "." if isinstance(text, Numeral) else mark
    text = text.replace("−", "-")
    if _INFINITY.fullmatch(text):
        return -math.inf if text[0] == "-" else math.inf
    digits = text.removesuffix("%").rstrip()
    match = _GRAMMARS[mark].fullmatch(digits)
    if not match:
        return None
    value = float((digits.replace(match["group"], "") if match["group"] else digits).replace(mark, "."))
    if math.isinf(value):
        return None
    return value / 100 if text.endswith("%") else value


def is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in ".,")


def spell_number(value: float) -> str:
    """The shortest text that reads back as `value`; empty for NaN."""
    return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")


def plain_numbers(cells: Sequence[str]) -> np.ndarray | None:
    """The quick way, for a column of digits, points and exponents only."""
    if _PLAIN_CHARACTERS.fullmatch("".join(cells)):
        with suppress(ValueError):
            values = np.array([cell or "nan" for cell in cells], dtype=float)
            return None if np.isinf(values).any() else values
    return None


def reads_either_way(text: str) -> bool:
    """True of `1,234` and `1.234`, where the mark may be a decimal mark or may group thousands."""
    return _EITHER_WAY.fullmatch(text) is not None and not isinstance(text, Numeral)


def _proven_mark(cell: str) -> str | None:
    if isinstance(cell, Numeral) or ("." not in cell and "," not in cell):
        return None
    fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
    return fitting[0] if len(fitting) == 1 else None


def _unproven_marks(cells: Iterable[str]) -> set[str]:
    return {"," if "," in cell else "." for cell in cells if reads_either_way(cell)}


@dataclass(frozen=True)
class Notation:
    """What is known of how one table writes numbers and dates."""

    decimal: str | None = None
    dates: str | None = None
    usual_mark: str = "."  # The one that goes with the file's delimiter.
    all_cells: Callable[[], Iterable[str]] = tuple

    def decimal_mark(self, cells: Sequence[str]) -> str | None:
        """The decimal mark of one column, or `None` if its values depend on a guess."""
        if self.decimal:
            return self.decimal
        if proven := next(filter(None, map(_proven_mark, cells)), None):
            return proven
        used = _unproven_marks(cells)
        if not used:
            return self.usual_mark
        proven_elsewhere, used_elsewhere = self._marks_in_table
        if used == {self.usual_mark}:
            # One stray `1,2` elsewhere must not turn `7.692` into thousands, so a contradiction settles nothing.
            return None if proven_elsewhere == {_OTHER_MARK[self.usual_mark]} else self.usual_mark
        if proven_elsewhere:
            return next(iter(proven_elsewhere)) if len(proven_elsewhere) == 1 else None
        return self.usual_mark if self.usual_mark in used_elsewhere else None

    @cached_property
    def _marks_in_table(self) -> tuple[set[str], set[str]]:
        """The marks that some cell proves to be decimal, and those in cells that read either way."""
        return set(filter(None, map(_proven_mark, self.all_cells()))), _unproven_marks(self.all_cells())
