"""A set must have a point and be bounded. Afterwards every entry has a finite range, and the nominal point is in it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.errors import GridError, fault, note
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.columns import Node, Op, Uncertain
from gridlang.model.draft import Draft
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.model.uncertainty import Region, Uncertainty
from gridlang.reformulate.bounds.ranges import implied_bounds
from gridlang.reformulate.lowering.passes import lower
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.solvers.verify import worst_violation
from gridlang.uncertainty.sets.shape import set_alone

_INSIDE = 1e-9
_SPARE = 1e-6  # A range that a solver found is widened by this share, so that it cuts nothing off.


def with_checked_sets(model: Model) -> Model:
    if not model.sources(Region):
        return model
    draft = Draft(model)
    for source in model.sources(Region):
        assert isinstance(source.form, Region)
        block, alone = model.block_of(int(source.columns[0])), set_alone(model, source)
        assert isinstance(block, Uncertain)
        lower(alone)
        if not _holds(alone, source, source.nominal):
            moved = replace(source, nominal=_nearest_point(alone, source))
            _require_unused(model, source)
            draft.uncertainties[draft.uncertainties.index(source)] = moved
        if not np.isfinite(block.upper - block.lower).all():
            draft.swap(block, replace(block, lower=-_reach(alone, block, -1), upper=_reach(alone, block, 1)))
    return draft.finish()


def _holds(alone: Model, source: Uncertainty, point: Floats) -> bool:
    values = np.zeros(alone.width)
    values[source.columns] = point
    return worst_violation(alone, with_nodes(alone.blocks, values)).relative <= _INSIDE


def _least(draft: Draft, cost: Affine) -> Solution:
    from gridlang.solvers.certain import solve_certain

    draft.objective = replace(draft.objective, cost=cost)
    return solve_certain(draft.finish(), Options(gap=1e-7), duals=False)


def _nearest_point(alone: Model, source: Uncertainty) -> Floats:
    draft = Draft(alone)
    apart = Affine.of_columns(source.columns) - source.nominal
    both = Affine.stack([apart, -apart]).take(np.arange(2 * len(apart)).reshape(2, -1).T.ravel())
    found = _least(draft, draft.largest(source.origin, both, np.arange(len(apart)).repeat(2)).total())
    if found.values is None:
        raise _emptiness(alone, source)
    return found.values[source.columns]


def _emptiness(alone: Model, source: Uncertainty) -> GridError:
    """Points at the first row that leaves nothing."""
    for count in range(len(alone.rows) + 1):
        if _least(Draft(replace(alone, rows=alone.rows[:count])), alone.objective.cost).values is None:
            break
    if not count:
        return fault(source.origin.span, f"the set `{source.name}` is empty: no whole number lies in its range")
    message = f"the set `{source.name}` is empty: no point of its range meets this row" + (
        " and those above" if count > 1 else ""
    )
    declared = note(source.origin.span, "it is declared here")
    return fault(alone.rows[count - 1].origin.span, message, "loosen a row, or widen the range", declared)


def _require_unused(model: Model, source: Uncertainty) -> None:
    """The middle of the range may well lie outside the set. That matters only to a study that asks for it."""
    for node in (each for each in model.of_kind(Node) if each.op is Op.NOMINAL and source.name in each.sources):
        message = f"the nominal point of `{source.name}` lies outside its set"
        hint = "give a point of the set among its rows, as in `nominal = 0`"
        raise fault(source.origin.span, message, hint, note(node.origin.span, "it is used here"))


def _reach(alone: Model, block: Uncertain, sign: int) -> Floats:
    """The most that `sign` times each entry can be."""
    stated, implied = (block.upper, implied_bounds(alone)[1]) if sign > 0 else (-block.lower, -implied_bounds(alone)[0])
    reach = np.where(np.isfinite(stated), stated, implied[block.place])
    for entry in np.flatnonzero(np.isinf(reach)).tolist():
        found = _least(Draft(alone), Affine.of_columns(block.columns[entry : entry + 1]) * -sign)
        if found.bound is None or found.values is None:
            side = "upper" if sign > 0 else "lower"
            message = (
                f"the set `{block.origin.name}` is unbounded: `{block.origin.describe(entry)}` has no {side} limit"
            )
            raise fault(block.origin.span, message, "give it a range with `in low .. high`, or a row that limits it")
        reach[entry] = -found.bound + _SPARE * abs(found.bound)
    return np.floor(reach) if block.integer else reach
