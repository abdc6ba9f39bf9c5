"""Holds a saved plan's investments in a model, and leaves the dispatch open."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.analysis.evaluate.plan import decisions, matching
from gridlang.analysis.replay.horizon import Horizon
from gridlang.analysis.replay.ledger import Excess
from gridlang.data.saved import SavedResult
from gridlang.elaborate.statements.fixings import fixing_of
from gridlang.errors import Span, fault
from gridlang.model.arrays import Flags, Floats
from gridlang.model.columns import Node, Variables
from gridlang.model.evaluation import with_nodes
from gridlang.model.information import with_dependents
from gridlang.model.model import Model
from gridlang.reformulate.fixing import with_fixed
from gridlang.solvers.verify import row_sizes

_NOISE = 1e-5  # The share of a row's size by which the plan's own solve may have missed it.
_TRACE = 1e-6  # Of the largest investment in the same unit.


def investment_names(model: Model, horizon: Horizon, hold: Sequence[str] = ()) -> list[str]:
    """What candidates add; and the decisions to `hold`, or else those that do not run along time."""
    blocks = decisions(model)
    named = matching(hold, [block.origin for block in blocks], "--hold", "a decision")
    for block in (each for each in blocks if each.origin.name in named and horizon.choice):
        if horizon.is_timed(block.origin):
            message = f"`{block.origin.name}` runs along the typical periods, so the plan has none for the whole series"
            raise fault(Span("--hold"), message, "leave it out")
    is_total = _totals(model, horizon)

    def is_held(block: Variables) -> bool:
        if block.role == "plan" or hold:
            return block.role == "plan" or block.origin.name in named
        return not (horizon.is_timed(block.origin) or block.information or is_total[block.place].any())

    return [block.origin.name for block in blocks if is_held(block)] if horizon.axes or hold else _planned(blocks)


def _planned(blocks: Sequence[Variables]) -> list[str]:
    return [block.origin.name for block in blocks if block.role == "plan"]


def _totals(model: Model, horizon: Horizon) -> Flags:
    """The columns that an equality ties to a sum over time, as in `emitted == sum(rate * output)`."""
    timed, marked = with_dependents(model.blocks, horizon.timed_columns(model)), np.zeros(model.width, bool)
    for rows in (rows for rows in model.rows if rows.equal and not horizon.is_timed(rows.origin)):
        marked[rows.body.take(rows.body.mentions(timed)).matrix.indices] = True
    return marked


@dataclass(frozen=True, eq=False)
class Held:
    model: Model  # Without the rows that the investments alone settle.
    values: Floats  # For each column: its value if the investments settle it.
    is_open: Flags  # For each column: whether they do not.
    excesses: tuple[Excess, ...]  # Of those rows, such as a planning reserve at the true peak.


def with_investments(model: Model, names: Sequence[str], saved: SavedResult, at: Span, traces: bool = False) -> Held:
    """At a size of zero the duals may put any value on building some. With `traces`, a trace of each is built."""
    values, is_held, by_outcome = np.zeros(model.width), np.zeros(model.width, bool), []
    excesses: list[Excess] = []
    for block in (block for block in decisions(model) if block.origin.name in names):
        for info in (info for info in block.information if info.mode != "free"):
            message = f"`{block.origin.name}` adapts `by {info.mode}`, so a replay has no one value to hold it at"
            raise fault(info.span, message, "decide investments here and now, or along a tree of scenarios")
        fixing = fixing_of(block, model, saved, at)
        if (fixing.values == fixing.values[:, :1]).all():
            values[block.place], is_held[block.place] = fixing.values[:, 0], True
            excesses += _beyond_its_range(block, fixing.values[:, 0])
        else:
            by_outcome.append(fixing)
    is_open = with_dependents(model.blocks, ~is_held & ~model.is_kind(Node))
    values, kept = with_nodes(model.blocks, values), []
    for rows in model.rows:
        kept.append(rows.take(is_left := rows.mentions(is_open)))
        if len(settled := rows.take(~is_left)):
            is_on = np.all([np.ones(len(settled), bool), *(each.at(values) > 0.5 for each in settled.conditions)], 0)
            noise = _NOISE * np.maximum(row_sizes(settled.body, np.nan_to_num(np.abs(values))), 1)
            excesses.append(Excess.of(settled, np.where(is_on, settled.body.at(values), 0), noise))
    model = replace(model, rows=tuple(filter(len, kept)), fixings=(*model.fixings, *by_outcome))
    fixed = np.maximum(values, _traces(model, values, is_held)) if traces else values
    return Held(with_fixed(model, np.flatnonzero(is_held), fixed[is_held]), values, is_open, tuple(excesses))


def _traces(model: Model, values: Floats, is_held: Flags) -> Floats:
    sizes = [each for each in model.of_kind(Variables) if is_held[each.place].all() and not each.integer]
    least = np.full(model.width, -np.inf)
    for block in sizes:
        alike = (each for each in sizes if each.origin.unit.dimension == block.origin.unit.dimension)
        trace = _TRACE * max(1.0, *(np.abs(values[each.place]).max() for each in alike))
        least[block.place] = np.where((values[block.place] >= 0) & (block.upper > 0), trace, -np.inf)
    return least


def _beyond_its_range(block: Variables, values: Floats) -> Iterator[Excess]:
    outside = np.maximum(block.lower - values, values - block.upper) * (values != 0 if block.conditions else 1)
    if (is_outside := outside > _NOISE * np.maximum(np.abs(values), 1)).any():
        limits = np.clip(values, block.lower, block.upper)
        yield Excess(block.origin.derived("range").take(is_outside), outside[is_outside], limits[is_outside])
