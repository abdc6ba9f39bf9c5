"""How decisions move with the uncertainty, and how the plan fares out of sample."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedResult, SavedTable, as_array
from gridlang.model.arrays import Floats
from gridlang.report.page.markup import Content, cut_short, legend, note, prose, table, tabs, tag
from gridlang.report.page.plot import Plot, Size, extent, round_ticks, side_by_side, size_for
from gridlang.report.page.series import NOISE, Series, with_kinds
from gridlang.report.page.timeline import timelines
from gridlang.report.summary import heading
from gridlang.report.text import counted, figure, titled

_MOST_TABLES, _MOST_SERIES, _MOST_POINTS = 12, 6, 200
_BINS = 40
SAMPLES = "samples"
BAND_ENDS = ("sd", "lower", "upper")  # Of the names of the tables beside a decision that reacts.

_Band = tuple[str, str, Floats, Floats]  # Its words, its classes, and its two edges.


def bands(result: SavedResult) -> Iterator[Content]:
    named = {each.name: each for each in result.with_role("report", "expression", "build", "variable")}
    charts: list[tuple[str, Element]] = []
    for middle in dict.fromkeys(named[each.name] for each in result.with_role("variable", "report")):
        others = {end: found for end in BAND_ENDS if (found := named.get(f"{middle.name}.{end}"))}
        is_banded = "sd" in others or len(others) == 2
        if is_banded and len(charts) < _MOST_TABLES and (chart := _banded(result, middle, others)) is not None:
            charts.append((middle.name, chart))
    if charts:
        yield tabs(charts)


def _banded(result: SavedResult, middle: SavedTable, others: dict[str, SavedTable]) -> Element | None:
    if middle.axes and middle.axes[-1].outcomes and not any(each.axes == middle.axes for each in others.values()):
        first = middle.by_outcome().dense()[..., 0].ravel() * middle.scale  # The nominal outcome comes first.
        middle = replace(middle, axes=middle.axes[:-1], points=np.arange(len(first)), values=first)
    if any(each.axes != middle.axes for each in others.values()):
        return None
    series = Series.of(with_kinds(result, middle))
    figures = {end: Series.of(each).values * each.scale / middle.scale for end, each in others.items()}
    if sd := "sd" in figures:
        mean, spread = series.values, figures["sd"]
        found: list[_Band] = [
            ("within two standard deviations", "band.faint.c0", mean - 2 * spread, mean + 2 * spread),
            ("within one", "band.c0", mean - spread, mean + spread),
        ]
    else:
        found = [("the range that it keeps to", "band.c0", figures["lower"], figures["upper"])]
    widths = np.nan_to_num(found[0][3] - found[0][2], posinf=0).sum(axis=1)
    moving = np.flatnonzero(widths > 100 * NOISE * max(widths.max(), np.nan_to_num(np.abs(series.values)).max(), 1e-2))
    moving = moving[np.argsort(-widths[moving], kind="stable")]
    centre = "mean" if sd else "nominal"
    if not len(moving):
        return None
    if series.values.shape[1] == 1:
        columns = {centre: series.values, **figures}
        return table(
            {"": [series.names[at] for at in moving]}
            | {titled(name, middle.unit): each[moving, 0] for name, each in columns.items()}
        )
    count, timeline = timelines(series.along, _MOST_POINTS)
    reach = found[0][3] - found[0][2]

    def chart(at: int) -> Element:
        shown = max(map(timeline, range(count)), key=lambda each: np.nansum(reach[at, each.place]))
        edges = [(look, low[at, shown.place], high[at, shown.place]) for _, look, low, high in found]
        title = titled(", ".join(filter(None, [series.names[at], shown.title])), middle.unit)
        plot = shown.plot(title, extent(*edges[0][1:], 0), size_for(len(moving)))
        for look, low, high in edges:
            plot.between(look, shown.edges, low, high)
        plot.steps("line.c0", shown.edges, series.values[at, shown.place])
        hinted = np.array([each[at, shown.place] for each in (series.values, *figures.values())])
        shown.hint(plot, [centre, *figures], hinted)
        return plot.svg

    key = legend([(centre, "line.c0"), *((words, look) for words, look, _, _ in reversed(found))])
    charts = side_by_side(map(chart, moving[:_MOST_SERIES]))
    where = note("Each is shown for the stretch in which it moves most." if count > 1 else "")
    return tag("div", charts, key, where, cut_short(_MOST_SERIES, len(moving), "widest"))


def evaluation(result: SavedResult) -> Iterator[Content]:
    if "draws" in (found := result.summary.get("evaluation", {})):
        lacking = f" In {found['unserved']:,} of them the plan has no dispatch." if found["unserved"] else ""
        shed = f"Load is shed in {count:,} of " if (count := found.get("with_shedding")) else ""
        yield prose("p", f"{shed}{counted(found['draws'], 'outcome')}: {found['how']}.{lacking}")
        yield from _histograms(result)
        for name in (
            name for name in found["tables"] if name != SAMPLES and any(map(len, result.extras[name].values()))
        ):
            yield from (tag("h3", heading(name)), table(result.extras[name]))
        yield from map(note, found["notes"])


def _histograms(result: SavedResult) -> Iterator[Content]:
    columns = {
        name: as_array(column)
        for name, column in result.extras.get(SAMPLES, {}).items()
        if name not in ("sample", "draw")
    }
    figures = {name: each.astype(float) for name, each in columns.items() if each.dtype.kind in "iuf"}
    if figures := {name: each for name, each in figures.items() if np.isfinite(each).any()}:
        yield side_by_side(_histogram(name, each, size_for(len(figures))) for name, each in figures.items())
        yield legend([("samples", "area.c0"), ("mean", "line.ink"), ("5th and 95th percentiles", "line.ink.dashed")])


def _histogram(name: str, figures: Floats, size: Size) -> Element:
    known = figures[np.isfinite(figures)]
    ticks = round_ticks(*extent(known), count=4)
    bins = (len(ticks) - 1) * int(np.clip(len(known) ** 0.5, 8, _BINS) // (len(ticks) - 1))
    counts, edges = np.histogram(known.clip(ticks[0], ticks[-1]), bins, (ticks[0], ticks[-1]))
    plot = Plot.of_figures(f"{name}: mean {figure(known.mean(), 5)}", (ticks[0], ticks[-1]), (0, counts.max()), size)
    lacking = len(figures) - len(known)
    plot.number_across(ticks, counted(len(known), "sample") + (f", and {lacking:,} with no figure" if lacking else ""))
    gap = (edges[1] - edges[0]) / 20
    plot.boxes("area.c0", edges[:-1] + gap, edges[1:] - gap, 0, counts)
    plot.rules("line.ink", [known.mean()])
    plot.rules("line.ink.dashed", np.percentile(known, [5, 95]))
    stretches = zip(edges[:-1].tolist(), edges[1:].tolist(), counts.tolist(), strict=True)
    plot.hints(
        edges, (f"{figure(low)} to {figure(high)}: {counted(count, 'sample')}" for low, high, count in stretches)
    )
    return plot.svg
