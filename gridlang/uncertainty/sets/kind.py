"""Uncertainty sets: a plan must serve every point of the set, and `worst` ranges over them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gridlang.model.arrays import Floats
from gridlang.model.columns import Op
from gridlang.model.model import Model
from gridlang.model.uncertainty import Region, Uncertainty
from gridlang.reformulate.fixing import computed_from
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.base import Distribution, UncertaintyKind
from gridlang.uncertainty.sets.checks import with_checked_sets
from gridlang.uncertainty.sets.extensive_form import without_sets
from gridlang.uncertainty.sets.extremes import with_extremes

if TYPE_CHECKING:
    from numpy.random import Generator

_UPPER_LIMIT = "With the gap open, the objective is the worst that this plan is proved to cost. It may do better."


class SetKind(UncertaintyKind):
    form = Region
    tables_title = "The worst cases"

    def checked(self, model: Model) -> Model:
        return with_checked_sets(model)

    def eliminate(self, model: Model) -> Model:
        return without_sets(model)

    def sample(
        self, model: Model, source: Uncertainty, count: int, random: Generator, distribution: Distribution
    ) -> tuple[Floats, str]:
        from gridlang.uncertainty.sets.sampling import draws_within

        return draws_within(model, source, count, random)

    def complete(self, model: Model, solution: Solution) -> Solution:
        # Only at an optimum is each epigraph variable known to rest on its worst case.
        is_loose = solution.status == "feasible" and model.objective.cost.mentions(computed_from(model, Op.WORST)).any()
        return with_extremes(solution).with_more([_UPPER_LIMIT] if is_loose else [])


SETS = SetKind()
