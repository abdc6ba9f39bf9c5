"""How the plan runs: dispatch, prices, and the study's own reports and decisions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.model.arrays import Floats
from gridlang.report.balances import balances_of
from gridlang.report.page.charts import MOST_LINES, chart_of, stacks
from gridlang.report.page.links import ends_of
from gridlang.report.page.markup import Content, cut_short, note, table_of_rows, tabs, tag
from gridlang.report.page.prices import prices_of_balances, stated_prices
from gridlang.report.page.series import NOISE, Series, by_technology, stacked, with_kinds
from gridlang.report.page.technologies import UNSERVED, palette_of, technologies_of
from gridlang.report.page.uncertainty import BAND_ENDS
from gridlang.report.text import titled

DEMAND = "demand"
_MOST_TABLES = 30
_AMOUNTS = ("MW", "MWh", "t")
_RAW_DUAL = (
    "The objective's rise for one more unit on the right side of the balance. "
    "It is not divided by any duration, weight or discount: state such a price with `report`."
)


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
    series, demand = supply(result, shares)
    if not series.names:
        return None
    title = titled("supply, net of what each takes", shares[0].unit)
    return stacks(series, title, palette_of(result), None if demand is None else (DEMAND, demand))


def supply(result: SavedResult, shares: list[SavedTable]) -> tuple[Series, Floats | None]:
    """What each supplier gives to a balance, with the steadiest first, and the demand if there is one."""
    found = {axis.name: axis for share in shares for axis in share.axes[1:]}
    along = sorted(found.values(), key=lambda axis: not axis.outcomes)
    series = stacked(result, [_named(result, each) for each in shares], along)
    if not series.names:
        return series, None
    demand = series.values.sum(axis=0)
    has_demand = np.abs(demand).max() > 100 * NOISE * np.abs(series.values).max()
    sign = -1 if has_demand and demand.sum() < 0 else 1
    swings = series.values.std(axis=1) / np.abs(series.values).mean(axis=1).clip(1e-30)
    order = np.lexsort((swings, [name in series.rests for name in series.names]))
    series = replace(series, names=[series.names[at] for at in order], values=sign * series.values[order])
    return series, sign * demand if has_demand else None


def _named(result: SavedResult, share: SavedTable) -> SavedTable:
    """Shed load is no technology. What links add to a balance is their losses, which are too small to tell apart."""
    members = share.axes[0]
    if "Load" in members.components and share.name.endswith(".shed"):
        return _as_one(share, UNSERVED)
    if ends_of(result, members) and set(technologies_of(result, members) or ()) <= {members.name}:
        return _as_one(share, f"{members.name}, net")
    return share


def _as_one(share: SavedTable, label: str) -> SavedTable:
    values = share.dense().sum(axis=0).ravel()
    axes = (SavedAxis(label, (label,)), *share.axes[1:])
    return replace(share, axes=axes, points=np.arange(len(values)), values=values)


def prices(result: SavedResult) -> Iterator[Content]:
    """Those of the balances come first, whatever else the study reports."""
    if tables := list(dict.fromkeys([*prices_of_balances(result), *stated_prices(result)])):
        yield _charts(result, tables)


def reports(result: SavedResult) -> Iterator[Content]:
    shown = stated_prices(result)
    if tables := [each for each in result.with_role("report") if each.axes and len(each.values) and each not in shown]:
        yield _charts(result, tables)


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
        yield _charts(result, [_grouped(result, each) for each in arrays], most_panes=5)


def _grouped(result: SavedResult, table: SavedTable) -> SavedTable:
    """By technology, where the members are too many for a line each and their figures add up."""
    members = table.axes[0]
    if len(members) > MOST_LINES and table.base_unit in _AMOUNTS and not ends_of(result, members):
        grouped = by_technology(result, table)
        if grouped is not None and len(grouped.axes[0]) <= MOST_LINES:
            return replace(grouped, name=f"{table.name} by technology")
    return with_kinds(result, table)


def _charts(result: SavedResult, tables: list[SavedTable], **options: int) -> Element:
    def chart(table: SavedTable) -> Element:
        return tag("div", note(_RAW_DUAL * (table.role == "dual")), chart_of(table, palette_of(result), **options))

    charts = [(table.name * (len(tables) > 1), chart(table)) for table in tables[:_MOST_TABLES]]
    return tag("div", tabs(charts), cut_short(_MOST_TABLES, len(tables)))
