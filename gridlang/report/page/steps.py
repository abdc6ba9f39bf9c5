"""The steps of a study's year: how many hours each stands for, and in which order they come."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.model.arrays import Floats, Ints
from gridlang.report.page.markup import cut_short, tabs, tag
from gridlang.report.page.series import laid_out
from gridlang.report.page.timeline import point_name

_WITHIN_A_YEAR = ("original", "period", "hour")  # The axes of the standard library, from the longest step down.
_MOST_YEARS = 12

Axes = tuple[SavedAxis, ...]


def years_and_steps(axes: Sequence[SavedAxis]) -> tuple[Axes, Axes]:
    """The axes that tell years apart, such as outcomes and stages, and those that run through one.

    If there is no `hour`, the longest other axis of numbers takes its place.
    """
    times = [axis for axis in axes if not axis.outcomes and not axis.components]
    steps = [axis for name in _WITHIN_A_YEAR for axis in times if axis.name == name]
    if all(axis.name != "hour" for axis in steps):
        others = [axis for axis in times if axis.name != "stage" and axis not in steps]
        steps += sorted((axis for axis in others if not isinstance(axis.labels[0], str)), key=len)[-1:]
    return tuple(sorted((axis for axis in axes if axis not in steps), key=lambda axis: not axis.outcomes)), tuple(steps)


def hours_along(found: SavedTable | None, axes: Axes) -> Floats | None:
    """A param on these axes, if there is one, it is in hours, and it varies along no others."""
    if found is None or found.unit != "h" or not {axis.name for axis in found.axes} <= {axis.name for axis in axes}:
        return None
    return np.nan_to_num(laid_out(found, axes))


def in_true_order(result: SavedResult, table: SavedTable) -> SavedTable:
    """With each typical period repeated wherever it stands in the year, if the study says where that is."""
    names = [axis.name for axis in table.axes]
    if "period" not in names or (found := _sequence(result, table.axes[at := names.index("period")])) is None:
        return table
    values = np.take(table.dense(), found[1], axis=at).ravel() * table.scale
    axes = (*table.axes[:at], found[0], *table.axes[at + 1 :])
    return replace(table, axes=axes, points=np.arange(len(values)), values=values)


def _sequence(result: SavedResult, period: SavedAxis) -> tuple[SavedAxis, Ints] | None:
    """The axis of the original periods, and the position of the typical one that stands for each."""
    found, positions = result.find("period_of", "param", "ref"), {label: at for at, label in enumerate(period.labels)}
    if found is None or [axis.name for axis in found.axes] != ["original"] or len(found.values) != found.shape[0]:
        return None
    labels = found.shown.tolist()
    return (found.axes[0], np.array([positions[each] for each in labels])) if set(labels) <= set(positions) else None


def for_each_year(years: Axes, draw: Callable[[int], Element]) -> Element:
    """A tab for each point of the axes."""
    count = math.prod(map(len, years))
    panes = [(point_name(years, at), draw(at)) for at in range(min(count, _MOST_YEARS))]
    return tag("div", tabs(panes), cut_short(_MOST_YEARS, count))
