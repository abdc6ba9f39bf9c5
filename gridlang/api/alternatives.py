"""Plans that cost little more than the best, and the range of what such plans build."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from gridlang.algorithms import solve_model
from gridlang.analysis.alternatives.distance import Escape, spread_out
from gridlang.analysis.alternatives.measured import MeasuredStudy, without_figures
from gridlang.analysis.alternatives.measures import Grouping
from gridlang.analysis.alternatives.ranges import Push, Ranges, Reached
from gridlang.analysis.alternatives.slack import Slack
from gridlang.analysis.alternatives.solves import cheapest_with, searched
from gridlang.api.result import Result
from gridlang.api.runs import Run
from gridlang.api.sweep import on_one_worker, side_by_side, work_of
from gridlang.model.arrays import Floats
from gridlang.report.alternatives import (
    Findings,
    Plan,
    alternatives_text,
    as_alternative,
    cautions,
    plan_columns,
    plan_name,
    range_columns,
    reservations,
)
from gridlang.report.alternatives_folder import save_alternatives
from gridlang.report.page.alternatives import alternatives_html
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.interruption import Flag
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.solvers.workers import executor_for
from gridlang.solvers.workers.executor import Placed, Reply

if TYPE_CHECKING:
    import pandas as pd

MOST_PLANS = 100


@dataclass(frozen=True)
class Question:
    within: Slack
    by: Grouping = "technology"
    measure: tuple[str, ...] = ()
    count: int = 5

    @staticmethod
    def of(within: float | str, by: Grouping, measure: str | Iterable[str], count: int) -> Question:
        """From a Python caller's arguments."""
        if by not in get_args(Grouping):
            raise ValueError(f"by must be one of {get_args(Grouping)}, not {by!r}")
        if count not in range(MOST_PLANS + 1):
            raise ValueError(f"count must be a whole number from 0 to {MOST_PLANS}")
        return Question(
            Slack.of(str(within)), by, (measure,) if isinstance(measure, str) else tuple(measure), int(count)
        )


def find_alternatives(
    run: Run,
    question: Question,
    options: Options,
    tell: Callable[[str], None] = lambda _: None,
    cancel: Flag | None = None,
) -> Findings:
    """`tell` hears what is under way. The gap and the time limit are each solve's. An interruption ends them all."""
    question.within.check(run.model.objective)
    study = MeasuredStudy.of(run.model, question.by, question.measure)
    with run.listening(options.with_default_gap(run.model.objective.gap), cancel) as options:
        tell("the best plan")
        best = solve_model(study.model, options)
        if (figures := study.figures_in(best)) is None:
            plan = Plan(plan_name(0), run.result_of(run.with_cause(without_figures(best), options)))
            return Findings(study, question.within, [plan], is_interrupted=Deadline.start(options).interrupted)
        solves = 2 * len(figures) + 2 * question.count
        with executor_for(options, max(len(figures), question.count), solves * work_of(run.model)) as executor:
            placed = executor.place([_Worker(study, on_one_worker(options))] * executor.workers)
            return _Search(run, study, question, placed, Deadline.start(options), tell).around(best, figures)


@dataclass(frozen=True)
class _Worker:
    study: MeasuredStudy
    options: Options

    def search(self, search: Push | Escape) -> tuple[Reached, list[str]]:
        reached, solution = searched(self.study, search, self.options)
        return reached, reservations(solution)

    def cost(self, job: tuple[Floats, float]) -> Solution | None:
        return cheapest_with(self.study, *job, self.options)


class _Search:
    def __init__(
        self,
        run: Run,
        study: MeasuredStudy,
        question: Question,
        placed: Placed[_Worker],
        deadline: Deadline,
        tell: Callable[[str], None],
    ) -> None:
        self._run, self._study, self._question = run, study, question
        self._placed, self._deadline, self._tell = placed, deadline, tell
        self._reservations: list[str] = []

    def around(self, best: Solution, figures: Floats) -> Findings:
        study, question = self._study, self._question
        limit = question.within.limit_for(best)
        ranges = Ranges(study, figures, limit, self._deadline.options.gap)
        ranges.search(lambda pushes: self._searched("the ends of the ranges", pushes))
        spread = spread_out(
            study,
            ranges.conclude(),
            ranges.plans,
            limit,
            question.count,
            lambda escape: self._searched(f"plan {len(escape.others)} of {question.count}", [escape])[0],
        )
        costed = self._each("the plans' costs", _Worker.cost, [(each, limit) for each in spread.plans])
        plans = [Plan(plan_name(0), self._run.result_of(without_figures(best)), figures)]
        for solution in filter(None, costed):
            result = as_alternative(self._run.result_of(without_figures(solution)), plans[0].result)
            plans.append(Plan(plan_name(len(plans)), result, study.figures_in(solution)))
        ranges.plans += spread.plans
        return Findings(
            study,
            question.within,
            plans,
            limit,
            ranges.conclude(),
            question.count,
            gap=self._deadline.options.gap,
            is_all=spread.is_all and all(costed),
            is_interrupted=self._deadline.interrupted,
            reservations=[each for each in dict.fromkeys(self._reservations) if each not in reservations(best)],
        )

    def _searched(self, title: str, searches: Sequence[Push | Escape]) -> list[Reached | None]:
        replies = self._each(title, _Worker.search, searches)
        self._reservations += [sentence for reply in filter(None, replies) for sentence in reply[1]]
        return [None if reply is None else reply[0] for reply in replies]

    def _each(self, title: str, work: Callable[[_Worker, Any], Reply], jobs: Sequence) -> list[Reply | None]:
        """In the order of the jobs, with None for those that an interruption kept from starting."""
        replies: list[Reply | None] = [None] * len(jobs)
        done = itertools.count(1)

        def receive(number: int, reply: Reply) -> None:
            replies[number] = reply
            self._tell(f"{title}: {next(done)} of {len(jobs)} solves")

        self._tell(title)
        side_by_side(self._placed, work, jobs, receive, self._deadline)
        return replies


class Alternatives:
    """What `Program.alternatives` found. `plans` has the best plan, and then the others, by their names."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.status: str = findings.status
        self.limit: float | None = findings.shown_limit
        self.plans: dict[str, Result] = {each.name: Result(each.result) for each in findings.plans}
        self.notes: list[str] = cautions(findings)

    def __repr__(self) -> str:
        return f"<gridlang.Alternatives {self.status}, {len(self.plans) - 1} beside the best>"

    def __str__(self) -> str:
        return alternatives_text(self._findings)

    @property
    def ranges(self) -> pd.DataFrame:
        """The least and the most of each figure, by its `name` and `quantity`."""
        return _frame(range_columns(self._findings))

    @property
    def figures(self) -> pd.DataFrame:
        """The same figures in each plan."""
        return _frame(plan_columns(self._findings))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """As `gridlang alternatives --out` does."""
        save_alternatives(self._findings, self.to_html(), Path(folder))

    def to_html(self) -> str:
        return alternatives_html(self._findings)


def _frame(columns: Any) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(dict(columns)).set_index(["name", "quantity"])
