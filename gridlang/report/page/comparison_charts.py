"""The charts of a comparison. Each plan has a stacked bar, and each name keeps its colour from chart to chart."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedResult
from gridlang.model.arrays import Floats
from gridlang.report.comparison import SideBySide
from gridlang.report.comparison.cost import MAXIMIZED, is_dispatch_of_a_replay
from gridlang.report.comparison.rows import Row, Rows, by_name, difference_headers
from gridlang.report.comparison.statistics import without_sole_stage
from gridlang.report.comparison.units import is_amount
from gridlang.report.page.colours import Palette
from gridlang.report.page.markup import legend, tag
from gridlang.report.page.plot import COLOURS, WIDE, Plot, round_ticks
from gridlang.report.page.technologies import palette_of, technologies_of
from gridlang.report.text import quantity, titled

_MOST_NAMES = COLOURS - 1  # With the rest, as many as are easy to tell apart.
_MOST_BARS = 48
MOST_CHARTS = 32  # In one section.
_BAR, _MARGINS = 30, 72  # Heights.
_REST = "the rest"


@dataclass(frozen=True)
class _Stacks:
    """`values` is by sign, the positive first; by name, with all the rest last; and by bar."""

    title: str
    unit: str
    bars: list[str]
    names: list[str]
    values: Floats


def comparison_charts(comparison: SideBySide) -> dict[str, list[tuple[str, Element]]]:
    """With their titles, by the table that they stand above."""
    titles, tables = comparison.titles, comparison.tables
    is_planned = not any(map(is_dispatch_of_a_replay, comparison.plans.values()))
    found: dict[str, Iterator[_Stacks]] = {
        "parts": _cost_charts(tables["parts"], titles, "objective as planned" if is_planned else "objective"),
        "built_in_all": _build_charts(tables["builds"], comparison.plans),
        "decisions": _decision_charts(tables["decisions"], titles),
        "technologies": _technology_charts(without_sole_stage(tables["technologies"]), titles),
    }
    charts = {name: list(islice(each, MOST_CHARTS)) for name, each in found.items()}
    palette = palette_of_reports(comparison.plans.values())
    return {name: [(chart.title, _drawn(chart, palette)) for chart in each] for name, each in charts.items()}


def palette_of_reports(results: Iterable[SavedResult]) -> Palette:
    """The technologies' colours in the results' own reports. Where those disagree, an earlier result has its way."""
    # A copy of a result has a fresh palette, without the other names that its report may have added.
    return Palette.joined(palette_of(replace(result)) for result in results)


def technologies_by_member(result: SavedResult) -> dict[tuple[str, str], str]:
    """By the name of the set and the member's label."""
    sets = dict.fromkeys(table.axes[0] for table in result.with_role("param", "ref") if table.axes)
    return {
        (members.name, str(label)): technology
        for members in sets
        if (technologies := technologies_of(result, members))
        for label, technology in zip(members.labels, technologies, strict=True)
    }


def _cost_charts(parts: Rows, titles: Sequence[str], title: str) -> Iterator[_Stacks]:
    """The parts and their differences. Both name the same ones, so that a colour means one thing in both."""
    objectives: dict[tuple[str, bool], Rows] = {}
    for row in parts:
        objectives.setdefault((row.unit, row.labels["name"].endswith(MAXIMIZED)), []).append(row.rounded())
    for (unit, _), rows in objectives.items():
        sizes = [entry for row in rows for entry in _entries(row, row.labels["name"], titles)]
        changes = [
            (header, row.labels["name"], change)
            for row in rows
            for header, change in zip(difference_headers(titles), row.differences, strict=True)
        ]
        named = _largest(sizes, changes)
        yield from _stacks(title, unit, sizes, named)
        yield from _stacks("difference", unit, changes, named)


def _build_charts(builds: Rows, plans: Mapping[str, SavedResult]) -> Iterator[_Stacks]:
    """One for each unit and scenario, by technology or else by set. What is retired lies below zero."""
    technologies = list(map(technologies_by_member, plans.values()))

    def by_technology(row: Row) -> Iterator[_Entry]:
        owner = row.labels["name"].partition(".")[0]
        for own, (bar, _, value) in zip(technologies, _entries(row, owner, list(plans)), strict=True):
            yield bar, own.get((owner, str(row.labels["member"])), owner), value

    for unit in sorted(dict.fromkeys(row.unit for row in builds), key=lambda unit: not unit):
        alike = _by_stage([row for row in builds if row.unit == unit])
        signs = [-1 if row.labels["name"].endswith(".retired") else 1 for row in alike]
        title = ("added" if unit else "members added") + " and retired" * (-1 in signs)
        for scenario in dict.fromkeys(each for row in alike for each in row.scenarios) or [""]:
            entries = (
                (bar, name, value and sign * value)
                for row, sign in zip(alike, signs, strict=True)
                if not row.scenarios or scenario in row.scenarios
                for bar, name, value in by_technology(row)
            )
            yield from _stacks(title + f", scenario {scenario}" * bool(scenario), unit, entries)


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
        yield (title if stage == "" else f"stage {stage}, {title}"), name, value


def _largest(*charts: list[_Entry]) -> set[str]:
    """As many names as there are colours: those that are largest in any one of the charts."""
    shares: dict[str, float] = {}
    for entries in charts:
        sizes = [(name, abs(value)) for _, name, value in entries if value]
        largest = max((size for _, size in sizes), default=1.0)
        for name, size in sizes:
            shares[name] = max(shares.get(name, 0.0), size / largest)
    return set(sorted(shares, key=shares.__getitem__, reverse=True)[:_MOST_NAMES])


def _stacks(title: str, unit: str, entries: Iterable[_Entry], named: set[str] | None = None) -> Iterator[_Stacks]:
    """None if there is nothing to draw, or too much. A plan with no figure has no bar."""
    listed = [(bar, name, value) for bar, name, value in entries if value is None or np.isfinite(value)]
    named, known = named or _largest(listed), {bar for bar, _, value in listed if value is not None}
    bars = {bar: at for at, bar in enumerate(dict.fromkeys(bar for bar, _, _ in listed if bar in known))}
    names = list(dict.fromkeys(name for _, name, value in listed if value and name in named))
    # What is added and what is retired do not cancel.
    values = np.zeros((2, len(names) + 1, len(bars)))
    for bar, name, value in listed:
        if value:
            values[int(value < 0), names.index(name) if name in named else -1, bars[bar]] += value
    if values.any() and len(bars) <= _MOST_BARS:
        yield _Stacks(titled(title, unit), unit, list(bars), names, values)


def _drawn(chart: _Stacks, palette: Palette) -> Element:
    """What is negative runs to the left of zero."""
    count, levels = len(chart.bars), np.cumsum(np.pad(chart.values, ((0, 0), (1, 0), (0, 0))), axis=1)
    ticks = round_ticks(levels.min(), levels.max(), 8)
    middles = np.arange(count)[::-1] + 0.5
    labels = zip(middles.tolist(), map(_bar_label, chart.bars), strict=True)
    plot = Plot(chart.title, (ticks[0], ticks[-1]), (0, count), labels, (WIDE[0], _MARGINS + _BAR * count))
    plot.rules("grid", ticks)
    plot.number_across(ticks, chart.unit)
    looks = [f"area.{colour}" for colour in (*palette.of(chart.names), "rest")]
    key = list(zip([*chart.names, _REST], looks, strict=True))
    for side, number, bar in np.argwhere(chart.values).tolist():
        (name, look), (start, end) = key[number], levels[side, number : number + 2, bar : bar + 1]
        plot.boxes(look, start, end, middles[bar] - 0.36, middles[bar] + 0.36)
        amount = quantity(chart.values[side, number, bar], chart.unit)
        plot.svg[-1].append(tag("title", f"{chart.bars[bar]}\n{name}: {amount}"))
    plot.rules("line.ink", [0])
    return tag("div", plot.svg, legend(key if chart.values[:, -1].any() else key[:-1]))


def _bar_label(label: str) -> str:
    """Cut in the middle, as titles often differ only at their end."""
    return label if len(label) <= 36 else f"{label[:17]}…{label[-18:]}"
