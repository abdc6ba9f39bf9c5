"""Algorithms that solve a study's extensive form: the one program that is left when all uncertainty is eliminated."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridlang.algorithms.base import Algorithm
from gridlang.algorithms.branching import Branching
from gridlang.algorithms.first_plan import offer_first_plan
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.base import has_few_integers, is_large
from gridlang.solvers.certain import Search, monolithic, solution_of, solve_task
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.solvers.task import ProgramState, Task
from gridlang.solvers.workers import Workers
from gridlang.uncertainty.kinds import eliminate

# To verify and price a plan, and then to report it, takes about so many times as long as to scale its program.
_SETTLING, _REPORTING = 1.5, 0.75
_FIRST_PLAN_SHARE = 0.9  # Of the time. A search would have to solve the same relaxation.
_log = logging.getLogger(__name__)


class ProgramAlgorithm(Algorithm[Answer]):
    """Its plans are points of the compiled program, which may go on with columns of the algorithm's own."""

    state: ProgramState

    def __init__(self, task: Task, workers: Workers) -> None:
        assert task.compiled is not None
        self.task, self.compiled, self.workers, self.state = task, task.compiled, workers, ProgramState(task)

    @classmethod
    def preview(cls, model: Model) -> Model:
        return eliminate(model)

    @classmethod
    def of(cls, model: Model, options: Options, deadline: Deadline, workers: Workers) -> Algorithm:
        task = Task.of(Compiled.of(eliminate(model)), options, deadline)
        if options.time_limit is not None and task.program.contradiction is None and is_large(task.program):
            began, _ = deadline.seconds, task.scaling
            deadline.set_aside(*(each * (deadline.seconds - began) for each in (_SETTLING, _REPORTING)))
        return cls.for_task(task, workers)

    @classmethod
    def for_task(cls, task: Task, workers: Workers) -> ProgramAlgorithm:
        return Direct(task, workers) if task.program.is_trivial else cls(task, workers)

    @classmethod
    def as_search(cls, workers: Workers, options: Options | None = None) -> Search:
        """The algorithm as a way to solve other programs. Any `options` take the place of each solve's own."""
        return partial(cls._searched, workers, options)

    @classmethod
    def _searched(
        cls,
        workers: Workers,
        preferred: Options | None,
        compiled: Compiled,
        options: Options,
        deadline: Deadline,
        start: Floats | None,
    ) -> Answer:
        with workers.scope():
            return cls.for_task(Task.of(compiled, preferred or options, deadline, start), workers).run().answer()

    def seek_plan(self, deadline: Deadline) -> None:
        if self.task.program.integer.any():
            offer_first_plan(self.state, deadline)

    def checkpoint(self) -> Mapping[str, ArrayLike]:
        return {"plan": self.saved_plan}

    def restore(self, saved: Mapping[str, NDArray]) -> None:
        self.state.offer_point(saved["plan"] if len(saved["plan"]) >= self.task.program.width else None)

    @property
    def saved_plan(self) -> Floats:
        return np.zeros(0) if self.state.point is None else self.state.point

    @property
    def pricing(self) -> Search:
        """How the program is solved again, with its integers fixed, for the prices."""
        return monolithic

    def answer(self) -> Answer:
        return self.state.answer()

    def solution(self) -> Solution:
        return solution_of(self.compiled, self.answer(), self.task.deadline, self.pricing)

    def solve_monolithically(self, reason: str | None = None) -> None:
        """Hands the whole program to a solver, from the incumbent. A `reason` for doing so is told to the planner."""
        if reason is not None:
            self.state.notes.append(f"{reason}, so it was solved in one piece.")
            _log.info(self.state.notes[-1])
        task, start = self.task, self.state.start
        self.state.offer_answer(solve_task(task if start is None else replace(task, start=start[: task.program.width])))


class Direct(ProgramAlgorithm):
    """The extensive form, handed to a solver."""

    saves_checkpoints = False

    def __init__(self, task: Task, workers: Workers, reason: str | None = None) -> None:
        """A `reason` says why it stands in for the method that was asked for."""
        super().__init__(task, workers)
        self._reason = reason

    def iterate(self) -> Iterator[str]:
        task, state, program = self.task, self.state, self.task.program
        options = task.deadline.options
        if has_few_integers(program) and not (options.solver or options.solver_options or options.cones):
            yield from Branching(state, self.workers).steps()
        elif is_large(program) and task.deadline.remaining < math.inf:
            self.seek_plan(task.deadline.share(_FIRST_PLAN_SHARE))
            state.report("first plan")
        if not state.is_decided:
            self.solve_monolithically(self._reason)
        yield "verified"
