"""Tables whose cells know their place, and are given a type only when somebody asks for one."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridlang.data.dates import AmbiguousDateError, iso_dates
from gridlang.data.numerals import (
    Notation,
    Numeral,
    is_number,
    parse_number,
    plain_numbers,
    reads_either_way,
    spell_number,
)
from gridlang.errors import Diagnostic, GridError, Span, fault, listing, note

Label = int | float | str

_MOST_FAULTS = 5
_FLAGS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,30}")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)([.,])[0-9]+")
_SCIENTIFIC = re.compile(r"-?[0-9]([.,][0-9]+)?[eE][+-][0-9]{2}")  # As programs write it; `1e3` may be a name.
_STATE_THE_MARK = 'say which mark is the decimal one: `decimal = ","` or `decimal = "."`'


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    unit: str | None
    span: Span
    cells: np.ndarray  # Trimmed strings, or floats with NaN for blank.
    source_rows: np.ndarray  # Each cell's row in its source, from 0.
    locate: Callable[[int], Span]  # From a row of the source to this column's cell in it.
    notation: Notation = field(default_factory=Notation)
    taken_from: Column | None = None  # The rows left behind may be those that show how numbers or dates are written.

    def __len__(self) -> int:
        return len(self.cells)

    def cell_span(self, row: int) -> Span:
        return self.locate(int(self.source_rows[row]))

    def take(self, rows: np.ndarray) -> Column:
        return replace(self, cells=self.cells[rows], source_rows=self.source_rows[rows], taken_from=self._whole)

    @property
    def blank(self) -> np.ndarray:
        return np.isnan(self.cells) if self._numeric else self.cells == ""

    @property
    def percent(self) -> np.ndarray:
        """The cells that bring their own `%`. Their numbers are pure, whatever unit a bare number would take."""
        if self._numeric or self._is_in_percent:
            return np.zeros(len(self), dtype=bool)
        return np.array([text.endswith("%") for text in self.cells], dtype=bool)

    def texts(self) -> list[str]:
        return list(map(spell_number, self.cells.tolist())) if self._numeric else self.cells.tolist()

    def numbers(self) -> np.ndarray:
        """NaN where blank. A trailing `%` divides by 100, unless the column's unit already says so."""
        if self._numeric:
            return self.cells.copy()
        texts, mark = self.texts(), self._whole._decimal_mark
        if mark is None and (either := [row for row, text in enumerate(texts) if reads_either_way(text)]):
            raise self._faults(either[:1], "may have a decimal mark or a thousands separator", _STATE_THE_MARK)
        mark = mark or "."
        if mark == "." and (values := plain_numbers(texts)) is not None:
            return values
        if self._is_in_percent:
            texts = [type(text)(text.removesuffix("%").rstrip() or text) for text in texts]
        parsed = [parse_number(text, mark) if text else np.nan for text in texts]
        if bad := [row for row, value in enumerate(parsed) if value is None]:
            raise self._faults(bad, "is not a number", self._number_hint(bad, mark))
        return np.array(parsed, dtype=float)

    def flags(self) -> np.ndarray:
        """False where blank."""
        parsed = [_FLAGS.get(re.sub(r"(?<=^[01])[.,]0$", "", text.lower())) for text in self.texts()]
        if bad := [row for row, value in enumerate(parsed) if value is None]:
            raise self._faults(bad, "is not a flag", "write yes or no, true or false, 1 or 0")
        return np.array(parsed, dtype=bool)

    def labels(self) -> list[Label]:
        """Plainly spelled numbers as numbers, dates as ISO text, and anything else as it stands."""
        if self._numeric:
            return [_numeric_label(value) for value in self.cells.tolist()]
        return list(map(self._whole._label_of.__getitem__, self.texts()))

    @property
    def _numeric(self) -> bool:
        return self.cells.dtype != object

    @property
    def _is_in_percent(self) -> bool:
        return (self.unit or "").startswith("%")

    @property
    def _whole(self) -> Column:
        return self if self.taken_from is None else self.taken_from

    @cached_property
    def _label_of(self) -> dict[str, Label]:
        texts = self.texts()
        labels = {text: _label(text, self._decimal_mark) for text in dict.fromkeys(texts)}
        try:
            return labels | iso_dates([text for text in labels if labels[text] == text], self.notation.dates)
        except AmbiguousDateError as error:
            hint = 'say which comes first: `dates = "dmy"` or `dates = "mdy"`'
            raise self._faults([texts.index(error.text)], "may have the day or the month first", hint) from None

    @cached_property
    def _decimal_mark(self) -> str | None:
        return self.notation.decimal_mark(self.texts())

    def _number_hint(self, bad: list[int], mark: str) -> str | None:
        text = self.cells[bad[0]]
        if is_number(text):
            return f"this column's decimal mark is `{mark}`; write all its numbers one way"
        if text.lower().strip("#-–—") in ("", "na", "n/a", "nan", "null", "none"):
            return "leave the cell empty if it has no value"
        if text.startswith("#"):
            return "a spreadsheet's formula failed here"
        if re.search(r"\d", text):
            return f"a cell holds a plain number such as `-12.5`; a unit goes in the header: `{self.name} (unit)`"
        return 'if this is a row of units, add `units = "row"`' if bad == [0] else None

    def _faults(self, rows: Sequence[int], problem: str, hint: str | None) -> GridError:
        texts = self.texts()
        found = [
            Diagnostic(
                self.cell_span(row),
                f"`{_shortened(texts[row])}` in row {self.source_rows[row] + 1}, column `{self.name}` {problem}",
                hint if row == rows[0] else None,
            )
            for row in rows[:_MOST_FAULTS]
        ]
        if len(rows) > _MOST_FAULTS:
            rest = note(self.span, f"this column has {len(rows) - _MOST_FAULTS} more such cells")
            found[-1] = replace(found[-1], related=(rest,))
        return GridError(*found)


@dataclass(frozen=True, eq=False)
class Table:
    span: Span
    columns: tuple[Column, ...]
    derived: bool = False  # Made from a case file: nobody chose its columns, so unread ones are no slip.
    step: float | None = None  # The hours from one row to the next, if it was made from a table that told them.

    def __post_init__(self) -> None:
        first: dict[str, Column] = {}
        for column in self.columns:
            if first.setdefault(column.name, column) is not column:
                earlier = note(first[column.name].span, "the first is here")
                raise fault(column.span, f"there are two columns named `{column.name}`", "rename one", earlier)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def find(self, name: str) -> Column | None:
        """The column spelled so, or else the one that differs only in letter case, spaces or hyphens."""
        matches = self._by_loose_name.get(_loose(name), [])
        matches = [column for column in matches if column.name == name] or matches
        if len(matches) > 1:
            names = listing(column.name for column in matches)
            raise fault(matches[1].span, f"the columns {names} could each be `{name}`", "rename all but one")
        return matches[0] if matches else None

    def take(self, rows: Sequence[int] | np.ndarray) -> Table:
        """The rows at these positions, or under this mask."""
        chosen = np.asarray(rows) if len(rows) else np.zeros(0, dtype=int)
        return replace(self, columns=tuple(column.take(chosen) for column in self.columns))

    @cached_property
    def _by_loose_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(_loose(column.name), []).append(column)
        return found


def _loose(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.casefold())


def _label(text: str, mark: str | None) -> Label:
    if _WHOLE.fullmatch(text):
        return int(text)
    if _SCIENTIFIC.fullmatch(text):
        return _numeric_label(float(text.replace(",", ".")))
    decimal = _DECIMAL.fullmatch(text)
    if decimal and (decimal[2] == mark or isinstance(text, Numeral)):
        return float(text.replace(",", "."))
    return str(text)


def _numeric_label(value: float) -> Label:
    if value.is_integer():
        return int(value)
    return value if math.isfinite(value) else spell_number(value)


def _shortened(text: str) -> str:
    shown = "".join(character if character.isprintable() else " " for character in text[:40])
    return shown + ("…" if len(text) > 40 else "")
