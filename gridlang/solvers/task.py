"""A program to solve, with the test that its answers must pass."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridlang.conic.program import Program
from gridlang.conic.scaling import Scaling, balanced_at, cost_terms, no_scaling, scaling_of
from gridlang.model.arrays import Floats
from gridlang.solvers import backends
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.request import Attempt
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.solution import Violation, relative_gap
from gridlang.solvers.verify import FAR, TOLERANCE, program_violation

# The objective and the worst violation at a point of the program.
Verifier = Callable[[Floats], tuple[float, Violation]]

LEAST_GAP = 1e-7  # Solvers' own tolerances hide anything smaller.


@dataclass(frozen=True, eq=False)
class Task:
    program: Program
    deadline: Deadline
    gap: float
    solver: str | None = None
    verifier: Verifier | None = None  # None: the program's own rows and objective.
    start: Floats | None = None
    lean: bool = False

    @cached_property
    def scaling(self) -> Scaling:
        return scaling_of(self.program)

    def run(self, attempt: Attempt, near: Floats | None = None) -> Answer:
        """`near` is an earlier answer, at which to balance the rotated cones."""
        scaling = self.scaling if attempt.scaled else no_scaling(self.program)
        if near is not None:
            scaling = balanced_at(near, self.program, scaling)
        return backends.run(self.program, scaling, attempt, self.deadline, self.start)

    def checked(self, answer: Answer, tolerance: float = TOLERANCE) -> Answer:
        """`feasible` if its point passes; otherwise `stopped`, with no point and a note that says why."""
        if answer.x is None:
            why = answer.notes[0] if answer.notes else answer.status
            return Answer("stopped", self.program, answer.solver, notes=(f"{answer.solver} gave no plan ({why}).",))
        objective, violation = self._verified(answer.x[: self.program.width])
        if violation.relative <= tolerance:
            return replace(answer, status="feasible", objective=objective, violation=violation)
        missed = f"`{violation.place}`" if violation.place else "a row"
        why = (
            f"An answer from {answer.solver} was rejected: it misses {missed} by {violation.relative:.1e} of its size."
        )
        return Answer("stopped", self.program, answer.solver, notes=(why,))

    def _verified(self, x: Floats) -> tuple[float, Violation]:
        likely = self.scaling.columns
        if self.verifier is None:
            return self.program.objective_at(x), program_violation(self.program, x, likely)
        objective, violation = self.verifier(x)
        if (np.abs(x) > FAR * likely).any():
            cancelled = program_violation(self.program, x, likely)
            violation = cancelled if cancelled.relative > max(violation.relative, 10 * TOLERANCE) else violation
        return objective, violation

    def best_bound(self, plan: Answer, *bounds: float) -> float:
        """The highest bound that the plan does not disprove by costing clearly less."""
        allowed = max(self.gap, 10 * TOLERANCE)
        standing = [
            bound
            for bound in bounds
            if plan.x is None
            or bound <= plan.objective
            or relative_gap(bound, plan.objective) <= allowed
            or self._same(plan, bound)
        ]
        return max(standing, default=-math.inf)

    def graded(self, plan: Answer, bound: float) -> Answer:
        """A checked plan with this bound: `optimal` if that closes the gap."""
        if plan.x is None:
            return replace(plan, bound=bound)
        bound = self.best_bound(plan, bound)
        bound = plan.objective if self._same(plan, bound) else min(bound, plan.objective)
        closed = relative_gap(plan.objective, bound) <= max(self.gap, LEAST_GAP)
        return replace(plan, status="optimal" if closed else "feasible", bound=bound)

    def _same(self, plan: Answer, bound: float) -> bool:
        """An objective near zero has no relative gap to speak of: compare with the sizes of its terms."""
        assert plan.x is not None
        program = self.program
        terms = cost_terms(program, self.scaling.columns)
        smallest = terms.min() if len(terms) else math.inf
        if max(abs(plan.objective - program.offset), abs(bound - program.offset)) <= TOLERANCE * smallest:
            return True
        cancelled = np.abs(program.cost) @ np.abs(plan.x[: program.width]) + abs(program.offset)
        return bool(abs(plan.objective) <= TOLERANCE * cancelled and abs(plan.objective - bound) <= 1e-8 * cancelled)


def better(best: Answer, other: Answer) -> Answer:
    """The cheaper plan. While there is none, the reasons for that add up."""
    if best.x is None and other.x is None:
        return replace(other, notes=tuple(dict.fromkeys(best.notes + other.notes)))
    return other if other.objective <= best.objective else best
