"""What every preparation returns, and how it reads its inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridlang.data.derived import Values, derived_table
from gridlang.data.numerals import Numeral, spell_number
from gridlang.data.table import Column, Table
from gridlang.errors import Diagnostic, Span, did_you_mean, fault, listing, note


@dataclass(frozen=True, eq=False)
class Aggregation:
    """How `typical` grouped the periods of a series."""

    span: Span
    sequence: np.ndarray  # For each period of the series: the typical one that stands for it, from 0.
    points: np.ndarray  # A row for each period of the series: its figures, scaled as they were for the grouping.
    length: int  # The steps of a period.
    step: float | None  # The hours of a step, if the series tells the time.
    starts: Sequence[str] | None  # When each period starts, likewise.

    @property
    def count(self) -> int:
        return int(self.sequence.max()) + 1

    @property
    def is_reduced(self) -> bool:
        return self.count < len(self.sequence)


@dataclass(frozen=True)
class Prepared:
    """The first table is the one meant where none is named."""

    tables: Mapping[str, Table]
    remarks: Sequence[Diagnostic] = ()
    aggregation: Aggregation | None = None


def computed_table(at: Span, columns: Mapping[str, ArrayLike]) -> Table:
    """Its cells stand in no file, so their place is the call that made them."""

    def values(cells: np.ndarray) -> Values:
        typed = cells.astype(float) if cells.dtype.kind in "biuf" else np.array(list(map(_text, cells)), dtype=object)
        return Values(typed, np.arange(len(cells)), lambda _: at)

    return derived_table(at, {header: values(np.asarray(cells)) for header, cells in columns.items()})


def _text(label: object) -> str:
    if isinstance(label, float):
        return Numeral(spell_number(label))
    return "" if label is None else str(label)


def header_of(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def needed(table: Table, name: str, at: Span) -> Column:
    column = table.find(name)
    if column is None:
        headers = [each.name for each in table.columns]
        hint = did_you_mean(name, headers) or f"it has {listing(headers, most=12) or 'none'}"
        raise fault(at, f"the table has no column `{name}`", hint, note(table.span, "the table is here"))
    return column


def refuse_cells(column: Column, bad: np.ndarray, problem: str, hint: str | None = None) -> None:
    for row in np.flatnonzero(bad)[:1]:
        place = f"row {column.source_rows[row] + 1}, column `{column.name}`"
        raise fault(column.cell_span(row), f"the cell in {place} {problem}", hint)


def finite_numbers(column: Column) -> np.ndarray:
    numbers = column.numbers()
    refuse_cells(column, np.isnan(numbers), "is blank", "fill it in")
    refuse_cells(column, np.isinf(numbers), "is infinite")
    return numbers


def keys_of(column: Column) -> list[str]:
    """Labels, spelled so that 3, 3.0 and "3" are one."""
    refuse_cells(column, column.blank, "is blank", "fill it in")
    return [spell_number(label) if isinstance(label, float) else str(label) for label in column.labels()]


def distinct_keys(column: Column) -> list[str]:
    keys = keys_of(column)
    repeated = np.ones(len(keys), bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    refuse_cells(column, repeated, "repeats an earlier name", "rename one")
    return keys


def positions_among(column: Column, known: Sequence[str], what: str) -> np.ndarray:
    position = {key: place for place, key in enumerate(known)}
    found = np.array([position.get(key, -1) for key in keys_of(column)], dtype=int)
    refuse_cells(column, found < 0, f"names no {what}", f"there are {listing(known) or 'none'}")
    return found
