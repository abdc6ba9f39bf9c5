"""Outages: contingencies that take members out, and have no probabilities."""

from __future__ import annotations

from collections.abc import Sequence

from gridlang.model.model import Model
from gridlang.model.uncertainty import Outage, Uncertainty
from gridlang.reformulate.outcomes.expansion import with_every_outcome
from gridlang.reformulate.outcomes.finite import joint, outcomes_of
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.base import UncertaintyKind
from gridlang.uncertainty.outages.islands import named_islands


class OutageKind(UncertaintyKind):
    form = Outage
    tables_title = "The islands"

    def eliminate(self, model: Model) -> Model:
        return with_every_contingency(model, model.sources(self.form))

    def complete(self, model: Model, solution: Solution) -> Solution:
        if solution.values is None and solution.status != "infeasible":
            return solution
        tables, notes = named_islands(model, model.sources(self.form), solution.values)
        return solution.with_more(notes, tables)


def with_every_contingency(model: Model, sources: Sequence[Uncertainty]) -> Model:
    if not sources:
        return model
    return with_every_outcome(model, joint([outcomes_of(source) for source in sources]), "every contingency")


OUTAGES = OutageKind()
