"""Plans, replays, and plans again on better typical periods, until the planned and the true cost agree."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from gridlang.algorithms import solve_model
from gridlang.analysis.evaluate.trial import Trial
from gridlang.analysis.refinement.challenge import Challenge
from gridlang.analysis.refinement.cuts import Cuts
from gridlang.analysis.refinement.grouping import Grouping
from gridlang.analysis.refinement.rounds import Refinement, Round
from gridlang.analysis.replay import replay
from gridlang.analysis.replay.sensitivity import Sensitivity
from gridlang.analysis.replay.setting import Outcome, Subject
from gridlang.data.saved import SavedResult
from gridlang.elaborate import PeriodChoice
from gridlang.errors import Span, fault, note
from gridlang.model.model import Model
from gridlang.model.periods import Periods
from gridlang.solvers.deadline import Deadline, interruptible
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution

_MOST_REINFORCEMENTS = 2  # Of one plan.
_ROOM_TO_BUILD = 0.75  # The share of the tolerance that they may cost. The replay will cost more than is planned.


def refined(
    first: Subject,
    tolerance: float,
    trial: Trial,
    options: Options,
    as_saved: Callable[[Subject, Solution], SavedResult],
    listener: Callable[[Round], None],
) -> Refinement:
    """`options.time_limit` is for all rounds together. `listener` hears of each as it ends."""
    with interruptible(options.with_default_gap(first.model.objective.gap)) as deadline:
        search = _Search(first, tolerance, trial, deadline, as_saved, listener)
        while search.try_these_periods():
            pass
    return search.so_far


class _Search:
    def __init__(
        self,
        first: Subject,
        tolerance: float,
        trial: Trial,
        deadline: Deadline,
        as_saved: Callable[[Subject, Solution], SavedResult],
        listener: Callable[[Round], None],
    ) -> None:
        self.first, self.trial, self.deadline, self.as_saved, self.listener = first, trial, deadline, as_saved, listener
        self.periods = _only_periods(first.model)
        self.grouping, self.so_far = Grouping(self.periods.aggregation), Refinement((), tolerance)
        self.subject = self._regrouped() if self.grouping.is_unreduced else first
        self.sensitivities: list[Sensitivity] = []
        self.planned_cost = 0.0

    def try_these_periods(self) -> bool:
        """Whether the search goes on. If so, it has taken more periods."""
        cuts = Cuts.of(self.subject.model, self.sensitivities, self.planned_cost)
        outcome = self._replayed(self._planned(cuts), cuts)
        if outcome is None or self.grouping.is_unreduced:
            return False
        cuts = self._reinforce(cuts)
        self._challenge(cuts)
        if self.so_far.has_agreed or self.deadline.is_over:
            return False
        self.grouping.refine(outcome.ledger.worst_periods(), outcome.ledger.prices())
        self.subject = self._regrouped()
        self.sensitivities = [] if self.grouping.is_unreduced else self.sensitivities
        return True

    def _reinforce(self, cuts: Cuts) -> Cuts:
        """Adds to a plan that falls short, while that is cheap enough to end the search. Gives the last plan's cuts."""
        estimate, tolerance = self.planned_cost, self.so_far.tolerance
        for _ in range(_MOST_REINFORCEMENTS):
            if self.so_far.has_agreed or self.deadline.is_over or not self.sensitivities:
                break
            if (latest := self.sensitivities[-1]).is_cost and latest.value <= self.planned_cost:
                break
            more = Cuts.reinforcing(self.subject.model, self.sensitivities, self.planned_cost)
            solution = self._planned(more)
            if solution.objective is None or solution.objective - estimate > _ROOM_TO_BUILD * tolerance * abs(estimate):
                break
            self._replayed(solution, cuts := more, estimate=estimate)
        return cuts

    def _challenge(self, cuts: Cuts) -> None:
        if not self.sensitivities:
            return
        budget = self.so_far.tolerance * abs(self.planned_cost)
        for challenge in Challenge.most_promising(self.subject.model, self.sensitivities[-1], budget):
            if not self.so_far.has_agreed or self.deadline.is_over:
                return
            imposed = replace(cuts, model=challenge.imposed_on(cuts.model))
            self._replayed(self._planned(imposed), imposed, challenge)

    def _planned(self, cuts: Cuts) -> Solution:
        return cuts.as_stated(solve_model(cuts.model, _left(self.deadline)))

    def _replayed(
        self, solution: Solution, cuts: Cuts, challenge: Challenge | None = None, estimate: float | None = None
    ) -> Outcome | None:
        """Ends a round. None if it has no plan."""
        rounds, found = self.so_far.rounds, None
        if solution.objective is not None:
            saved, left = self.as_saved(self.subject, solution), _left(self.deadline)
            found = replay(self.first, saved, self.trial, left, Span("--refine"), with_marginals=True)
            self.planned_cost, latest = solution.objective, found.outcome.sensitivity
            alike = [each for each in self.sensitivities if latest is not None and each.has_integers_of(latest)]
            self.sensitivities = [] if latest is None else [*alike, latest]
        of_replay = () if found is None else (found.record, found.outcome.drift)
        how = (len(cuts.are_of_cost), challenge, estimate)
        ended = Round(len(rounds) + 1, self.subject, solution, *how, self.deadline.seconds, *of_replay)
        self.so_far = replace(self.so_far, rounds=(*rounds, ended))
        self.listener(ended)
        return None if found is None else found.outcome

    def _regrouped(self) -> Subject:
        """Once every period stands for itself, each runs on into the next, as in a replay."""
        choice = PeriodChoice.of(self.periods, self.grouping.sequence, self.grouping.is_unreduced)
        inputs = replace(self.first.inputs, periods=choice)
        return Subject(self.first.study, inputs, self.first.study.elaborate(inputs))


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
