"""Scenarios: finitely many outcomes, each with its probability."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.model.uncertainty import Scenarios, Uncertainty
from gridlang.reformulate.outcomes.expansion import with_every_outcome
from gridlang.reformulate.outcomes.finite import joint, outcomes_of
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.base import Distribution, UncertaintyKind
from gridlang.uncertainty.scenarios.chances import with_chances_counted
from gridlang.uncertainty.scenarios.decision_tree import with_decision_tree
from gridlang.uncertainty.scenarios.small_limits import with_small_limits_heeded

if TYPE_CHECKING:
    from numpy.random import Generator


class ScenarioKind(UncertaintyKind):
    form = Scenarios
    tables_title = "The decision tree"

    def eliminate(self, model: Model) -> Model:
        outcomes = joint([outcomes_of(source) for source in model.sources(self.form)])
        model = with_chances_counted(with_small_limits_heeded(model), outcomes)
        return with_every_outcome(model, outcomes, "scenario tree")

    def sample(
        self, model: Model, source: Uncertainty, count: int, random: Generator, distribution: Distribution
    ) -> tuple[Floats, str]:
        form = source.form
        assert isinstance(form, Scenarios)
        chosen = random.choice(len(form.values), count, p=form.probability / form.probability.sum())
        return form.values[chosen], "among its scenarios"

    def complete(self, model: Model, solution: Solution) -> Solution:
        return with_decision_tree(model, solution)


SCENARIOS = ScenarioKind()
