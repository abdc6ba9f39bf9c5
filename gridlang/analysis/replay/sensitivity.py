"""How a replay's cost, or its shortfall, would change with the investments: a subgradient from its duals."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from gridlang.analysis.replay.investments import Held
from gridlang.model.arrays import Floats
from gridlang.model.columns import Variables
from gridlang.solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class Sensitivity:
    is_cost: bool  # Otherwise `value` is by how much requirements fail.
    value: float  # In minimised form.
    at: Mapping[str, Floats]  # The investments, by name.
    slopes: Mapping[str, Floats]  # Of those that come in any size. Duals say nothing of the whole ones.

    @staticmethod
    def of(solution: Solution, held: Held, names: Collection[str], is_cost: bool) -> Sensitivity | None:
        """`solution` is of the held model, perhaps with slack. None where it has no duals."""
        model = solution.model
        if not solution.duals or solution.objective is None:
            return None
        gradient = model.objective.cost.widened(model.width).toarray()[0]
        for rows in (rows for rows in model.rows if rows.rise is not None and rows.origin.name in solution.duals):
            multipliers = rows.multipliers(solution.duals[rows.origin.name][rows.origin.points], model.objective.sense)
            gradient += multipliers @ rows.body.widened(model.width)
        blocks = [each for each in model.of_kind(Variables) if each.origin.name in names and each.role != "helper"]
        slopes = {each.origin.name: gradient[each.place] for each in blocks if not each.integer}
        at = {each.origin.name: held.values[each.place] for each in blocks}
        traces = sum(
            slopes[each.origin.name] @ (each.lower - at[each.origin.name]) for each in blocks if not each.integer
        )
        return Sensitivity(is_cost, solution.objective - float(traces), at, slopes)

    def has_integers_of(self, other: Sensitivity) -> bool:
        return all(np.array_equal(each, other.at[name]) for name, each in self.at.items() if name not in self.slopes)
