"""The charts of a comparison. Each plan has a stacked bar, and each name keeps its colour from chart to chart."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.report.comparison import SideBySide
from gridlang.report.comparison.rows import Row, Rows, by_name, difference_headers
from gridlang.report.comparison.units import is_amount
from gridlang.report.page.markup import legend, tag
from gridlang.report.page.plot import COLOURS, WIDE, Plot, colour, round_ticks
from gridlang.report.text import quantity, titled

_MOST_NAMES = COLOURS - 1  # The last colour is grey, too like that of the rest.
_MOST_BARS = 48
_MOST_TABS = 16
_BAR, _MARGINS = 30, 72  # Heights.
_REST = "the rest"


@dataclass(frozen=True)
class _Stacks:
    """`values` has a row for each name, and a column for each bar."""

    title: str
    unit: str
    bars: list[str]
    names: list[str]
    values: Floats
    rest: Floats  # Two rows: what the other names add up to above zero, and below.


def comparison_charts(comparison: SideBySide) -> dict[str, list[tuple[str, Element]]]:
    """With their titles, by the table that they stand above."""
    titles, tables = comparison.titles, comparison.tables
    found: dict[str, Iterator[_Stacks]] = {
        "parts": _cost_charts(tables["parts"], titles),
        "built_in_all": _build_charts(tables["builds"], titles),
        "decisions": _decision_charts(tables["decisions"], titles),
        "technologies": _technology_charts(tables["technologies"], titles),
    }
    charts = {name: list(islice(each, _MOST_TABS)) for name, each in found.items()}
    colours = _colours([chart for each in charts.values() for chart in each])
    return {name: [(chart.title, _drawn(chart, colours)) for chart in each] for name, each in charts.items()}


def _cost_charts(parts: Rows, titles: Sequence[str]) -> Iterator[_Stacks]:
    for unit in dict.fromkeys(row.unit for row in parts):
        for is_maximized in (False, True):
            rows = [
                row for row in parts if (row.unit, row.labels["name"].endswith(", maximized")) == (unit, is_maximized)
            ]
            yield from _stacks(
                "objective as planned",
                unit,
                (entry for row in rows for entry in _entries(row, row.labels["name"], titles)),
            )
            changes = (
                (header, row.labels["name"], change)
                for row in rows
                for header, change in zip(difference_headers(titles), row.rounded().differences, strict=True)
            )
            yield from _stacks("difference", unit, changes)


def _build_charts(builds: Rows, titles: Sequence[str]) -> Iterator[_Stacks]:
    """One for each unit and scenario. What is retired lies below zero."""
    scenarios: list[str | None] = [each for row in builds for each in row.scenarios]
    for scenario in dict.fromkeys(scenarios or [None]):
        for unit in dict.fromkeys(row.unit for row in builds):
            rows = [row for row in builds if row.unit == unit and (not row.scenarios or scenario in row.scenarios)]
            entries = (
                (bar, name, value and (-value if row.labels["name"].endswith(".retired") else value))
                for row in _by_stage(rows)
                for bar, name, value in _entries(row, row.labels["name"].partition(".")[0], titles)
            )
            title = ("added" if unit else "members added") + f", scenario {scenario}" * (scenario is not None)
            title += ", with retirements below zero" * any(row.labels["name"].endswith(".retired") for row in rows)
            yield from _stacks(title, unit, entries)


def _decision_charts(decisions: Rows, titles: Sequence[str]) -> Iterator[_Stacks]:
    """Only amounts of something can be stacked."""
    for (name, unit), rows in by_name(decisions).items():
        if is_amount(unit) and all((value or 0) >= 0 for row in rows for value in row.rounded().values):
            entries = (
                each for row in _by_stage(rows) for each in _entries(row, str(row.labels["member"]) or name, titles)
            )
            yield from _stacks(name, unit, entries if not any(row.scenarios for row in rows) else ())


def _technology_charts(technologies: Rows, titles: Sequence[str]) -> Iterator[_Stacks]:
    for (name, unit), rows in by_name(technologies).items():
        entries = (each for row in _by_stage(rows) for each in _entries(row, str(row.labels["technology"]), titles))
        yield from _stacks(name, unit, entries)


def _by_stage(rows: Rows) -> Rows:
    """Numbered stages in their order, and the others as they come."""
    return sorted(rows, key=lambda row: stage if isinstance(stage := row.labels["stage"], int | float) else -np.inf)


_Entry = tuple[str, str, float | None]  # A bar, a name, and what the name adds to the bar.


def _entries(row: Row, name: str, titles: Sequence[str]) -> Iterator[_Entry]:
    stage = row.labels.get("stage", "")
    for title, value in zip(titles, row.rounded().values, strict=True):
        yield (title if stage == "" else f"{stage}: {title}"), name, value


def _stacks(title: str, unit: str, entries: Iterable[_Entry]) -> Iterator[_Stacks]:
    """None if there is nothing to draw, or too much. A plan with no figure has no bar."""
    listed = [(bar, name, value) for bar, name, value in entries if value is None or np.isfinite(value)]
    known = {bar for bar, _, value in listed if value is not None}
    bars = {bar: at for at, bar in enumerate(dict.fromkeys(bar for bar, _, _ in listed if bar in known))}
    names = {name: at for at, name in enumerate(dict.fromkeys(name for _, name, value in listed if value))}
    values = np.zeros((len(names), len(bars)))
    for bar, name, value in listed:
        if value:
            values[names[name], bars[bar]] += value
    if names and len(bars) <= _MOST_BARS:
        is_named = np.argsort(np.argsort(-np.abs(values).max(axis=1), kind="stable")) < _MOST_NAMES
        rest = np.array([clip(values[~is_named], 0).sum(axis=0) for clip in (np.maximum, np.minimum)])
        kept = [name for name, at in names.items() if is_named[at]]
        yield _Stacks(titled(title, unit), unit, list(bars), kept, values[is_named], rest)


def _colours(charts: list[_Stacks]) -> dict[str, str]:
    """Each name takes the least used of the colours that are still free in all of its charts."""
    numbers: dict[str, int] = {}
    for name in dict.fromkeys(name for chart in charts for name in chart.names):
        beside = {numbers.get(other) for chart in charts if name in chart.names for other in chart.names}
        used = Counter(numbers.values())
        numbers[name] = min(range(_MOST_NAMES), key=lambda number: (number in beside, used[number]))
    return {name: f"area.{colour(number)}" for name, number in numbers.items()}


def _drawn(chart: _Stacks, colours: dict[str, str]) -> Element:
    """What is negative runs to the left of zero."""
    count, looks = len(chart.bars), [colours[name] for name in chart.names]
    values = np.vstack([chart.values, chart.rest])
    levels = [np.cumsum(np.pad(clip(values, 0), ((1, 0), (0, 0))), axis=0) for clip in (np.maximum, np.minimum)]
    ticks = round_ticks(levels[1].min(), levels[0].max(), 8)
    middles = np.arange(count)[::-1] + 0.5
    labels = zip(middles.tolist(), map(_bar_label, chart.bars), strict=True)
    plot = Plot(chart.title, (ticks[0], ticks[-1]), (0, count), labels, (WIDE[0], _MARGINS + _BAR * count))
    plot.rules("grid", ticks)
    plot.number_across(ticks, chart.unit)
    named = [*zip(chart.names, looks, strict=True), (_REST, "area.rest"), (_REST, "area.rest")]
    for number, (name, look) in enumerate(named):
        for bar in np.flatnonzero(values[number]):
            start, end = levels[int(values[number, bar] < 0)][number : number + 2, [bar]]
            plot.boxes(look, start, end, middles[bar] - 0.36, middles[bar] + 0.36)
            plot.svg[-1].append(tag("title", f"{chart.bars[bar]}\n{name}: {quantity(values[number, bar], chart.unit)}"))
    plot.rules("line.ink", [0])
    return tag("div", plot.svg, legend(named[: len(looks) + bool(chart.rest.any())]))


def _bar_label(label: str) -> str:
    """Cut in the middle, as titles often differ only at their end."""
    return label if len(label) <= 36 else f"{label[:17]}…{label[-18:]}"
