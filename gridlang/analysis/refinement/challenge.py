"""A second opinion on a plan whose two costs agree.

Typical periods can hide what an investment is good for, as they do for a store that would carry energy through a calm
week. A plan without it then costs just what was planned, and is far from the best. The replay's prices show that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridlang.analysis.replay.sensitivity import Sensitivity
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.reformulate.fixing import with_bounds

_LEAST_RETURN = 1.5  # What one more unit must save on the whole series, as a multiple of its cost.
_MOST = 3


@dataclass(frozen=True)
class Challenge:
    """The next plan must have at least so much of one investment."""

    column: int
    least: float
    place: str  # Such as `stores.energy[town]`.

    @staticmethod
    def most_promising(model: Model, sensitivity: Sensitivity, budget: float) -> list[Challenge]:
        """Each spends up to the budget on one investment. At a kink a promise may be false, so there are several."""
        if not sensitivity.is_cost:
            return []
        costs, gains, targets = model.objective.cost.widened(model.width).toarray()[0], *np.zeros((2, model.width))
        for block in (each for each in model.of_kind(Variables) if each.origin.name in sensitivity.slopes):
            name, cost = block.origin.name, costs[block.place]
            size, slope = sensitivity.at[name], sensitivity.slopes[name]
            pays = (cost > 0) & (cost - slope >= _LEAST_RETURN * cost)
            step = np.where(pays, np.minimum(budget / np.where(pays, cost, 1), block.upper - size), 0)
            gains[block.place], targets[block.place] = -slope * step, size + step
        best = (each for each in np.argsort(-gains)[:_MOST].tolist() if gains[each] > (_LEAST_RETURN - 1) * budget)
        return [Challenge(column, float(targets[column]), model.describe(column)) for column in best]

    def imposed_on(self, model: Model) -> Model:
        return with_bounds(model, np.array([self.column]), self.least, np.nan)
