"""The statistics: each figure by technology, and the tables."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import Columns, SavedAxis, SavedResult
from gridlang.model.ledger import COST, STAGE
from gridlang.report.page.charts import stacks
from gridlang.report.page.colours import Palette
from gridlang.report.page.markup import Content, bars, cut_short, note, table, tabs, tag
from gridlang.report.page.series import Series
from gridlang.report.page.technologies import palette_of
from gridlang.report.statistics import STATISTICS, counts_in_roll_up, is_money, name_in, rolled_up, stages_of
from gridlang.report.text import figure

_MOST_BARS, _MOST_COLUMNS = 24, 36
_STACKED = ("capacity", "energy", "curtailment", "emissions", COST)
_OF_LINKS = "congestion rent"


def statistics(result: SavedResult) -> Iterator[Content]:
    if STATISTICS not in result.extras:
        return
    rolled, stages = rolled_up(result), stages_of(result)
    label, *headers = rolled
    if len(stages) > 1:
        yield note(
            f"Money is today's worth of all stages, and any other figure is that of {stages[-1]}, unless by stage."
        )
    if drawn := [(name_in(each), _charts(result, rolled, each)) for each in headers if _is_drawn(result, each)]:
        yield tabs(drawn)
    whole = result.extras[STATISTICS]
    tables = [(f"By {label}", _tables(result, rolled)), ("All rows", _tables(result, whole))]
    yield tag("div", tabs(tables if len(whole[label]) > len(rolled[label]) else tables[:1]))


def _is_drawn(result: SavedResult, header: str) -> bool:
    return bool(np.nan_to_num(np.asarray(result.extras[STATISTICS][header], float)).any())


def _tables(result: SavedResult, columns: Columns) -> Element:
    """Quantities and money apart, to five digits, and without the columns that have no figure but zero."""
    headers = list(result.extras[STATISTICS])
    labels = {name: columns[name] for name in headers[: headers.index(STAGE) + 1] if name in columns}
    parts: dict[bool, dict[str, list[float]]] = {}
    for name in (name for name in columns if name not in labels and np.nan_to_num(columns[name]).any()):
        parts.setdefault(is_money(result, name), {})[name] = [float(f"{value:.5g}") for value in columns[name]]
    return tag("div", *(table({**labels, **figures}) for figures in parts.values()))


def _charts(result: SavedResult, rolled: Columns, header: str) -> Element:
    names, values = list(map(str, next(iter(rolled.values())))), np.asarray(rolled[header], float)
    shown = np.flatnonzero(np.nan_to_num(values))
    largest = shown[np.argsort(-np.abs(values[shown]), kind="stable")[:_MOST_BARS]]
    largest = largest[np.argsort(-values[largest], kind="stable")]
    palette = palette_of(result)
    rows = [(names[at], values[at], figure(float(f"{values[at]:.5g}"))) for at in largest]
    chart = bars(rows, palette.of(name for name, *_ in rows))
    headers = list(result.extras[STATISTICS])
    others = headers[1 : headers.index(STAGE) + 1] * (name_in(header) in _STACKED)
    splits = [
        (f"By {label}", found)
        for label in others[::-1]
        if (found := _split(result, header, label, palette)) is not None
    ]
    return tag(
        "div",
        tag("p.caption", header),
        chart,
        cut_short(len(largest), len(shown), "largest"),
        tag("div", tabs(splits)) if splits else None,
    )


def _split(result: SavedResult, header: str, label: str, palette: Palette) -> Element | None:
    """Stacked by technology, for each stage or each zone."""
    columns = result.extras[STATISTICS]
    groups, values = np.array(next(iter(columns.values())), object), np.asarray(columns[header], float)
    kept = (np.nan_to_num(values) != 0) & (np.array(columns[STAGE], object) != "")
    if label != STAGE:
        kept &= counts_in_roll_up(result, header)
    # What a line can carry, or does, is no part of what the plants give.
    rents = [np.asarray(column, float) for name, column in columns.items() if name_in(name) == _OF_LINKS]
    is_link = kept & np.isfinite(rents).any(axis=0) & (name_in(header) != COST)
    kept &= ~is_link
    places = np.array(columns[label], object)
    along = stages_of(result) if label == STAGE else list(dict.fromkeys(places[kept].tolist()))
    names = list(dict.fromkeys(groups[kept].tolist()))
    if not 1 < len(along) <= _MOST_COLUMNS or not 0 < len(names) <= _MOST_BARS:
        return None
    sums = np.zeros((len(names), len(along)))
    np.add.at(sums, (list(map(names.index, groups[kept])), list(map(along.index, places[kept]))), values[kept])
    series = Series(list(map(str, names)), (SavedAxis(label, tuple(map(str, along))),), sums)
    return tag("div", stacks(series, header, palette), note("Lines and links are left out." * bool(is_link.any())))
