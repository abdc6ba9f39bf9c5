"""Picks the series out of a table of times, and checks that its rows follow each other."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridlang.data.numerals import is_number
from gridlang.data.prepare.prepared import needed, refuse_cells
from gridlang.data.table import Column, Table
from gridlang.errors import Diagnostic, GridError, Span, fault, note

_CALENDAR = re.compile(
    r"(utc|local)?[ _-]?(year|month|week|day|date|hour|minute|period|step|snapshot|index|unnamed|name"
    r"|(date)?[ _-]?time[ _-]?(stamp|step)?)",
    re.IGNORECASE,
)
_STAMP = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d)?")
_CLOCK_CHANGE = np.timedelta64(1, "h")


def series_of(table: Table, names: Sequence[str] | None, at: Span) -> list[Column]:
    """Those named, or else every column of figures that does not tell the time."""
    if names is not None:
        return list(dict.fromkeys(needed(table, name, at) for name in names))
    series = [column for column in table.columns if not _CALENDAR.fullmatch(column.name) and _has_figures(column)]
    if not series:
        raise fault(at, "this table has no column of figures", 'name them: `series = ["load", "wind"]`')
    return series


def _has_figures(column: Column) -> bool:
    """One is enough, so that a slip in a series is a fault and does not drop it."""
    return _stamps(column) is None and any(map(is_number, column.texts()))


def side_by_side(tables: Sequence[Table]) -> tuple[Table, list[Diagnostic]]:
    """One table of all their columns, row by row. Of columns that tell the time under one name, the first is kept."""
    first, remarks = tables[0], [remark for table in tables for remark in check_order(table)]
    columns = list(first.columns)
    for table in tables[1:]:
        if len(table) != len(first):
            message = f"this table has {len(table):,} rows, but the first has {len(first):,}"
            raise fault(table.span, message, "give each a row for every step", note(first.span, "the first is here"))
        for column in table.columns:
            twin = next((each for each in columns if each.name == column.name), None)
            if twin is None or not (_CALENDAR.fullmatch(column.name) or _stamps(column) is not None):
                columns.append(column)
                continue
            message = f"`{column.name}` differs here from the table before, but rows are matched by their order"
            rows = np.flatnonzero(np.array(column.texts()) != np.array(twin.texts()))
            remarks += [Diagnostic(column.cell_span(row), message, None, "warning") for row in rows[:1]]
    return replace(first, columns=tuple(columns)), remarks


def check_order(table: Table) -> list[Diagnostic]:
    """Refuses rows that run backwards, and warns of a gap. Without a column of times there is nothing to go by."""
    for column in table.columns:
        if (times := _stamps(column)) is not None:
            return _uneven_steps(column, times)
        if len(column) > 1 and _CALENDAR.fullmatch(column.name) and (counts := _counts(column)) is not None:
            refuse_cells(column, np.diff(counts, prepend=-np.inf) < 0, "comes before the row above", "sort the rows")
    return []


def step_length(table: Table) -> float | None:
    """The usual hours from one row to the next, if the table tells the time."""
    if table.step is not None or table.derived:
        return table.step
    for column in table.columns:
        try:
            times = _stamps(column)
        except (GridError, ValueError):  # Whoever reads that column is told what is wrong with it.
            continue
        if times is not None and len(times) > 1 and times.dtype != "datetime64[D]":
            return max(float(np.median(np.diff(times) / np.timedelta64(1, "h"))), 0.0) or None
    return None


def time_stamps(table: Table) -> list[str] | None:
    """The time of each row, if a column tells it. The table has passed `check_order`."""
    for column in table.columns:
        with suppress(GridError, ValueError):
            if _stamps(column) is not None:
                return list(map(str, column.labels()))
    return None


def _uneven_steps(column: Column, times: np.ndarray) -> list[Diagnostic]:
    steps = np.diff(times)
    backwards = np.append(False, steps < -_CLOCK_CHANGE)
    if (steps < np.timedelta64(0)).sum() > len(steps) / 2:
        backwards = np.append(False, steps < np.timedelta64(0))
    refuse_cells(
        column, backwards, "comes before the row above", "sort the rows by time, with a column for each series"
    )
    if not len(steps) or times.dtype == "datetime64[D]":
        return []
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    if not usual:
        repeats = np.append(False, steps == usual)
        refuse_cells(column, repeats, "repeats the time above", "give each time one row, and each series a column")
    uneven = np.flatnonzero(steps != usual) + 1
    hint = "rows are taken as equal steps, so a gap or a change of the clock shifts the periods after it"
    return [
        Diagnostic(
            column.cell_span(row), f"the time step is uneven here, and at {len(uneven) - 1} more", hint, "warning"
        )
        for row in uneven[:1]
    ]


def _stamps(column: Column) -> np.ndarray | None:
    if column.cells.dtype != object or not len(column) or not re.search(r"\d[-/. ]\w+[-/., ]+\d|:", column.cells[0]):
        return None
    found = [_STAMP.match(str(label)) for label in column.labels()]
    return np.array([each[0] for each in found if each], dtype="datetime64") if all(found) else None


def _counts(column: Column) -> np.ndarray | None:
    """A column that numbers the rows: an hour of the day starts again, but an hour of the year does not."""
    labels = column.labels()
    whole = all(isinstance(label, int) for label in labels) and len(set(labels)) == len(labels)
    return np.array(labels, dtype=float) if whole else None
