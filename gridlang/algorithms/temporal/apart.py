"""Steps that nothing links, as in a dispatch without stores. Each is solved by itself, from the basis of the last."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridlang.algorithms.extensive import ProgramAlgorithm
from gridlang.algorithms.temporal.split import TimeSplit
from gridlang.conic.partition import Partition, components
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, group_max
from gridlang.solvers.answer import Answer
from gridlang.solvers.continuous import proved
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.session import Session
from gridlang.solvers.state import LEAST_GAP
from gridlang.solvers.task import Task
from gridlang.solvers.workers import Workers

_LEAST_COLUMNS = 2_000  # Smaller steps are solved several at a time, since each solve has a cost of its own.


class Apart(ProgramAlgorithm):
    saves_checkpoints = False

    def __init__(self, task: Task, workers: Workers, time_split: TimeSplit) -> None:
        super().__init__(task, workers)
        self._split = time_split

    def iterate(self) -> Iterator[str]:
        task, state, split = self.task, self.state, self._split
        shared, *parts = split.partition.parts()
        runs = [_Run(part.program, split.timeline.step[part.own]) for part in parts]
        answers = self.workers.place(runs, task.program.counts["nonzeros"]).call(_Run.solve, task.deadline.quiet())
        if (status := next((each.status for each in answers if each.x is None), None)) == "infeasible":
            state.offer_verdict("infeasible")
        elif status is None:
            x = np.zeros(task.program.width)
            for part, answer in zip(parts, answers, strict=True):
                x[part.own] = answer.x
            duals = [tuple(np.zeros(len(each)) for each in shared.program.parts), *(each.duals for each in answers)]
            whole = Answer("converged", task.program, answers[0].solver, x, split.partition.joined(duals))
            state.offer_answer(proved(task, whole))
        state.records = (split.record,)
        yield "verified"

    def salvage(self) -> None:
        if not self.task.deadline.is_over:
            self.state.records = ()
            self.solve_monolithically("The steps could not all be solved apart")


@dataclass(frozen=True, eq=False)
class _Outcome:
    status: str
    solver: str = ""
    x: Floats | None = None
    duals: tuple[Floats, ...] = ()


@dataclass(frozen=True, eq=False)
class _Run:
    """The steps of one period, on a worker."""

    program: Program
    step: Ints

    def solve(self, deadline: Deadline) -> _Outcome:
        partition = Partition(self.program, self._batches())
        shared, *parts = partition.parts()
        session = Session(parts[0].program, Options(gap=LEAST_GAP), "devex")
        x, duals = np.zeros(self.program.width), [tuple(np.zeros(len(each)) for each in shared.program.parts)]
        for part in parts:
            session.take_up(part.program)
            if not (answer := session.solve(deadline)).is_optimal or answer.duals is None:
                return _Outcome(answer.status)
            x[part.own] = answer.x
            duals.append(answer.duals)
        return _Outcome(answer.status, answer.solver, x, partition.joined(duals))

    def _batches(self) -> Ints:
        """Of as many steps each, so that their matrices are the same. Rows may join a few steps, such as a day's."""
        component = components(Affine.stack(self.program.parts), np.zeros(self.program.width, bool))
        last = group_max(self.step, component, int(component.max()) + 1, 0)[component]
        ends, rank = np.unique(last, return_inverse=True)
        return rank // max(_LEAST_COLUMNS * len(ends) // self.program.width, 1)
