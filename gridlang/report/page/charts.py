"""The chart that suits some series."""

from __future__ import annotations

import math
import warnings
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedTable
from gridlang.model.arrays import Floats
from gridlang.report.balances import MOST_FIGURES
from gridlang.report.page.colours import Palette
from gridlang.report.page.markup import bars, cut_short, legend, note, tag
from gridlang.report.page.plot import Plot, extent, round_ticks
from gridlang.report.page.series import NOISE, Series
from gridlang.report.page.timeline import MOST_PANES, Timeline, panes
from gridlang.report.text import figure, quantity, titled

MOST_LINES = 8
_MOST_BARS, _HIGHEST = 16, 5
_MOST_SWITCHES = 80
_FEW_POINTS = 5
_SPIKY = 8
_MOST_COLUMNS = 36  # With gaps between them.


def chart_of(table: SavedTable, palette: Palette, most_panes: int = MOST_PANES) -> Element:
    if math.prod(table.shape) > MOST_FIGURES:
        return tag("div", note(f"`{table.name}` is too large to draw. Its saved table holds it."))
    series = Series.of(table)
    values = np.where(np.isfinite(series.values), series.values, np.nan)
    values[np.abs(values) < NOISE**1.5 * max(map(abs, extent(values)))] = 0
    series, title = Series(series.names, series.along, values), titled(table.name, table.unit)
    if np.isnan(values).all():
        return tag("div", note(f"`{table.name}` has no figures."))
    if values.shape[1] == 1:
        return _ranking(series, title, table.unit)
    if len(series.names) > 1 and not table.unit and set(np.unique(np.nan_to_num(values).round(6))) in ({1}, {0, 1}):
        return _switches(series, title, most_panes)
    has_columns = len(series.names) <= MOST_LINES and values.shape[1] <= _FEW_POINTS
    if len(series.names) > MOST_LINES:
        chart = _spread(series, title, most_panes)
    else:
        colours = palette.of(series.names) if any(name != table.name for name in series.names) else ["c0"]
        chart = (_columns if has_columns else _lines)(series, title, colours, most_panes)
    low, high = usual_range(values)
    is_cut = not has_columns and (extent(values)[0] < low or extent(values)[1] > high)
    reach = f"Rare peaks are cut off. The figures run from {figure(np.nanmin(values))} to {figure(np.nanmax(values))}."
    return tag("div", chart, note(reach * is_cut))


def stacks(series: Series, title: str, palette: Palette, line: tuple[str, Floats] | None = None) -> Element:
    """What is negative hangs below the axis."""
    own = iter(palette.of(name for name in series.names if name not in series.rests))
    colours = ["rest" if name in series.rests else next(own) for name in series.names]
    if series.values.shape[1] == 1:
        rows = sorted(zip(series.names, series.values[:, 0].tolist(), colours, strict=True), key=lambda row: -row[1])
        shown = bars(((name, value, figure(value, 5)) for name, value, _ in rows), [colour for *_, colour in rows])
        return tag("div", tag("p.caption", title), shown, line and note(f"In all {figure(line[1][0])}, the {line[0]}."))
    signed = [np.maximum(series.values, 0), np.minimum(series.values, 0)]
    levels = [np.cumsum(np.pad(each, ((1, 0), (0, 0))), axis=0) for each in signed]
    looks = [f"area.{colour}" for colour in colours]
    names, figures = series.names, series.values
    if line:
        names, figures = [*names, line[0]], np.vstack([figures, line[1]])

    def draw(timeline: Timeline) -> Element:
        plot, edges = timeline.plot(title, extent(*levels)), timeline.edges
        gap = max(0.08, 0.5 - len(timeline) / 16)
        for level in (each[:, timeline.place] for each in levels):
            for name, look, low, high in zip(series.names, looks, level, level[1:], strict=False):
                if len(timeline) <= _MOST_COLUMNS:
                    plot.boxes(look, edges[:-1] + gap, edges[1:] - gap, low, high)
                elif (low != high).any():
                    plot.between(look, edges, low, high, name)
        if line:
            plot.steps("line.ink", edges, line[1][timeline.place], line[0])
        timeline.hint(plot, names, figures[:, timeline.place])
        return plot.svg

    return tag("div", panes(series.along, draw), legend(zip(names, [*looks, "line.ink"], strict=False)))


def _lines(series: Series, title: str, colours: list[str], most_panes: int) -> Element:
    """Earlier lines are wider, so that those which coincide all show."""
    count = len(series.names)
    looks = [f"line.{colour}" + (".wide" if number < count // 2 else "") for number, colour in enumerate(colours)]

    def draw(timeline: Timeline) -> Element:
        plot, values = timeline.plot(title, usual_range(series.values)), series.values[:, timeline.place]
        for name, look, row in zip(series.names, looks, values, strict=True):
            plot.steps(look, timeline.edges, row, name)
        timeline.hint(plot, series.names, values)
        return plot.svg

    key = legend(zip(series.names, looks, strict=True)) if count > 1 else None
    return tag("div", panes(series.along, draw, most_panes), key)


def _columns(series: Series, title: str, colours: list[str], most_panes: int) -> Element:
    looks = [f"area.{colour}" for colour in colours]
    width = min(0.8 / len(looks), series.values.shape[1] / 14)

    def draw(timeline: Timeline) -> Element:
        plot, values = timeline.plot(title, extent(series.values, 0)), series.values[:, timeline.place]
        for number, (look, row) in enumerate(zip(looks, np.nan_to_num(values), strict=True)):
            left = timeline.edges[:-1] + 0.5 + (number - len(looks) / 2) * width
            plot.boxes(look, left, left + 0.92 * width, 0, row)
        timeline.hint(plot, series.names, values)
        return plot.svg

    key = legend(zip(series.names, looks, strict=True)) if len(looks) > 1 else None
    return tag("div", panes(series.along, draw, most_panes), key)


def _switches(series: Series, title: str, most_panes: int) -> Element:
    """A row for each series that is ever 1, those that change first."""
    is_on = series.values > 0.5
    rows = np.flatnonzero(is_on.any(axis=1))
    rows = rows[np.argsort(is_on[rows].all(axis=1), kind="stable")]
    shown = np.sort(rows[:_MOST_SWITCHES])

    def draw(timeline: Timeline) -> Element:
        plot = timeline.labelled(Plot.of_rows(title, len(timeline), [series.names[at] for at in shown]))
        for level, row in enumerate(is_on[shown[::-1], timeline.place]):
            plot.between("area.c0", timeline.edges, *np.where(row, [[level + 0.12], [level + 0.88]], np.nan))
        return plot.svg

    about = "A bar stands for 1." + (" Those that are never 1 are left out." if len(rows) < len(is_on) else "")
    return tag("div", panes(series.along, draw, most_panes), note(about), cut_short(len(shown), len(rows)))


def _spread(series: Series, title: str, most_panes: int) -> Element:
    def draw(timeline: Timeline) -> Element:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Of points with no figure at all.
            levels = np.nanpercentile(series.values[:, timeline.place], [100, 75, 50, 25, 0], axis=0)
        plot = timeline.plot(title, usual_range(series.values))
        plot.between("band.faint.c0", timeline.edges, levels[4], levels[0])
        plot.between("band.c0", timeline.edges, levels[3], levels[1])
        plot.steps("line.c0", timeline.edges, levels[2])
        timeline.hint(plot, ["highest", "upper quartile", "median", "lower quartile", "lowest"], levels)
        return plot.svg

    key = [("median", "line.c0"), ("the middle half", "band.c0"), (f"all {len(series.names):,}", "band.faint.c0")]
    return tag("div", panes(series.along, draw, most_panes), legend(key))


def _ranking(series: Series, title: str, unit: str) -> Element:
    """Bars for a few figures. Many are drawn from the highest down, and the highest named."""
    values = series.values[:, 0]
    known = np.flatnonzero(~np.isnan(values))
    if len(known) <= _MOST_BARS:
        head: Element = tag("p.caption", title)
    else:
        known = known[np.argsort(-values[known], kind="stable")]
        ticks = round_ticks(0, len(known), 10)
        plot = Plot.of_figures(title, (0, len(known)), extent(values))
        plot.number_across(ticks[ticks <= len(known)], "from the highest down")
        plot.steps("line.c0", np.arange(len(known) + 1.0), values[known])
        head = plot.svg
    shown = known[: _MOST_BARS if len(known) <= _MOST_BARS else _HIGHEST]
    rows = bars((series.names[at], values[at], quantity(values[at], unit, 5)) for at in shown)
    return tag("div", head, rows, cut_short(len(shown), len(known), "highest"))


def usual_range(values: Floats) -> tuple[float, float]:
    """From zero, unless that would flatten the figures, as it would voltages. Nor may rare peaks, as prices have."""
    low, high = extent(values)
    bottom, top = np.nanpercentile(values, [2, 98]).tolist()
    if (usual := max(abs(bottom), abs(top))) and high - low > _SPIKY * usual:
        low, high = max(low, -2 * usual), min(high, 2 * usual)
    return (low, high) if 0.7 * high < low < 0.999 * high else extent([low, high, 0])
