"""A sweep as a page: each figure against the last param that varies, and the table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import Columns
from gridlang.model.arrays import Floats
from gridlang.report.page.markup import document, legend, note, table
from gridlang.report.page.plot import (
    COLOURS,
    Plot,
    Size,
    colour,
    extent,
    round_ticks,
    shortened,
    side_by_side,
    size_for,
)
from gridlang.report.sweep import SweepRun, cautions, sweep_columns
from gridlang.report.text import figure, titled

_QUANTITY = re.compile(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(\S*)\s*")
_MOST_CHARTS = 12


def sweep_html(title: str, trials: Sequence[SweepRun]) -> str:
    columns, (*others, along) = sweep_columns(trials, brief=True), trials[0].settings
    curves: dict[str, list[int]] = {}
    for number, trial in enumerate(trials):
        curves.setdefault(", ".join(f"{name} = {trial.settings[name]}" for name in others), []).append(number)
    too_many = note(f"Only the first {COLOURS} curves are drawn." if len(curves) > COLOURS else "")
    curves = dict(list(curves.items())[:COLOURS])
    figures = dict(list(_figures(columns, len(others) + 1).items())[:_MOST_CHARTS])
    values = [trial.settings[along] for trial in trials]
    charts = [_chart(name, each, along, values, curves, size_for(len(figures))) for name, each in figures.items()]
    key = legend((name, f"line.{colour(at)}") for at, name in enumerate(curves)) if others else None
    drawn = [
        side_by_side(charts),
        key,
        too_many,
        note("A run with no plan leaves a gap." if any(np.isnan(each).any() for each in figures.values()) else ""),
    ]
    return document(
        title, [*map(note, cautions(trials))], {"Curves": drawn * bool(charts), "Runs": [table(sweep_columns(trials))]}
    )


def _figures(columns: Columns, settings: int) -> dict[str, Floats]:
    """The objective and the reports, which follow the settings and the status."""
    found = {name: np.array(each, float) for name, each in list(columns.items())[settings + 1 :] if name != "gap (%)"}
    return {name: each for name, each in found.items() if np.isfinite(each).any()}


def _chart(
    title: str, figures: Floats, along: str, values: list[str], curves: dict[str, list[int]], size: Size
) -> Element:
    """Values that are not numbers in one unit stand side by side."""
    quantities = [found for text in values if (found := _QUANTITY.fullmatch(text)) and found[1].count(".") < 2]
    if len(quantities) == len(values) and len({found[2] for found in quantities}) == 1:
        xs = np.array([float(found[1]) for found in quantities])
        ticks = round_ticks(*extent(xs))
        plot = Plot.of_figures(title, (ticks[0], ticks[-1]), extent(figures), size)
        plot.number_across(ticks, titled(along, quantities[0][2]))
    else:
        distinct = {text: at for at, text in enumerate(dict.fromkeys(values))}
        xs = np.array([distinct[text] + 0.5 for text in values])
        plot = Plot.of_figures(title, (0, len(distinct)), extent(figures), size)
        plot.label_across(np.unique(xs), map(shortened, distinct))
        plot.label_across([len(distinct) / 2], [along], row=1)
    for number, runs in enumerate(curves.values()):
        runs = sorted(runs, key=lambda run: xs[run])
        plot.curve(colour(number), xs[runs], figures[runs], [f"{values[run]}: {figure(figures[run])}" for run in runs])
    return plot.svg
