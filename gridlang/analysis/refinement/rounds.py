"""The rounds of a refinement: which is best, and whether their costs have come to agree."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gridlang.analysis.evaluate.trial import EvaluationRecord, ReplayFigures
from gridlang.analysis.refinement.challenge import Challenge
from gridlang.analysis.replay.setting import Subject
from gridlang.solvers.solution import Solution

_SAME = 1e-6  # Costs that differ by less than this share agree, whatever was asked for.


@dataclass(frozen=True, eq=False)
class Round:
    number: int
    subject: Subject
    solution: Solution
    cuts: int
    challenge: Challenge | None
    estimate: float | None  # Of a reinforced plan: the planned cost of the one that it adds to, in minimised form.
    seconds: float  # From the start of the first round to the end of this one.
    replay: EvaluationRecord | None = None  # None: there was no plan to replay.
    drift: tuple[float, float] | None = None  # As in the replay's `Outcome`.

    @property
    def periods(self) -> int:
        return self.subject.model.periods[0].aggregation.count

    @property
    def is_unreduced(self) -> bool:
        return not self.subject.model.periods[0].aggregation.is_reduced

    @property
    def figures(self) -> ReplayFigures | None:
        return None if self.replay is None else self.replay.replay

    @property
    def rank(self) -> tuple[float, float, float]:
        """The lowest is best. A plan that meets every requirement beats any that does not, however cheap."""
        if (found := self.figures) is None or found.objective is None:
            return math.inf, math.inf, math.inf if self.solution.objective is None else 0.0
        cost = self.subject.model.objective.sense * found.objective
        return (0.0, 0.0, cost) if found.is_fully_priced else (1.0 + (found.energy_shed or 0), -self.number, cost)

    def is_beaten_by(self, other: Round, share: float) -> bool:
        """Whether both meet every requirement, and the other's true cost is lower by more than this share."""
        (*faults, cost), (*other_faults, other_cost) = self.rank, other.rank
        return not any((*faults, *other_faults)) and other_cost < cost - max(share, _SAME) * abs(cost)

    def agrees(self, tolerance: float) -> bool:
        found = self.figures
        if found is None or found.difference is None:
            return False
        if self.estimate is not None and found.objective is not None:
            # Enough spare capacity makes any two costs agree, so it must not cost more than the tolerance either.
            goal = self.subject.model.objective
            if goal.sense * found.objective * goal.origin.unit.scale - self.estimate > tolerance * abs(self.estimate):
                return False
        if found.is_fully_priced or self.drift is None:
            return found.is_fully_priced and abs(found.difference) <= max(tolerance, _SAME)
        # No window can be held to a cap, so what it exceeds one by may be within the tolerance too.
        (worth, share), planned = self.drift, self.solution.objective or math.inf
        difference = self.subject.model.objective.sense * found.difference + worth / abs(planned)
        return max(abs(difference), share) <= tolerance


@dataclass(frozen=True, eq=False)
class Refinement:
    rounds: tuple[Round, ...]
    tolerance: float

    @property
    def best(self) -> Round:
        return min(self.rounds, key=lambda each: each.rank)

    @property
    def priced(self) -> Round:
        """The round in which the best plan's periods were first solved. What is added later depresses their prices."""
        return next(each for each in self.rounds if each.subject is self.best.subject)

    @property
    def last_planned(self) -> Round:
        """The last round that was no challenge."""
        return next(each for each in reversed(self.rounds) if each.challenge is None)

    @property
    def has_agreed(self) -> bool:
        """Costs that agree are no reason to stop while a much better plan is known."""
        last = self.last_planned
        return last.agrees(self.tolerance) and not last.is_beaten_by(self.best, self.tolerance / 2)
