"""What the replays have shown of the investments, as Benders cuts in the study on typical periods.

Typical periods smooth the weather, so a plan that just keeps a cap on them just fails to on the whole series, and
sheds load. More periods shrink that error only slowly. A cut says at once how much more has to be built.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.analysis.replay.sensitivity import Sensitivity
from gridlang.model.affine import Affine
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.reformulate.fixing import with_bounds
from gridlang.solvers.solution import Solution

_NAME = "the replays"  # No study can give a requirement this name.
_TRUST = 0.5  # The share of what a cut foresees beyond the planned cost that counts. Below 1, dispatch stays cheapest.
_OVERSHOOT = 1.25  # A cut falls short of a convex function, so the latest shortfall is more than made up for.
_REINFORCING = 1.5  # The same, for a plan that is to end the search.


@dataclass(frozen=True, eq=False)
class Cuts:
    """A model that minimises its own cost, and a share of whatever the cuts foresee beyond that."""

    stated: Model
    model: Model
    are_of_cost: tuple[bool, ...] = ()  # For each cut. The others are of a shortfall.

    @staticmethod
    def of(stated: Model, found: Sequence[Sensitivity], planned_cost: float) -> Cuts:
        if not found:
            return Cuts(stated, stated)
        draft, cost, goal = Draft(stated), stated.objective.cost, stated.objective.origin
        beyond = Affine.of_columns(draft.variables(goal.named(_NAME), 0).columns)
        bodies = []
        for each in found:
            change = _change(stated, each)
            if each.is_cost:
                bodies.append(change + each.value - cost - beyond)
            else:
                # It has no price, so to leave all of it counts as doubling the cost.
                left = change * (1 / each.value) + (_OVERSHOOT if each is found[-1] else 1)
                bodies.append(left * (max(abs(planned_cost), 1.0) / _TRUST) - beyond)
        origin = Origin.whole(_NAME, goal.span, (Axis("round", tuple(range(1, len(found) + 1))),), goal.unit)
        draft.rows.append(Rows(origin, Affine.stack(bodies), rise=np.ones(len(found))))
        draft.objective = replace(stated.objective, cost=cost + beyond * _TRUST)
        return Cuts(stated, draft.finish(), tuple(each.is_cost for each in found))

    @staticmethod
    def reinforcing(stated: Model, found: Sequence[Sensitivity], planned_cost: float) -> Cuts:
        """For a plan that keeps all of the latest one, so that it cannot evade the cut by building otherwise."""
        latest, least = found[-1], np.full(stated.width, np.nan)
        if latest.is_cost:
            latest = replace(latest, value=planned_cost + _REINFORCING * (latest.value - planned_cost))
        else:
            latest = replace(latest, value=_REINFORCING / _OVERSHOOT * latest.value)
        for block in stated.of_kind(Variables):
            if block.role == "plan" and block.origin.name in latest.at:
                least[block.place] = np.clip(latest.at[block.origin.name], block.lower, block.upper)
        cuts = Cuts.of(stated, [*found[:-1], latest], planned_cost)
        return replace(cuts, model=with_bounds(cuts.model, np.arange(stated.width), least, np.nan))

    def as_stated(self, solution: Solution) -> Solution:
        """With the study's own cost. A cut that binds takes its dual's share out of every price, which is put back."""
        if self.model is self.stated or solution.values is None:
            return solution
        stated, duals = self.stated, dict(solution.duals)
        of_cuts = np.abs(duals.pop(_NAME, np.zeros(len(self.are_of_cost))))
        share = 1 - min(float(of_cuts[np.array(self.are_of_cost, bool)].sum()), _TRUST)
        duals = {name: each / share for name, each in duals.items()}
        values = with_nodes(stated.blocks, solution.values, duals)
        return replace(solution, model=stated, values=values, duals=duals, objective=stated.objective.at(values))


def _change(model: Model, sensitivity: Sensitivity) -> Affine:
    """From the plan that was replayed."""
    change = Affine.of_constants([0.0])
    for block in (each for each in model.of_kind(Variables) if each.origin.name in sensitivity.slopes):
        name = block.origin.name
        change += ((Affine.of_columns(block.columns) - sensitivity.at[name]) * sensitivity.slopes[name]).total()
    return change
