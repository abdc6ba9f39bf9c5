"""How the plan fares on the whole series."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridlang.data.saved import Columns, SavedResult, as_array
from gridlang.report.page.markup import Content, note, prose, table, tag
from gridlang.report.page.plot import Plot, extent, round_ticks, side_by_side, size_for
from gridlang.report.replay import is_replayed, replay_tables
from gridlang.report.summary import heading


def replayed(result: SavedResult) -> Iterator[Content]:
    if not is_replayed(result.summary):
        return
    found = result.summary["evaluation"]
    yield prose("p", f"Replayed on {found['how']}.")
    tables = {name: result.extras[name] for name in found["tables"]}
    if "periods" in tables:
        yield _through_the_series(tables["periods"])
    for name, columns in replay_tables(tables):
        yield from (tag("h3", heading(name)), table(columns))
    yield from map(note, found["notes"])


def _through_the_series(periods: Columns) -> Content:
    """Its first column holds the periods, and its last two what is shed and the extra cost."""
    noun, labels = next(iter(periods.items()))
    figures = {name: np.nan_to_num(as_array(each).astype(float)) for name, each in list(periods.items())[-2:]}
    figures = {name: each for name, each in figures.items() if each.any()}
    if not figures or any(isinstance(label, str) for label in labels):
        return None
    order, charts = np.argsort(as_array(labels).astype(float)), []
    for name, values in figures.items():
        plot, ticks = (
            Plot.of_figures(name, (0, len(order)), extent(values, 0), size_for(len(figures))),
            round_ticks(0, len(order)),
        )
        plot.number_across(ticks[ticks <= len(order)], noun)
        plot.between("area.c0", np.arange(len(order) + 1.0), np.zeros(len(order)), values[order])
        charts.append(plot.svg)
    return side_by_side(charts)
