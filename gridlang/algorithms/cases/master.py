"""The rounds of column-and-constraint generation. The master gives a lower bound, and a proved plan an upper one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from gridlang.algorithms.by_stages import ByStages
from gridlang.algorithms.cases.pool import Cases, Why
from gridlang.algorithms.cases.widening import widened
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.model.arrays import Flags, Floats
from gridlang.model.columns import Op, Variables
from gridlang.model.model import Model
from gridlang.reformulate.fixing import with_fixed
from gridlang.reformulate.lowering.survey import Survey
from gridlang.reformulate.outcomes.expansion import Expansion
from gridlang.solvers.certain import Search, solve_certain
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution, relative_gap
from gridlang.solvers.task import LEAST_GAP
from gridlang.uncertainty.sets.dependence import conditions_of
from gridlang.uncertainty.sets.separation.oracle import SupportFunction
from gridlang.uncertainty.sets.separation.separator import SetSeparator, Tactics, Verdict
from gridlang.uncertainty.sets.stages import Stages

# Shares of the gap that the master may leave open, and that a proof may add.
_MASTER_SHARE, _PROOF_SHARE = 0.6, 0.3
_ROUGH_GAP = 0.05
_MASTER_TIME = 0.7  # Of what remains: a plan is of no use without the time to prove it.
_LEAST_PROOF_SECONDS = 5.0
_NOTABLE = 1e-7
_BOX = 1e7


class Master(Enum):
    WHOLE = auto()
    RELAXED = auto()  # The recourse's integers are continuous: a bound, and a plan worth examining.
    ROUGH = auto()  # The same, to a wide gap: enough to find cases by.
    HELD = auto()  # The plan's integers stay as they are: no bound, but quick rounds towards a robust plan.


_RELAXING = (Master.ROUGH, Master.RELAXED)


@dataclass(frozen=True, eq=False)
class Candidate:
    plan: Floats
    objective: float
    costliest: tuple[Floats, ...] = ()
    master: Solution | None = None


class Generation:
    def __init__(self, stages: Stages, options: Options, deadline: Deadline, search: Search, tactics: Tactics) -> None:
        self.stages, self.options, self.deadline, self.search, self.tactics = stages, options, deadline, search, tactics
        least, most = stages.shape.entries.interval(stages.shape.program.lower, stages.shape.program.upper)
        self.cases, self._ranges = Cases(stages.nominal, most - least), most - least
        self.bound, self.rounds = -math.inf, 0
        self.best: Candidate | None = None  # Proved to be robust.
        self.latest: Candidate | None = None
        self.ending: Solution | None = None  # A master with no plan.
        self._proving = 0.0

        model = stages.model
        decided = model.is_kind(Variables) & ~stages.moving
        decided[stages.roofs.columns] = False
        self._decided, self._whole = decided, decided & model.is_integer()
        has_integer_recourse = stages.has_integer_recourse
        self._may_hold = self._whole.any() and (decided & ~self._whole).any() and not has_integer_recourse
        self._fullest = Master.RELAXED if has_integer_recourse and not Survey(model).of_op(Op.NOMINAL) else Master.WHOLE
        # The nominal outcome is seldom the worst, and its integers would slow every master. It joins when they stall.
        self._with_nominal = self._fullest is Master.WHOLE
        if has_integer_recourse:
            self.search = ByStages(search)
        if self._fullest is Master.RELAXED and len(stages.roofs.columns) > 1:
            self._fullest = Master.ROUGH

    @property
    def is_closed(self) -> bool:
        return self.best is not None and self._within_gap(self.best.objective, self.bound)

    def run(self, checkpoint: Checkpoint) -> None:
        with SetSeparator(self.stages, self.options, self.tactics) as self._examiner:
            self._begin(checkpoint)
            kind: Master | None = self._fullest
            while kind is not None and not self.is_closed and not self.deadline.is_over:
                kind = self._round(kind)
                self.deadline.report(
                    "round", self.rounds, None if self.best is None else self.best.objective, self.bound
                )
                saved = self.best or self.latest
                plan = np.zeros(0) if saved is None else saved.plan
                checkpoint.save(
                    cases=self.cases.points, reasons=self.cases.reasons, plan=plan, bound=self.bound, rounds=self.rounds
                )

    def _begin(self, checkpoint: Checkpoint) -> None:
        if saved := checkpoint.restored:
            self.cases.points, self.cases.reasons = saved["cases"], saved["reasons"]
            self.bound, self.rounds = float(saved["bound"]), int(saved["rounds"])
            if len(saved["plan"]):
                self._examine(Candidate(saved["plan"], self.stages.model.objective.at(saved["plan"])), insist=True)
        elif len(self.stages.edges.columns) and self.tactics.seeds:
            self._seed()

    def _seed(self) -> int:
        """The outcomes with the most and the least in all."""
        support_function, everything = SupportFunction(self.stages.shape), np.arange(len(self._ranges))
        slope, deadline = np.sign(self._ranges), Deadline.start(Options())
        return self.cases.add(
            [support_function.outcome(everything, side, deadline) for side in (slope, -slope)], Why.SEED
        )

    def _round(self, kind: Master) -> Master | None:
        """What the next master should be, if another can help."""
        self.rounds += 1
        master = self.stages.master(self.cases.points, self._with_nominal)
        solution = self._solved(master, kind)
        if solution.status == "unbounded" and kind is not Master.HELD:
            if self._seed():
                return kind
            self.ending, solution = solution, replace(self._solved(master, kind, boxed=True), bound=None)
        elif kind is not Master.HELD:
            self.bound, self.ending = max(self.bound, -math.inf if solution.bound is None else solution.bound), None
        if solution.values is None or solution.objective is None:
            self.ending = self.ending if kind is Master.HELD else self.ending or solution
            return self._fullest if kind is Master.HELD else None
        if self.best is not None and self._within_gap(self.best.objective, solution.objective, _PROOF_SHARE):
            return self._after_stall(kind, solution)

        values = (
            widened(self.stages, master, solution.values, self.deadline) if self.tactics.widening else solution.values
        )
        plan = self.stages.plan_in(master, values)
        if not self._with_nominal and not self._has_whole_recourse(plan):
            return self._after_stall(kind, solution)
        kept = replace(solution, model=master.model, values=values) if self._with_nominal else None
        if not self._examine(Candidate(plan, solution.objective, master=kept)):
            return self._after_stall(kind, solution)
        promising = self.best is None or self._within_gap(solution.objective, self.bound)
        return Master.HELD if self._may_hold and promising and self.ending is None else self._fullest

    def _after_stall(self, kind: Master, solution: Solution) -> Master | None:
        cut_short = solution.status != "optimal" and self.deadline.remaining < math.inf
        if kind in _RELAXING:
            assert solution.objective is not None
            is_tight = self.best is None or self._within_gap(self.best.objective, solution.objective, 1 - _MASTER_SHARE)
            self._fullest = Master.RELAXED if kind is Master.ROUGH and is_tight else Master.WHOLE
        elif not self._with_nominal and not cut_short:
            self._with_nominal = True
            return kind
        return self._fullest if kind is not Master.WHOLE or cut_short else None

    def _solved(self, master: Expansion, kind: Master, boxed: bool = False) -> Solution:
        model, deadline, guide = master.model, self.deadline, self.best or self.latest
        start = None if guide is None else np.where(self._decided, guide.plan, np.nan)
        if kind is Master.HELD:
            assert self.latest is not None
            model = with_fixed(model, np.flatnonzero(self._whole), self.latest.plan[self._whole])
        elif kind in _RELAXING:
            model = _with_copies_relaxed(model, self.stages.model.width)
        if boxed:
            model = _boxed(model, self._decided)
        deadline = deadline.within(_MASTER_TIME * deadline.remaining) if kind is not Master.HELD else deadline
        gap = max(self.options.gap * _MASTER_SHARE, _ROUGH_GAP * (kind is Master.ROUGH))
        options = replace(self.options.inner(), gap=gap)
        best = math.inf if self.best is None else self.best.objective
        deadline = deadline.quiet() if boxed or kind is Master.HELD else deadline.bounding(best)
        return solve_certain(model, options, start=start, duals=False, deadline=deadline, search=self.search)

    def _has_whole_recourse(self, plan: Floats) -> bool:
        """The search takes it for granted that the plan serves the nominal outcome."""
        model = self.stages.master(self.cases.points[:0]).model
        model = with_fixed(model, np.flatnonzero(self._decided), plan[self._decided])
        idle = replace(model, objective=replace(model.objective, cost=model.objective.cost * 0))
        return solve_certain(idle, self.options.inner(), duals=False, deadline=self.deadline.quiet()).values is not None

    def _examine(self, candidate: Candidate, insist: bool = False) -> bool:
        """Whether the master learns something."""
        deadline, self.latest = self.deadline, candidate
        verdict = self._examiner.glance(candidate.plan, self.cases.points, deadline)
        reached = self._raised(candidate, verdict.reached).objective
        decisive = (
            insist
            or self._within_gap(reached, candidate.objective, _PROOF_SHARE)
            or not self._is_news(verdict, reached)
        )
        hopeful = self.best is None or reached < self.best.objective
        if (
            verdict.proved is None
            and not verdict.failures
            and (decisive or (hopeful and 2 * self._proving <= deadline.seconds))
        ):
            began, slack = deadline.seconds, _PROOF_SHARE * self.options.gap * abs(reached)
            verdict = self._examiner.prove(
                slack, deadline if decisive else deadline.within(max(_LEAST_PROOF_SECONDS, began))
            )
            self._proving += deadline.seconds - began
        if verdict.proved is not None:
            proved = replace(
                self._raised(candidate, verdict.proved), costliest=tuple(point for point, _ in verdict.costliest)
            )
            if self.best is None or proved.objective < self.best.objective:
                self.best = proved
        costly = [point for point, excess in verdict.costliest if excess > _NOTABLE * abs(reached)]
        return self.cases.add(verdict.failures, Why.UNSERVED) + self.cases.add(costly, Why.COSTLY) > 0

    def _is_news(self, verdict: Verdict, size: float) -> bool:
        costly = (point for point, excess in verdict.costliest if excess > _NOTABLE * abs(size))
        return any(self.cases.is_new(point) for point in costly)

    def _raised(self, candidate: Candidate, heights: Floats) -> Candidate:
        roofs, plan = self.stages.roofs, candidate.plan.copy()
        plan[roofs.columns] = heights
        rise = float(roofs.weights @ (heights - candidate.plan[roofs.columns]))
        return replace(candidate, plan=plan, objective=candidate.objective + rise)

    def _within_gap(self, objective: float, bound: float, share: float = 1.0) -> bool:
        return relative_gap(objective, bound) <= max(self.options.gap * share, LEAST_GAP) or objective - bound <= 1e-9


def _with_copies_relaxed(master: Model, first_copy: int) -> Model:
    """An integer that switches rows or multiplies a decision must stay whole, or it could not be lowered."""
    survey, firm = Survey(master), np.zeros(master.width, bool)
    for expression in conditions_of(master):
        firm[expression.matrix.indices] = True
    for entries in reversed(list(survey.live)):
        op, columns = entries.node.op, entries.columns
        convex = op is Op.SUM or (op is Op.LARGEST and not survey.pressure.up[columns].any())
        for expression in entries.operands if firm[columns].any() or not convex else ():
            firm[expression.matrix.indices] = True
    blocks = (
        replace(each, integer=False)
        if isinstance(each, Variables) and each.start >= first_copy and not firm[each.place].any()
        else each
        for each in master.blocks
    )
    return replace(master, blocks=tuple(blocks))


def _boxed(master: Model, decided: Flags) -> Model:
    """A master that is unbounded has no plan to examine. One far out shows which cases would bound it."""
    blocks = (
        replace(each, lower=np.maximum(each.lower, -_BOX), upper=np.minimum(each.upper, _BOX))
        if isinstance(each, Variables) and decided[each.place].any()
        else each
        for each in master.blocks
    )
    return replace(master, blocks=tuple(blocks))
