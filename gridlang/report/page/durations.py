"""Duration curves: for how many hours of a year supply, demand and prices are at least so high."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedResult, SavedTable
from gridlang.model.arrays import Floats
from gridlang.report.balances import MOST_FIGURES, balances_of
from gridlang.report.page.charts import MOST_LINES, usual_range
from gridlang.report.page.markup import Content, legend, note, tabs, tag
from gridlang.report.page.operation import DEMAND, supply
from gridlang.report.page.plot import Plot, extent, round_ticks
from gridlang.report.page.prices import prices_of_balances
from gridlang.report.page.series import NOISE, Series, laid_out
from gridlang.report.page.steps import for_each_year, hours_along, years_and_steps
from gridlang.report.page.technologies import palette_of
from gridlang.report.text import figure, titled

_FEWEST_STEPS = 6
_MOST_POINTS = 440  # Of a curve: one for every two pixels.
_HINTS = 20


def duration_curves(result: SavedResult) -> Iterator[Content]:
    charts = []
    for name, shares in balances_of(result).items():
        series, demand = supply(result, shares)
        if demand is not None:
            series = replace(series, names=[*series.names, DEMAND], values=np.vstack([series.values, demand]))
        title = titled("supply, net of what each takes", shares[0].unit)
        charts.append((name, _chart(result, series, title, has_demand=demand is not None)))
    for price in (each for each in prices_of_balances(result) if math.prod(each.shape) <= MOST_FIGURES):
        # A raw dual grows with its step's weight, so it has no meaningful order.
        if price.role != "dual" or _counts_alike(result, price):
            name = "dual of " * (price.role == "dual") + price.name
            charts.append((name, _chart(result, _by_place(price), titled(name, price.unit), is_price=True)))
    if drawn := [(name, chart) for name, chart in charts if chart is not None]:
        yield tabs(drawn)
        yield note("Each curve is sorted by itself, so figures above one another need not occur together.")


def at_least(values: Floats, weights: Floats, durations: Floats) -> Floats:
    """For each duration, the figure that is reached or exceeded for longer than that. The last is the lowest."""
    counts = (weights > 0) & np.isfinite(values)
    if not counts.any():
        return np.full(len(durations), np.nan)
    order = np.argsort(-values[counts], kind="stable")
    ends = np.cumsum(weights[counts][order])
    found = values[counts][order][np.searchsorted(ends, durations, side="right").clip(max=len(ends) - 1)]
    return np.where(durations <= ends[-1] * (1 + 1e-9), found, np.nan)


def _counts_alike(result: SavedResult, table: SavedTable) -> bool:
    hours = result.find("yearly_hours", "param")
    return len(years_and_steps(table.axes)[1]) == 1 if hours is None else bool(np.ptp(hours.values) == 0)


def _by_place(price: SavedTable) -> Series:
    if not any(axis.components for axis in price.axes):
        axes = price.by_outcome().axes
        return Series([price.name], axes, laid_out(price, axes).reshape(1, -1))
    series = Series.of(price)
    if len(series.names) <= MOST_LINES:
        return series
    # A place whose price is missing at a step does not count there.
    known = np.ma.masked_invalid(series.values)
    levels = np.ma.vstack([known.max(axis=0), np.ma.median(known, axis=0), known.min(axis=0)]).filled(np.nan)
    names = [f"the {word} of {len(series.names):,}" for word in ("highest", "median", "lowest")]
    return replace(series, names=names, values=levels)


def _chart(
    result: SavedResult, series: Series, title: str, has_demand: bool = False, is_price: bool = False
) -> Element | None:
    years, steps = years_and_steps(series.along)
    count = math.prod(map(len, steps))
    if not series.names or count < _FEWEST_STEPS:
        return None
    order = [series.along.index(axis) + 1 for axis in (*years, *steps)]
    values = (
        series.values.reshape(-1, *map(len, series.along)).transpose(0, *order).reshape(len(series.names), -1, count)
    )
    values = np.where(np.abs(values) < NOISE**1.5 * max(map(abs, extent(values))), 0, values)
    hours = hours_along(result.find("yearly_hours", "param"), (*years, *steps))
    if hours is None and len(steps) > 1:  # Periods are seldom alike in weight, and theirs is not known.
        return None
    weights = np.ones(values.shape[1:]) if hours is None else hours.reshape(-1, count)
    across = f"steps of {steps[0].name}, each counted once" if hours is None else "hours of a year"
    colours = palette_of(result).of(series.names[: len(series.names) - has_demand]) + ["ink.dashed"] * has_demand
    # Prices often coincide, so earlier lines are wider.
    looks = [f"line.{colour}" + ".wide" * (is_price and at < len(colours) // 2) for at, colour in enumerate(colours)]

    def draw(year: int) -> Element:
        if not (whole := float(weights[year].sum())):
            return tag("div", note("No step has any weight."))
        fine, coarse = np.linspace(0, whole, _MOST_POINTS), np.linspace(0, whole, _HINTS + 1)
        curves = np.array([at_least(row, weights[year], fine) for row in values[:, year]])
        low, high = usual_range(curves) if is_price and np.isfinite(curves).any() else extent(curves, 0)
        plot, ticks = Plot.of_figures(title, (0, whole), (low, high)), round_ticks(0, whole, 10)
        plot.number_across(ticks[ticks <= whole], across)
        for name, look, curve in zip(series.names, looks, curves, strict=True):
            plot.steps(look, np.linspace(0, whole, _MOST_POINTS + 1), curve, name)
        middles = (coarse[:-1] + coarse[1:]) / 2
        figures = np.array([at_least(row, weights[year], middles) for row in values[:, year]])
        unit = "steps" if hours is None else "h"
        plot.hints(
            coarse,
            (_hint(f"{figure(at, 4)} {unit}", series.names, each) for at, each in zip(middles, figures.T, strict=True)),
        )
        least, most = extent(curves)
        reach = f"Rare peaks are cut off. The figures run from {figure(least)} to {figure(most)}."
        return tag("div", plot.svg, note(reach * (least < low or most > high)))

    key = legend(zip(series.names, looks, strict=True)) if len(looks) > 1 else None
    return tag("div", for_each_year(years, draw), key)


def _hint(duration: str, names: list[str], figures: Floats) -> str:
    lines = (f"{name}: {figure(value, 4)}" for name, value in zip(names, figures.tolist(), strict=True))
    return "\n".join([f"Reached for {duration}", *lines])
