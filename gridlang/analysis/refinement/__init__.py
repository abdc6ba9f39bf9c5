"""Plans, replays, and plans again on better typical periods, until the planned and the true cost agree."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from gridlang.algorithms import solve_model
from gridlang.analysis.evaluate.trial import EvaluationRecord, ReplayFigures, Trial
from gridlang.analysis.refinement.challenge import Challenge
from gridlang.analysis.refinement.cuts import Cuts
from gridlang.analysis.refinement.grouping import Grouping
from gridlang.analysis.replay import Replay, replay
from gridlang.analysis.replay.sensitivity import Sensitivity
from gridlang.analysis.replay.setting import Subject
from gridlang.data.saved import SavedResult
from gridlang.elaborate import PeriodChoice
from gridlang.errors import Span, fault, note
from gridlang.model.model import Model
from gridlang.model.periods import Periods
from gridlang.solvers.deadline import Deadline, interruptible
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution

_SAME = 1e-6  # Costs that differ by less than this share agree, whatever was asked for.


@dataclass(frozen=True, eq=False)
class Round:
    number: int
    subject: Subject
    solution: Solution
    cuts: int
    challenge: Challenge | None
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
    def last_planned(self) -> Round:
        """The last round that was no challenge."""
        return next(each for each in reversed(self.rounds) if each.challenge is None)

    @property
    def has_agreed(self) -> bool:
        """Costs that agree are no reason to stop while a much better plan is known."""
        last = self.last_planned
        return last.agrees(self.tolerance) and not last.is_beaten_by(self.best, self.tolerance / 2)


def refined(
    first: Subject,
    tolerance: float,
    trial: Trial,
    options: Options,
    as_saved: Callable[[Subject, Solution], SavedResult],
    listener: Callable[[Round], None],
) -> Refinement:
    """`options.time_limit` is for all rounds together. `listener` hears of each as it ends."""
    periods = _only_periods(first.model)
    grouping = Grouping(periods.aggregation)

    def regrouped() -> Subject:
        """Once every period stands for itself, each runs on into the next, as in a replay."""
        inputs = replace(first.inputs, periods=PeriodChoice.of(periods, grouping.sequence, grouping.is_unreduced))
        return Subject(first.study, inputs, first.study.elaborate(inputs))

    subject = regrouped() if grouping.is_unreduced else first
    rounds: list[Round] = []
    sensitivities: list[Sensitivity] = []
    trial, planned_cost = replace(trial, replay=True), 0.0

    def play(cuts: Cuts, challenge: Challenge | None = None) -> Replay | None:
        model = cuts.model if challenge is None else challenge.imposed_on(cuts.model)
        solution, found = cuts.as_stated(solve_model(model, _left(deadline)), sensitivities), None
        if solution.objective is not None:
            saved = as_saved(subject, solution)
            found = replay(first, saved, trial, _left(deadline), Span("--refine"), with_marginals=True)
        of_replay = () if found is None else (found.record, found.outcome.drift)
        rounds.append(
            Round(len(rounds) + 1, subject, solution, len(sensitivities), challenge, deadline.seconds, *of_replay)
        )
        listener(rounds[-1])
        return found

    def so_far() -> Refinement:
        return Refinement(tuple(rounds), tolerance)

    with interruptible(options.with_default_gap(first.model.objective.gap)) as deadline:
        while (found := play(cuts := Cuts.of(subject.model, sensitivities, planned_cost))) is not None:
            planned_cost, latest = rounds[-1].solution.objective or 0.0, found.outcome.sensitivity
            if grouping.is_unreduced or deadline.is_over:
                break
            if so_far().has_agreed and (doubt := Challenge.of(subject.model, latest, tolerance * abs(planned_cost))):
                play(cuts, doubt)
            if so_far().has_agreed or deadline.is_over:
                break
            grouping.refine(found.outcome.ledger.worst_periods(), found.outcome.ledger.prices())
            if grouping.is_unreduced or latest is None:
                sensitivities = []
            else:
                sensitivities = [*(each for each in sensitivities if each.has_integers_of(latest)), latest]
            subject = regrouped()
    return so_far()


def _left(deadline: Deadline) -> Options:
    options = replace(deadline.options, checkpoint=None, resume=False, interruption=deadline.interruption)
    return options.after(deadline.seconds)


def _only_periods(model: Model) -> Periods:
    if not model.periods or not model.periods[0].named("typical"):
        hint = 'take them from the series: `let days = typical("year.csv", 12)` and `axis period = table(days)`'
        raise fault(model.objective.origin.span, "the study has no typical periods to refine", hint)
    for other in model.periods[1:]:
        first = note(model.periods[0].aggregation.span, "the other is here")
        hint = "list the tables in one call: `typical([...], n)`"
        raise fault(other.aggregation.span, "`--refine` takes a study with one call of `typical`", hint, first)
    return model.periods[0]
