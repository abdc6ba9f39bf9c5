"""A large elastic program, solved without the limits that have never mattered and without slack on its equalities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_sum
from gridlang.solvers.answer import Answer
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.session import Session, Subproblem

MANY_LIMITS = 2_000

_BROKEN = 1e-9  # In units of a row's slack.


class LeanSubproblem(Subproblem):
    """A limit joins when an answer breaks it, and stays. If the equalities cannot hold, the whole program answers."""

    def __init__(self, program: Program, links: Ints, options: Options, slacks: Ints, first: Flags) -> None:
        """`slacks` are the last columns, and end with one for each inequality. `first` marks the rows to start with."""
        super().__init__(program, links, options, "primal")
        self._width, self._own_slack = int(slacks[0]), slacks[len(slacks) - len(program.inequalities) :]
        self._limits = self._without_slack(program.inequalities)
        self._units = -(program.inequalities - self._limits).linear.at(np.ones(program.width))
        self._rows_held = np.zeros(0, np.int64)
        own = slice(self._width)
        lean = replace(program, cost=program.cost[own], lower=program.lower[own], upper=program.upper[own])
        lean = replace(lean, integer=program.integer[own], equalities=self._without_slack(program.equalities))
        self._lean = Session(replace(lean, inequalities=Affine.of_constants([])), options, "primal")
        self._hold(np.flatnonzero(first))

    def solve(self, deadline: Deadline | None = None) -> Answer:
        program, lean = self.program, self._lean
        while True:
            columns = np.concatenate([np.arange(self._width), self._own_slack[self._rows_held]])
            lean.set_bounds(np.arange(len(columns)), program.lower[columns], program.upper[columns])
            lean.set_costs(np.arange(len(columns)), program.cost[columns])
            answer = lean.solve(deadline)
            if answer.x is None or answer.duals is None:
                return super().solve(deadline)
            broken = self._limits.at(answer.x) > _BROKEN * self._units
            broken[self._rows_held] = False
            if not broken.any():
                x = group_sum(answer.x, columns, program.width)
                duals = (answer.duals[0], group_sum(answer.duals[1], self._rows_held, len(self._limits)))
                return replace(answer, program=program, x=x, duals=duals)
            self._hold(np.flatnonzero(broken))

    def _without_slack(self, rows: Affine) -> Affine:
        return Affine(rows.widened(self.program.width)[:, : self._width], rows.constant)

    def _hold(self, rows: Ints) -> None:
        slacks = self._lean.add_columns(np.zeros(len(rows)), np.full(len(rows), np.inf))
        self._lean.add_rows(self._limits.take(rows) - Affine.of_columns(slacks) * self._units[rows])
        self._rows_held = np.append(self._rows_held, rows)
