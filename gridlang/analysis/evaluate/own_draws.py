"""Reads the user's table of draws.

It has a column named after each uncertainty that it gives, and for those with axes a column `draw` and one for each
axis. A study's only uncertainty may instead have its last axis's labels as headers.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridlang.data.table import Column, Table
from gridlang.elaborate.expressions.indexing import spelled
from gridlang.elaborate.expressions.units import DOLLAR, UnitReader
from gridlang.elaborate.inputs.cells import cell_place, label_positions
from gridlang.errors import did_you_mean, fault, listing
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Axis, Origin, size_of
from gridlang.model.uncertainty import Uncertainty
from gridlang.model.units import Unit

_DRAW = "draw"


def own_draws(table: Table, sources: Sequence[Uncertainty]) -> dict[str, Floats]:
    """By the names of the uncertainties that the table gives: a row for each draw."""
    given = {source.name: found for source in sources if (found := _value_columns(table, source, len(sources) == 1))}
    names = [source.name for source in sources]
    keys = [_DRAW, *(axis.name for source in sources for axis in source.origin.axes)]
    read = [*map(table.find, keys), *(column for columns in given.values() for column in columns.values())]
    for column in (column for column in table.columns if column not in read):
        hint = did_you_mean(column.name, [*names, *keys]) or f"the study has {listing(names)}"
        raise fault(column.span, f"the column `{column.name}` is no uncertainty of the study, nor an axis of one", hint)
    if not given or not len(table):
        raise fault(table.span, "the table holds no draws", f"give it a column for any of {listing(names)}")
    numbers: dict[object, int] = {}
    labels = range(len(table)) if (key := table.find(_DRAW)) is None else key.labels()
    draw = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
    return {
        source.name: _values(table, source.origin, given[source.name], draw, list(numbers))
        for source in sources
        if source.name in given
    }


def _value_columns(table: Table, source: Uncertainty, alone: bool) -> dict[int | None, Column]:
    """By position on the last axis, or under None if that axis has a column of its own."""
    if (column := table.find(source.name)) is not None:
        return {None: column}
    axes = _shown(source.origin)
    labels = axes[-1].labels if alone and axes else ()
    return {at: column for at, label in enumerate(labels) if (column := table.find(spelled(label))) is not None}


def _shown(origin: Origin) -> tuple[Axis, ...]:
    return tuple(axis for axis in origin.axes if not axis.silent)


def _values(table: Table, origin: Origin, columns: dict[int | None, Column], draw: Ints, draws: list) -> Floats:
    axes = _shown(origin)
    values = np.full((len(draws), size_of(axes)), np.nan)
    for across, column in columns.items():
        rows, points = np.flatnonzero(~column.blank), np.zeros(len(table), np.int64)
        for axis in axes:
            points *= len(axis)
            points += _positions(table, axis, origin, column) if across is None or axis is not axes[-1] else across
        figures = column.numbers() * np.where(column.percent, 1, _unit(column, origin).scale)
        values[draw[rows], points[rows]] = figures[rows]
        for row in rows[~np.isfinite(figures[rows]) | (values[draw[rows], points[rows]] != figures[rows])][:1]:
            problem = "differs from another row for the same draw" if np.isfinite(figures[row]) else "is not finite"
            raise fault(column.cell_span(row), f"the cell{cell_place(column, row)} {problem}")
    values = values[:, origin.points_on(axes)]
    for number, entry in np.argwhere(np.isnan(values))[:1]:
        labelled = table.find(_DRAW) is not None
        message = f"draw {draws[number] if labelled else number + 1} has no value of `{origin.describe(entry)}`"
        raise fault(
            table.span, message, None if labelled else f"add a column `{_DRAW}` that says which rows go together"
        )
    return values


def _positions(table: Table, axis: Axis, origin: Origin, values: Column) -> Ints:
    if (column := table.find(axis.name)) is None:
        raise fault(table.span, f"`{origin.name}` runs along `{axis.name}`, but the table has no such column")
    return label_positions(column, axis, ~values.blank)


def _unit(column: Column, origin: Origin) -> Unit:
    if column.unit is None or column.unit == str(origin.unit):
        return origin.unit
    own = {name: Unit.base(name) for name in origin.unit.own_names}
    currency = next(iter(own)) if len(own) == 1 else DOLLAR
    stated = UnitReader(own.get, own.keys, lambda: currency).read_header(column.unit, column.span)
    if stated.dimension != origin.unit.dimension:
        needed = f"is in `{origin.unit}`" if origin.unit.dimension else "is a pure number"
        raise fault(column.span, f"the column `{column.name}` is in `{stated}`, but `{origin.name}` {needed}")
    return stated
