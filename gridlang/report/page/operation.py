"""How the plan runs: dispatch, prices, and the study's own reports and decisions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.report.balances import balances_of
from gridlang.report.page.charts import chart_of, stacks
from gridlang.report.page.links import ends_of
from gridlang.report.page.markup import Content, cut_short, note, table_of_rows, tabs, tag
from gridlang.report.page.series import NOISE, stacked, with_kinds
from gridlang.report.page.uncertainty import BAND_ENDS
from gridlang.report.text import titled

_MOST_TABLES = 30


def dispatch(result: SavedResult) -> Iterator[Content]:
    charts = ((name, _stack(result, shares)) for name, shares in balances_of(result).items())
    if drawn := [(name, chart) for name, chart in charts if chart is not None]:
        yield tabs(drawn)
        suppliers = [share.name.partition(": ")[2] for share in result.with_role("share")]
        if any(result.find(f"{name}.sd", "expression") for name in suppliers):
            yield note("Decisions follow rules. This is their mean.")
        has_outcomes = any(share.axes[-1].outcomes for share in result.with_role("share"))
        if has_outcomes and any(word in name for name in result.summary["parts"] for word in ("worst(", "nominal(")):
            yield note("An outcome that does not set the objective need only be served, so not always at least cost.")


def _stack(result: SavedResult, shares: list[SavedTable]) -> Element | None:
    found = {axis.name: axis for share in shares for axis in share.axes[1:]}
    along = sorted(found.values(), key=lambda axis: not axis.outcomes)
    series = stacked(result, [_as_one(each) if ends_of(result, each.axes[0]) else each for each in shares], along)
    if not series.names:
        return None
    demand = series.values.sum(axis=0)
    has_demand = np.abs(demand).max() > 100 * NOISE * np.abs(series.values).max()
    sign = -1 if has_demand and demand.sum() < 0 else 1
    # The steadiest supply lies at the bottom.
    swings = series.values.std(axis=1) / np.abs(series.values).mean(axis=1).clip(1e-30)
    order = np.lexsort((swings, [name in series.rests for name in series.names]))
    series = replace(series, names=[series.names[at] for at in order], values=sign * series.values[order])
    title = titled("supply, net of what each takes", shares[0].unit)
    return stacks(series, title, ("demand", sign * demand) if has_demand else None)


def _as_one(share: SavedTable) -> SavedTable:
    """What links add to a balance is their losses, which are too small to tell apart."""
    name, values = share.axes[0].name, share.dense().sum(axis=0).ravel()
    axes = (SavedAxis(name, (f"{name}, net",)), *share.axes[1:])
    return replace(share, axes=axes, points=np.arange(len(values)), values=values)


def prices(result: SavedResult) -> Iterator[Content]:
    balances = dict.fromkeys(name.partition(" (")[0] for name in balances_of(result))
    if stated := _stated_prices(result):
        yield _charts(stated)
    elif duals := [dual for name in balances if (dual := result.find(name, "dual"))]:
        yield note(
            "The objective's rise for one more unit on the right side of each balance. "
            "It is not divided by any duration, weight or discount: state such a price with `report`."
        )
        yield _charts(duals)


def _stated_prices(result: SavedResult) -> list[SavedTable]:
    """What the study works out from duals: its reports, and any other lets that are so much per something."""
    found = [each for each in result.with_role("report", "expression") if each.is_price and len(each.values) > 1]
    reported = [each for each in found if each.role == "report"]
    lets = [each for each in found if (np.abs(each.values) > 100 * NOISE).any() and each.unit[:1].isalpha()]
    lets = [each for each in lets if not any(np.array_equal(each.values, other.values) for other in reported)]
    return reported + sorted(lets, key=lambda each: -len(each.values))


def reports(result: SavedResult) -> Iterator[Content]:
    shown = _stated_prices(result)
    if tables := [each for each in result.with_role("report") if each.axes and len(each.values) and each not in shown]:
        yield _charts(tables)


def decisions(result: SavedResult) -> Iterator[Content]:
    """Those that are zero throughout are left out, as are builds and bands, which have their own sections."""
    shown = {build.name.removesuffix(".added") for build in result.with_role("build")}
    shown |= {f"{each.name}.{end}" for each in result.with_role("variable") for end in BAND_ENDS}
    tables = [
        each for each in result.with_role("variable") if each.name not in shown and (abs(each.values) > NOISE).any()
    ]
    if scalars := [each for each in tables if not each.axes]:
        yield table_of_rows(("decision", "value", "unit"), [(each.name, each.shown[0], each.unit) for each in scalars])
    if arrays := [each for each in tables if each.axes]:
        yield _charts([with_kinds(result, each) for each in arrays], most_panes=5)


def _charts(tables: list[SavedTable], **options: int) -> Element:
    charts = [(table.name * (len(tables) > 1), chart_of(table, **options)) for table in tables[:_MOST_TABLES]]
    return tag("div", tabs(charts), cut_short(_MOST_TABLES, len(tables)))
