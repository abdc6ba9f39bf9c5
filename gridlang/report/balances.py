"""Who supplies each balance, and how much: what a chart of dispatch stacks.

A balance is known by its structure. It is an equality that gathers decisions in its own unit from elsewhere, as a bus
gathers its generators' outputs. Summed over its own members, what only moves between them cancels. Members
that name different carriers are summed apart.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.model.axes import Axis, Origin, size_of
from gridlang.model.columns import Variables
from gridlang.model.evaluation import without_sums
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.report.snapshot import saved_axis
from gridlang.solvers.optional import optional

MOST_FIGURES = 20_000_000  # Of a table that is made dense to be drawn.
_CANCELS = 1e-9


def with_shares(result: SavedResult, stated: Model) -> SavedResult:
    if not result.with_role("variable"):
        return result
    by_name = {rows.origin.name: rows for rows in stated.rows if rows.equal and len(rows) and not rows.conditions}
    notes, shares = list(result.summary["notes"]), []
    with optional("The shares of each balance", notes):
        balances = (each for rows in by_name.values() for each in _by_carrier(stated, rows))
        shares = [share for rows in balances for share in _shares(result, stated, rows)]
    return replace(result, summary={**result.summary, "notes": notes}, tables=(*result.tables, *shares))


def balances_of(result: SavedResult) -> dict[str, list[SavedTable]]:
    """Each share runs along its suppliers, and then along time and outcomes."""
    found: dict[str, list[SavedTable]] = {}
    for share in result.with_role("share"):
        found.setdefault(share.name.partition(": ")[0], []).append(share)
    return found


def _by_carrier(model: Model, rows: Rows) -> list[Rows]:
    """AC and DC are both power."""
    origin, data = rows.origin, {each.origin.name: each for each in model.data}
    members = origin.axes[0] if origin.axes else None
    carrier, power = (data.get(f"{members and members.name}.{name}") for name in ("carrier", "carries_power"))
    if members is None or carrier is None or carrier.origin.axes != (members,) or carrier.values.dtype != object:
        return [rows]
    of_row = np.where(power is not None and power.values, "power", carrier.values)[origin.positions(members)]
    if len(carriers := dict.fromkeys(of_row.tolist())) == 1:
        return [rows]
    parts = {name.replace(": ", " "): rows.take(of_row == name) for name in carriers}
    return [replace(each, origin=each.origin.named(f"{origin.name} ({name})")) for name, each in parts.items()]


def _shares(result: SavedResult, model: Model, rows: Rows) -> list[SavedTable]:
    origin = rows.origin
    if not origin.unit.dimension:
        return []
    body = without_sums(model, rows.body)
    mentioned = np.zeros(model.width, bool)
    mentioned[body.matrix.indices] = True
    blocks = [block for block in model.of_kind(Variables) if mentioned[block.place].any()]
    if not _gathers(origin, blocks):
        return []
    times = tuple(axis for axis in origin.axes if not axis.components and not axis.silent)
    net = body.sum_into(_points_on(times, origin), size_of(times)).widened(model.width)
    net.data[np.abs(net.data) < _CANCELS * np.abs(body.matrix.data).max()] = 0
    net.eliminate_zeros()
    weights = [(block.origin, found) for block in blocks if (found := net[:, block.place]).nnz]
    tables = [result.find(each.name, "variable") for each, _ in weights]
    if not all(table and _extends(table, each) for table, (each, _) in zip(tables, weights, strict=True)):
        return []
    return [_share(origin, times, *each, table) for each, table in zip(weights, tables, strict=True) if table]


def _gathers(origin: Origin, blocks: list[Variables]) -> bool:
    alike = [block for block in blocks if block.origin.unit.dimension == origin.unit.dimension]
    if members := [axis for axis in origin.axes if axis.components]:
        return any(axis not in block.origin.axes for block in alike for axis in members)
    return len(alike) > 1 or any(
        axis not in origin.axes and not axis.silent for block in alike for axis in block.origin.axes
    )


def _extends(table: SavedTable, variable: Origin) -> bool:
    """Whether it has the variable's axes, and after them only outcomes, and not too many."""
    own = [axis.name for axis in variable.axes if not axis.silent]
    return [axis.name for axis in table.axes if not axis.outcomes] == own and math.prod(table.shape) <= MOST_FIGURES


def _points_on(axes: tuple[Axis, ...], origin: Origin) -> np.ndarray:
    points = np.zeros(len(origin), np.int64)
    for axis in axes:
        points = points * len(axis) + origin.positions(axis)
    return points


def _share(
    balance: Origin, times: tuple[Axis, ...], variable: Origin, weights: sparse.csr_array, table: SavedTable
) -> SavedTable:
    apart = tuple(axis for axis in variable.axes if axis not in times and not axis.silent)[:1]
    suppliers = SavedAxis(variable.name, apart[0].labels if apart else (variable.name,))
    suppliers = saved_axis(apart[0]) if apart and apart[0].components else suppliers
    table, terms = table.by_outcome(), weights.tocoo()
    outcomes = tuple(axis for axis in table.axes if axis.outcomes)
    values = table.dense().reshape(-1, math.prod(map(len, outcomes)))[variable.points] * table.scale
    cells = _points_on(apart, variable)[terms.col] * size_of(times) + terms.row
    adder = sparse.csr_array((terms.data, (cells, terms.col)), shape=(len(suppliers) * size_of(times), len(variable)))
    figures, unit = (adder @ np.nan_to_num(values)).ravel(), str(balance.unit.coherent)
    axes = (suppliers, *map(saved_axis, times), *outcomes)
    return SavedTable(
        f"{balance.name}: {variable.name}", "share", axes, np.arange(len(figures)), figures, unit, 1, unit
    )
