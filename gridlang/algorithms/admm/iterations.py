"""The rounds in which the areas come to agree."""

from __future__ import annotations

import math
from copy import deepcopy
from dataclasses import replace
from typing import Literal

import numpy as np

from gridlang.algorithms.admm.area import Area
from gridlang.algorithms.admm.areas import AreaSubproblems, NoConsensus
from gridlang.algorithms.admm.consensus import Consensus, Residuals
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import settling_deadline
from gridlang.solvers.task import Task, better
from gridlang.solvers.verify import TOLERANCE

MOST_ROUNDS = 5000
_ROUNDS_FOR_A_CHOICE = 500
_ROUNDS_TO_SETTLE = 200
_ROUNDS_BETWEEN_PROOFS = 25
_ROUNDS_OF_CHOOSING = 30
_SETTLING_PENALTY = 1000.0
_CHOOSING_PENALTY = 1.3  # Each round.
_TRY = "Try `--method direct`."

# With integers relaxed, rounds give only a bound; with them fixed, only a plan.
_Goal = Literal["both", "bound", "plan", "any plan"]


class Talks:
    """The task's verifier checks each plan."""

    def __init__(self, task: Task, areas: AreaSubproblems, checkpoint: Checkpoint | None) -> None:
        self._task, self._areas, self._checkpoint = task, areas, checkpoint
        self._best, self._bound = Answer("stopped", task.program), -math.inf
        self._consensus = Consensus(areas.group, areas.sizes, 1 / task.scaling.objective)
        self.residuals: list[Residuals] = []
        self.prices = np.zeros(len(areas.group))  # With the best plan.
        if saved := checkpoint.restored if checkpoint else {}:
            self._consensus.restore(saved)
            self._bound, self.residuals = float(saved["bound"]), [Residuals(*each) for each in saved["residuals"]]
            if len(saved["plan"]):
                self._consider(Answer("feasible", task.program, "ADMM", saved["plan"]), saved["prices"])

    def run(self) -> Answer:
        task, deadline = self._task, self._task.deadline
        try:
            if task.program.integer.any():
                self._converge(self._consensus, deadline.within(deadline.remaining / 3), MOST_ROUNDS, "bound")
                self._choose()
            else:
                self._converge(self._consensus, deadline, MOST_ROUNDS, "both")
                self._settle(self._consensus)
        except NoConsensus as refusal:
            if self._best.x is None:
                return Answer(refusal.status, task.program, "CLARABEL", notes=(str(refusal),), why_short=_TRY)
        finally:
            self._save()
        return replace(
            task.graded(self._best, self._bound), solver="CLARABEL", why_short=f"ADMM got no further. {_TRY}"
        )

    def _choose(self) -> None:
        """The areas choose their integers under ever growth terms. Each choice that lasts is made into a plan."""
        deadline, consensus, is_new = self._task.deadline, deepcopy(self._consensus), False
        for left in reversed(range(_ROUNDS_OF_CHOOSING)):
            if deadline.is_over or self._is_closed():
                return
            values, changed = self._areas.ask(Area.choose, consensus.offer, deadline)
            if values is None:
                return
            residuals = self._note(consensus, values)
            is_last = not left or residuals.primal <= TOLERANCE
            is_new |= changed
            if is_new and (is_last or not changed or self._best.x is None):
                is_new, fixed = False, deepcopy(self._consensus)
                try:
                    self._converge(fixed, deadline, _ROUNDS_FOR_A_CHOICE, "plan")
                    self._settle(fixed)
                except NoConsensus:
                    pass  # Of these integers only.
            if is_last:
                return
            consensus.restart(consensus.offer_after(values, _CHOOSING_PENALTY))

    def _settle(self, consensus: Consensus) -> None:
        """With no plan yet, give up on the best one and make the areas agree."""
        if self._best.x is None and self.residuals:
            consensus = deepcopy(consensus)
            consensus.raise_penalty_for_good(_SETTLING_PENALTY)
            self._converge(consensus, settling_deadline(self._task.deadline), _ROUNDS_TO_SETTLE, "any plan")

    def _converge(self, consensus: Consensus, deadline: Deadline, most: int, goal: _Goal) -> None:
        for count in range(1, most + 1):
            values, _ = self._areas.ask(Area.propose, consensus.offer, deadline)
            if values is None:
                return
            residuals, prices = self._note(consensus, values), consensus.offer_after(values).price
            is_priced, is_due = residuals.dual <= TOLERANCE, count % _ROUNDS_BETWEEN_PROOFS == 0
            if goal in ("bound", "both") and (is_priced or (is_due and self._areas.has_ranges)):
                self._bound = max(self._bound, self._areas.bound(prices))
            agreed = residuals.primal <= TOLERANCE and (goal == "bound" or self._consider(self._areas.plan(), prices))
            self._task.deadline.report("admm", len(self.residuals), self._best.objective, self._graded().bound)
            if self._is_closed() or (agreed and (goal == "any plan" or (is_priced and goal != "both"))):
                return
            if is_due and residuals.primal > max(TOLERANCE, self.residuals[-_ROUNDS_BETWEEN_PROOFS].primal / 2):
                self._areas.refute(values - consensus.mean(values), deadline)
            consensus.step(values)
            if self._checkpoint and self._checkpoint.is_due:
                self._save()

    def _note(self, consensus: Consensus, values: Floats) -> Residuals:
        self.residuals.append(consensus.residuals(values))
        return self.residuals[-1]

    def _consider(self, plan: Answer, prices: Floats) -> bool:
        plan = self._task.checked(plan)
        self._best = plan if self._best.x is None else better(self._best, plan)
        if self._best is plan:
            self.prices = prices
        return plan.x is not None

    def _graded(self) -> Answer:
        return self._task.graded(self._best, self._bound)

    def _is_closed(self) -> bool:
        return self._graded().status == "optimal"

    def _save(self) -> None:
        if self._checkpoint:
            plan = np.zeros(0) if self._best.x is None else self._best.x
            residuals, state = np.array(self.residuals), self._consensus.state()
            self._checkpoint.save(bound=self._bound, plan=plan, prices=self.prices, residuals=residuals, **state)
