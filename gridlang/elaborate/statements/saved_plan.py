"""Matches a saved plan to a model's columns, by name and by label."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.errors import Span, did_you_mean, fault
from gridlang.model.arrays import Floats, Ints, group_max
from gridlang.model.axes import Axis, Label, Origin, size_of
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.model.units import Unit

_AGREE = 1e-7


def saved_plan(model: Model, saved: SavedResult, at: Span, names: Collection[str] | None = None) -> tuple[Ints, Floats]:
    """The columns of the named decisions, or of all the user's, and their saved values. `at` is the place that asks."""
    columns, values = [np.zeros(0, np.int64)], [np.zeros(0)]
    for block in model.of_kind(Variables):
        if len(block) and block.role != "helper" and (names is None or block.origin.name in names):
            found = saved_values(block.origin, saved, at)
            columns.append(block.columns)
            values.append(np.round(found) if block.integer else found)
    return np.concatenate(columns), np.concatenate(values)


def saved_values(origin: Origin, saved: SavedResult, at: Span) -> Floats:
    """For each entry, in the model's units. Along an axis that only the saved plan has, the values must agree."""
    table = table_for(origin, saved, at)
    points = _points_in(origin, table, at)
    known = (points >= 0) & ~np.isnan(table.values)
    points, values, size = points[known], table.values[known], size_of(origin.axes)
    most = group_max(values, points, size, -np.inf)[origin.points]
    least = -group_max(-values, points, size, -np.inf)[origin.points]
    for entry in np.flatnonzero(least > most)[:1]:
        raise fault(at, f"the saved plan has no value for `{origin.describe(entry)}`")
    for entry in np.flatnonzero(most - least > _AGREE * np.maximum(np.abs(most), 1))[:1]:
        along = next(axis.name for axis in table.axes if len(axis) > 1 and _namesake(axis, origin) is None)
        raise fault(at, f"in the saved plan `{origin.describe(entry)}` varies along `{along}`, so it is not one value")
    return most


def saved_part(origin: Origin, saved: SavedResult, at: Span) -> Origin:
    """The points of the origin's axes that the saved table of its name has."""
    points = _points_in(origin, table_for(origin, saved, at), at)
    return replace(origin, points=np.unique(points[points >= 0]))


def table_for(origin: Origin, saved: SavedResult, at: Span) -> SavedTable:
    if saved.summary["objective"] is None:
        raise fault(at, f"the saved result holds no plan: its status is `{saved.summary['status']}`")
    table = saved.find(origin.name, "variable", "expression", "build")
    if table is None:
        hint = did_you_mean(origin.name, [each.name for each in saved.with_role("variable")])
        raise fault(at, f"the saved plan has no `{origin.name}`", hint)
    if not _is_in(origin.unit.coherent, table.base_unit):
        units = (table.unit or "a pure number", str(origin.unit) or "a pure number")
        raise fault(at, f"`{origin.name}` is {units[0]} in the saved plan, but {units[1]} here")
    for axis in origin.axes:
        if len(axis) > 1 and all(axis.name != each.name for each in table.axes):
            raise fault(at, f"`{origin.name}` runs along `{axis.name}` here, but not in the saved plan")
    return table


def _is_in(unit: Unit, saved: str) -> bool:
    """A saved plan may call the study's own currency USD."""
    return str(unit) in (saved, *(saved.replace("USD", name) for name in unit.own_names))


def _points_in(origin: Origin, table: SavedTable, at: Span) -> Ints:
    """Where each saved entry is on the origin's flattened axes, or -1."""
    points, placed = np.zeros(len(table.points), np.int64), np.ones(len(table.points), bool)
    for saved_axis, positions in zip(table.axes, table.positions(), strict=True):
        if (axis := _namesake(saved_axis, origin)) is None:
            continue
        here = {_spelled(label): position for position, label in enumerate(axis.labels)}
        found = np.array([here.get(_spelled(label), -1) for label in saved_axis.labels])[positions]
        # A plan may be cut short in time, but without one of the members that it uses it is another plan.
        for entry in np.flatnonzero((found < 0) & (np.abs(table.values) > _AGREE) & bool(axis.components))[:1]:
            member = saved_axis.labels[positions[entry]]
            raise fault(at, f"the saved plan uses `{member}`, which is not a member of `{axis.name}` here")
        points += found * size_of(origin.axes[origin.axes.index(axis) + 1 :])
        placed &= found >= 0
    return np.where(placed, points, -1)


def _namesake(saved: SavedAxis, origin: Origin) -> Axis | None:
    return next((axis for axis in origin.axes if axis.name == saved.name and not axis.silent), None)


def _spelled(label: Label) -> str:
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)
