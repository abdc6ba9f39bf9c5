"""A smaller network that keeps the congestion of a solved one, and how far it is from that."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.data.prepare.prepared import (
    Prepared,
    computed_table,
    distinct_keys,
    finite_numbers,
    header_of,
    keys_of,
    needed,
    positions_among,
    refuse_cells,
)
from gridlang.data.prepare.zoning import Ties, price_zones
from gridlang.data.table import Column, Table
from gridlang.errors import Span, fault, note

_MEGAWATTS = {None: 1.0, "kW": 1e-3, "kVA": 1e-3, "MW": 1.0, "MVA": 1.0, "GW": 1e3, "GVA": 1e3}


@dataclass(frozen=True)
class Solved:
    """Each table has the names in its first column, the figures in `value`, and the time in any others."""

    prices: Table
    flows: Table
    congested: float = 0.999  # The share of its rating from which a line is kept.


def reduced_network(lines: Table, count: int, solved: Solved, at: Span) -> Prepared:
    named = lines.find("name")
    line_names = [str(row + 1) for row in range(len(lines))] if named is None else distinct_keys(named)
    buses, prices = _by_name(solved.prices, None, at)
    flows = _by_name(solved.flows, line_names, at)[1] * _megawatts(needed(solved.flows, "value", at))
    ends = np.stack([positions_among(needed(lines, end, at), buses, "bus with a price") for end in ("from", "to")])
    reactance, rating = _reactance(lines, at), _rating(lines, at)
    peak = abs(flows).max(axis=1, initial=0)
    if count > len(buses):
        raise fault(at, f"{len(buses)} buses cannot make {count} zones")
    leader = price_zones(prices, ends, reactance, peak >= solved.congested * rating, count)
    leaders, zone = np.unique(leader, return_inverse=True)
    if len(leaders) > count:
        message = f"islands and congested lines keep {len(leaders)} zones apart, which is more than {count}"
        raise fault(at, message, "ask for that many, or let congested lines go: `congested = inf`")

    kept = np.flatnonzero(zone[ends[0]] != zone[ends[1]])
    ties = Ties(zone[ends[:, kept]], count, flows[kept])
    scale = np.where(np.isfinite(rating), rating, peak.max(initial=0) or 1)[kept]
    try:
        fitted = ties.fitted(reactance[kept], scale)
        misses = ties.misses(fitted)
    except RuntimeError:
        raise fault(at, "the negative reactances between these zones cancel the others", "ask for more zones") from None
    # A zone's own lines also carry power from one tie to another. A phase shift drives the mean of that.
    loop_flow = misses.mean(axis=1).round(6)
    flow_error = abs(misses - loop_flow[:, None]).max(axis=1)
    shift = -fitted * loop_flow / _base_power(lines)[kept]
    zonal = np.zeros((count, prices.shape[1]))
    np.add.at(zonal, zone, prices / np.bincount(zone)[zone, None])
    price_error = abs(prices - zonal[zone]).max(axis=1)

    names, price_unit = np.array(buses, dtype=object), needed(solved.prices, "value", at).unit
    own = {"name": np.array(line_names, dtype=object)[kept], "x": fitted, "shift": shift, "flow_error (MW)": flow_error}
    own |= {"from": names[leader[ends[0, kept]]], "to": names[leader[ends[1, kept]]]}
    made = computed_table(at, own)
    replaced = [lines.find(name) for name in ("tap", *(column.name for column in made.columns))]
    carried = [column.take(kept) for column in lines.columns if column not in replaced and "angle" not in column.name]
    members = {"name": names, "zone": names[leader], header_of("price_error", price_unit): price_error}
    summary = (
        f"{count} zones and {len(kept)} lines stand for {len(buses)} buses and {len(lines)}: a flow is off by up to "
        f"{flow_error.max(initial=0):.3g} MW, and a price by up to {price_error.max():.3g} {price_unit or ''}"
    )
    tables = {
        "lines": replace(made, columns=(*made.columns, *carried)),
        "zones": computed_table(at, {"name": names[leaders]}),
        "buses": computed_table(at, members),
    }
    return Prepared(tables, [note(at, summary.strip())])


def _by_name(table: Table, names: list[str] | None, at: Span) -> tuple[list[str], np.ndarray]:
    """A row for each name, and a column for each time."""
    values = needed(table, "value", at)
    keys = [column for column in table.columns if column is not values]
    if not keys or not len(table):
        raise fault(at, "this table needs a column of names before `value`, and a row", None, note(table.span, "here"))
    names = list(dict.fromkeys(keys_of(keys[0]))) if names is None else names
    row = positions_among(keys[0], names, "line of the network")
    codes = [np.unique(keys_of(column), return_inverse=True)[1] for column in keys[1:]]
    time = np.unique(np.column_stack([np.zeros_like(row), *codes]), axis=0, return_inverse=True)[1].ravel()
    given = np.zeros((len(names), time.max() + 1), int)
    np.add.at(given, (row, time), 1)
    refuse_cells(keys[0], given[row, time] > 1, "has two figures for one time")
    for lacking in np.flatnonzero((given == 0).any(axis=1))[:1]:
        raise fault(at, f"`{names[lacking]}` lacks a figure for some time", None, note(table.span, "in this table"))
    figures = np.zeros(given.shape)
    figures[row, time] = finite_numbers(values)
    return names, figures


def _reactance(lines: Table, at: Span) -> np.ndarray:
    column, tap = needed(lines, "x", at), lines.find("tap")
    reactance = finite_numbers(column) * (1 if tap is None else np.nan_to_num(tap.numbers(), nan=1))
    refuse_cells(column, reactance == 0, "gives its line no reactance")
    return reactance / (100 if column.unit == "%" else 1)


def _rating(lines: Table, at: Span) -> np.ndarray:
    column = needed(lines, "rating", at)
    rating = np.where(column.blank, np.inf, column.numbers()) * _megawatts(column)
    refuse_cells(column, rating <= 0, "is not a positive rating", "leave it blank for no limit")
    return rating


def _base_power(lines: Table) -> np.ndarray:
    column = lines.find("base_power")
    return np.full(len(lines), 100.0) if column is None else finite_numbers(column) * _megawatts(column)


def _megawatts(column: Column) -> float:
    if column.unit not in _MEGAWATTS:
        raise fault(column.span, f"the column `{column.name}` is in `{column.unit}`", "give it in `MW`")
    return _MEGAWATTS[column.unit]
