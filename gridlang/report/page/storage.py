"""What the stores hold through the year, by technology."""

from __future__ import annotations

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedResult, SavedTable
from gridlang.model.arrays import Floats
from gridlang.report.balances import MOST_FIGURES
from gridlang.report.page.markup import Content, cut_short, note, tabs, tag
from gridlang.report.page.plot import WIDE, Plot, extent, round_ticks
from gridlang.report.page.series import NOISE, stacked
from gridlang.report.page.steps import Axes, for_each_year, hours_along, in_true_order, years_and_steps
from gridlang.report.page.technologies import palette_of
from gridlang.report.text import figure, titled

_FEWEST_STEPS = 12
_MOST_STRETCHES = 400
_MOST_HINTS = 53
_MOST_CHARTS = 6
_SIZE = (WIDE[0], 200)


def levels(result: SavedResult) -> Iterator[Content]:
    alike: dict[tuple[Axes, Axes, str], list[SavedTable]] = {}
    for table in _levels(result):
        years, steps = years_and_steps(table.axes[1:])
        if math.prod(map(len, steps)) >= _FEWEST_STEPS:
            alike.setdefault((years, steps, table.unit), []).append(table)
    charts = [
        (", ".join(each.axes[0].name for each in tables) * (len(alike) > 1), chart)
        for (years, steps, _), tables in alike.items()
        if (chart := _charts(result, tables, years, steps)) is not None
    ]
    if charts:
        yield tabs(charts)


def _levels(result: SavedResult) -> Iterator[SavedTable]:
    """The `level` of a seasonal store is only the least that it holds in any period that a typical one stands for."""
    for level in (each for each in result.with_role("variable") if each.own_name == "level" and each.unit):
        if level.axes and level.axes[0].components and len(level.values):
            table = result.find(f"{level.axes[0].name}.true_level", "expression") or level
            if math.prod(table.shape) <= MOST_FIGURES:
                yield in_true_order(result, table.by_outcome())


def _charts(result: SavedResult, tables: list[SavedTable], years: Axes, steps: Axes) -> Element | None:
    """Each technology has its own scale, since a battery would vanish beside a cavern."""
    series = stacked(result, tables, (*years, *steps))
    if not series.names or np.abs(series.values).max() < 100 * NOISE:
        return None
    values = series.values.reshape(len(series.names), math.prod(map(len, years)), -1)
    largest = np.sort(np.argsort(-values.max(axis=(1, 2)), kind="stable")[:_MOST_CHARTS])
    colours, (ends, noun) = palette_of(result).of(series.names), _ends(result, steps)
    stride = _stride(steps)

    def draw(year: int) -> Element:
        used = [at for at in largest if np.abs(values[at, year]).max() > NOISE * np.abs(values).max()]
        titles = [titled(name, tables[0].unit) for name in series.names]
        plots = [_plot(titles[at], colours[at], values[at, year], ends, noun, stride) for at in used]
        return tag("div", *plots, note("Nothing is stored." * (not plots)))

    remarks = {
        "What is held at the end of each step.": stride == 1,
        f"The line is the mean of what is held over each {stride:,} steps, and the band is its range.": stride > 1,
        "The periods stand side by side, and do not follow one another.": _are_apart(result, steps),
    }
    about = note(" ".join(remark for remark, is_due in remarks.items() if is_due))
    return tag("div", for_each_year(years, draw), about, cut_short(_MOST_CHARTS, len(series.names), "largest"))


def _are_apart(result: SavedResult, steps: Axes) -> bool:
    in_order = result.find("periods_in_order", "param")
    return len(steps) > 1 and steps[0].name == "period" and not (in_order and in_order.values.all())


def _stride(steps: Axes) -> int:
    """How many steps are drawn as one: whole periods or days, so that the band shows their cycle."""
    count = math.prod(map(len, steps))
    if count <= 2 * _MOST_STRETCHES:
        return 1
    cycle = len(steps[-1]) if len(steps) > 1 and len(steps[-1]) <= 48 else 24
    return cycle * math.ceil(count / cycle / _MOST_STRETCHES)


def _ends(result: SavedResult, steps: Axes) -> tuple[Floats, str]:
    """When each step starts and the last one ends, and in what unit."""
    duration = result.find("duration", "param")
    hours = hours_along(duration and in_true_order(result, duration), steps)
    if hours is None:
        return np.arange(math.prod(map(len, steps)) + 1.0), "step"
    ends = np.append(0, np.cumsum(hours))
    return (ends / 24, "day") if ends[-1] > 72 else (ends, "hour")


def _plot(title: str, colour: str, values: Floats, ends: Floats, noun: str, stride: int) -> Element:
    up = extent(values, 0)
    plot, ticks = Plot.of_figures(title, (0, ends[-1]), up, _SIZE), round_ticks(0, ends[-1], 10)
    plot.number_across(ticks[ticks <= ends[-1]], f"{noun}s from the start")
    edges, low, high = _stretches(values, ends, stride)
    starts = np.arange(0, len(values), stride)
    plot.between(f"band.{colour}", edges, low if stride > 1 else np.zeros(len(low)), high)
    plot.steps(f"line.{colour}", edges, np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))
    values = np.where(np.abs(values) < NOISE * max(map(abs, up)), 0, values)
    edges, low, high = _stretches(values, ends, stride * math.ceil(len(values) / stride / _MOST_HINTS))
    plot.hints(
        edges,
        (
            f"{noun}s {figure(start, 4)} to {figure(end, 4)}\nhighest: {figure(most, 4)}\nlowest: {figure(least, 4)}"
            for start, end, least, most in np.column_stack([edges[:-1], edges[1:], low, high]).tolist()
        ),
    )
    return plot.svg


def _stretches(values: Floats, ends: Floats, stride: int) -> tuple[Floats, Floats, Floats]:
    """The edges of each so many steps, and the least and the most in them."""
    starts = np.arange(0, len(values), stride)
    return (
        ends[np.append(starts, len(values))],
        np.minimum.reduceat(values, starts),
        np.maximum.reduceat(values, starts),
    )
