"""A program to solve, with the verifier that its plans must pass."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridlang.conic.program import Program
from gridlang.conic.scaling import Scaling, balanced_at, cost_terms, no_scaling, power_of_two, scaling_of, sizes_near
from gridlang.model.arrays import Floats
from gridlang.model.model import Record
from gridlang.solvers import backends
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.base import Attempt
from gridlang.solvers.choice import attempts_for, chosen_solver
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.noise import cleaned
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Violation
from gridlang.solvers.state import LEAST_GAP, Rejection, SolveState
from gridlang.solvers.verify import FAR, TOLERANCE, program_violation, worst_violation, worth_of_misses

_MOST_FINENESS = 1e4  # Beyond it, rounding would exceed a careful solver's tolerance.


@dataclass(frozen=True, eq=False)
class Task:
    program: Program
    options: Options
    deadline: Deadline
    # Plans are verified against its model as stated. None: against the program's own rows and objective.
    compiled: Compiled | None = None
    start: Floats | None = None
    known_scaling: Scaling | None = None

    @staticmethod
    def of(compiled: Compiled, options: Options, deadline: Deadline, start: Floats | None = None) -> Task:
        return Task(compiled.program, options, deadline, compiled, start)

    @property
    def gap(self) -> float:
        return self.options.gap

    @cached_property
    def solver(self) -> str | None:
        return chosen_solver(self.program, self.options)

    def attempts(self, gap: float, well_scaled: bool = False) -> Iterator[Attempt]:
        """The ways to solve it, in order. A solver that its options name is the last one tried."""
        return attempts_for(self.program, self.deadline, self.solver, gap, well_scaled)

    @cached_property
    def scaling(self) -> Scaling:
        return self.known_scaling or scaling_of(self.program)

    def scaling_for(self, attempt: Attempt) -> Scaling:
        if not attempt.scaled:
            return no_scaling(self.program)
        return self.scaling.magnified(self._fineness, self.program.integer) if attempt.careful else self.scaling

    @cached_property
    def _fineness(self) -> float:
        """How many times finer than usual the verifier is, for the sake of a small limit."""
        if self.compiled is None or not (model := self.compiled.lowered).largest_sizes:
            return 1.0
        most = [np.full(len(each), model.largest_size(each.origin)) for each in model.blocks]
        columns = self.program.columns
        finest = (self.scaling.columns[: len(columns)] / np.concatenate(most)[columns]).max(initial=1)
        return float(power_of_two(np.minimum(finest, _MOST_FINENESS)))

    def run(self, attempt: Attempt, near: Floats | None = None) -> Answer:
        """One run of a solver, unverified. `near` is an earlier answer, at which to balance the rotated cones."""
        scaling = self.scaling_for(attempt)
        if near is not None:
            scaling = balanced_at(near, self.program, scaling)
        return backends.run(self.program, scaling, attempt, self.deadline, self.start)

    def checked(self, answer: Answer, bound: float = -math.inf) -> Answer:
        """One solver's answer, verified by itself, with the status that it and this proved bound justify."""
        state = ProgramState(self)
        state.solver = answer.solver
        state.offer_incumbent(answer)
        state.offer_bound(bound)
        return state.answer()

    def verify(self, answer: Answer) -> Answer | Rejection:
        """The point may go on beyond the program's columns."""
        if answer.x is None:
            return Rejection(f"{answer.solver} gave no plan ({answer.notes[0] if answer.notes else answer.status}).")
        found, rest = answer.x[: self.program.width], answer.x[self.program.width :]
        fits = answer.duals is not None and list(map(len, answer.duals)) == list(map(len, self.program.parts))
        duals = answer.duals if fits else None
        for x in itertools.chain(self._cleaned(found, duals), [found]):
            objective, violation = self._measured(x)
            if violation.relative > answer.tolerance:
                reason = str(violation)
            elif self._lives_on_misses(x, duals, answer.tolerance):
                reason = "it owes a noticeable part of its objective to missing some rows by very little"
            else:
                answer = replace(answer, x=np.concatenate([x, rest]), objective=objective, violation=violation)
                return replace(answer, resolution=self._resolution(x, objective))
        return Rejection(f"An answer from {answer.solver} was rejected: {reason}.")

    def _lives_on_misses(self, x: Floats, duals: tuple[Floats, ...] | None, tolerance: float) -> bool:
        program = self.program
        if duals is None or self.compiled is None:
            return False
        size = np.abs(program.cost) @ np.abs(x) + abs(program.objective_at(x)) + 0.01 / self.scaling.objective
        return bool(worth_of_misses(program, x, duals) > 10 * tolerance * size)

    def _cleaned(self, found: Floats, duals: tuple[Floats, ...] | None) -> Iterator[Floats]:
        """Only a model's plans are shown to anyone. A figure that changes the cost noticeably is no noise."""
        if self.compiled is not None and self.options.removes_noise:
            cost = self.program.objective_at(found)
            room = max(min(self.gap / 10, TOLERANCE), LEAST_GAP / 10) * abs(cost) + self._resolution(found, cost)
            points = cleaned(self.program, self.scaling, found, duals)
            yield from (x for x in points if abs(self.program.objective_at(x) - cost) <= room)

    def _measured(self, x: Floats) -> tuple[float, Violation]:
        likely = self.scaling.columns
        if self.compiled is None:
            return self.program.objective_at(x), program_violation(self.program, x, likely)
        model, values = self.compiled.stated, self.compiled.values_at(x)
        violation = worst_violation(model, values)
        if (np.abs(x) > FAR * likely).any():
            cancelled = program_violation(self.program, x, likely)
            violation = cancelled if cancelled.relative > max(violation.relative, 10 * TOLERANCE) else violation
        return model.objective.at(values), violation

    def _resolution(self, x: Floats, objective: float) -> float:
        """An objective near zero has no relative gap to speak of, so it is compared with the sizes of its terms."""
        program = self.program
        paid = abs(objective - program.offset)
        least = TOLERANCE * cost_terms(program, self.scaling.columns).min(initial=math.inf)
        if 0 < paid <= least and self.compiled is not None:  # It may seem small only beside sizes guessed too large.
            least = min(least, TOLERANCE * cost_terms(program, sizes_near(x, program)).min(initial=math.inf))
        if paid <= least:
            return float(least)
        cancelled = float(np.abs(program.cost) @ np.abs(x) + abs(program.offset))
        return 1e-8 * cancelled if abs(objective) <= TOLERANCE * cancelled else 0.0


class ProgramState(SolveState[Answer]):
    """The state of a search for the optimum of a task's program."""

    def __init__(self, task: Task) -> None:
        super().__init__(task.verify, task.gap, task.deadline)
        self.task = task
        self.solver = "none"
        self.notes: list[str] = []
        self.records: tuple[Record, ...] = ()
        self._rejected: Floats | None = None

    def offer_incumbent(self, plan: Answer) -> Answer | None:
        if (verified := super().offer_incumbent(plan)) is None and plan.x is not None:
            self._rejected = plan.x
        return verified

    @property
    def point(self) -> Floats | None:
        return None if self.incumbent is None else self.incumbent.x

    @property
    def start(self) -> Floats | None:
        return self.task.start if self.incumbent is None else self.incumbent.x

    def offer_point(self, x: Floats | None) -> Answer | None:
        return None if x is None else self.offer_incumbent(Answer("feasible", self.task.program, self.solver, x))

    def offer_relaxation(self, answer: Answer) -> None:
        """What holds of a relaxation holds of the program: its bound, or that it is infeasible."""
        self.solver = answer.solver
        self.offer_bound(answer.bound)
        if answer.status == "infeasible":
            self.offer_verdict("infeasible")

    def offer_answer(self, answer: Answer) -> None:
        """Takes in all that another search of the same program has found."""
        self.solver, self.records, self.stall = answer.solver, self.records + answer.records, answer.why_short
        if answer.x is not None:
            self.notes += answer.notes
            self.offer_incumbent(answer)
        elif answer.status == "infeasible" or answer.status == "unbounded":
            self.notes += answer.notes
            self.offer_verdict(answer.status)
        else:
            self.rejections += answer.notes
        self.offer_bound(answer.bound)

    def answer(self) -> Answer:
        ending, plan = self.finalize(), self.incumbent
        if plan is None or ending.status == "unbounded":
            plan = Answer(ending.status, self.task.program)
        return replace(
            plan,
            status=ending.status,
            solver=self.solver,
            bound=ending.bound,
            notes=tuple(dict.fromkeys([*self.notes, *ending.notes])),
            records=self.records,
            rejected=self._rejected,
            why_short=ending.why_short,
        )
