"""What the readers of case files share: values that remember their place, and piecewise costs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridlang.data.layout import split_header
from gridlang.data.table import Column, Table
from gridlang.errors import Diagnostic, GridError, Span

# Points rounded to a few digits can dent a straight cost curve by about this share of its largest cost.
CONVEXITY_TOLERANCE = 1e-5
_MOST_FAULTS = 5


@dataclass(frozen=True)
class Values:
    """A future column: its cells, and the row of the source that each came from."""

    cells: np.ndarray
    rows: np.ndarray
    locate: Callable[[int], Span]

    def __getitem__(self, chosen: np.ndarray) -> Values:
        return replace(self, cells=self.cells[chosen], rows=self.rows[chosen])

    def becomes(self, cells: np.ndarray | float) -> Values:
        """Other values, at the same places."""
        return replace(self, cells=np.broadcast_to(np.asarray(cells, dtype=float), self.rows.shape))

    def numbered(self) -> Values:
        return self.becomes(np.arange(1, len(self.rows) + 1))

    def refuse(self, bad: np.ndarray, message: str, hint: str | None = None) -> None:
        """Raises `message` at the cells that are `bad`, if any is."""
        if rows := list(dict.fromkeys(self.rows[bad].tolist()))[:_MOST_FAULTS]:
            raise GridError(*(Diagnostic(self.locate(row), message, hint if row == rows[0] else None) for row in rows))


def derived_table(span: Span, columns: Mapping[str, Values]) -> Table:
    """The keys of `columns` are headers, such as `load (MW)`."""
    made = (Column(*split_header(key), span, it.cells, it.rows, it.locate) for key, it in columns.items())
    return Table(span, tuple(made), derived=True)


@np.errstate(over="ignore", invalid="ignore")
def cost_segments(owners: Values, power: np.ndarray, cost: np.ndarray) -> dict[str, Values]:
    """The pieces of convex cost curves, from their points. The points of one curve are adjacent and share an owner."""
    joined = np.append(owners.cells[1:] == owners.cells[:-1], False)[: len(power)]
    alone = ~joined & ~np.roll(joined, 1)  # A unit with one fixed output gets one flat piece.
    left = np.flatnonzero(joined | alone)
    right = left + joined[left]
    owner, width = owners[left], power[right] - power[left]
    owner.refuse((width <= 0) & joined[left], "the points of this cost curve must rise in power")
    slope = (cost[right] - cost[left]) / np.where(joined[left], width, 1.0)
    intercept = cost[left] - slope * power[left]
    owner.refuse(~np.isfinite(width + slope + intercept), "the numbers of this cost curve are too large")
    _require_convex(owners, power, cost, left, slope, intercept)
    return {
        "name": owner.numbered(),
        "generator": owner,
        "slope (USD/MWh)": owner.becomes(slope),
        "intercept (USD/h)": owner.becomes(intercept),
        "from_power (MW)": owner.becomes(power[left]),
        "to_power (MW)": owner.becomes(power[right]),
        "from_cost (USD/h)": owner.becomes(cost[left]),
        "to_cost (USD/h)": owner.becomes(cost[right]),
    }


def _require_convex(
    owners: Values, power: np.ndarray, cost: np.ndarray, left: np.ndarray, slope: np.ndarray, intercept: np.ndarray
) -> None:
    """A model charges the highest of a curve's lines, so no line may pass above any point of its curve."""
    _, first, curve, count = np.unique(owners.cells, return_index=True, return_inverse=True, return_counts=True)
    scale = np.zeros(len(first))
    np.maximum.at(scale, curve, abs(cost))
    own = curve[left]
    excess = np.zeros(len(left))
    for step in range(count.max(initial=0)):
        point = first[own] + np.minimum(step, count[own] - 1)
        excess = np.maximum(excess, slope * power[point] + intercept - cost[point])
    hint = "each piece must be at least as steep as the one before it"
    owners[left].refuse(excess > CONVEXITY_TOLERANCE * scale[own], "this piecewise cost is not convex", hint)
