"""The shared columns, with planes below what each block costs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Origin
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options


class Master:
    """Its columns are the shared ones, then an estimate for each block. `links` are those that each block uses."""

    def __init__(self, shared: Program, links: list[Ints], objective: Origin, solver: str | None) -> None:
        endless = np.full(len(links), np.inf)
        self._links, self._objective, self._solver = links, objective, solver
        self._estimates = Affine.of_columns(shared.width + np.arange(len(links)))
        self._program = shared.with_columns(-endless, endless, cost=1.0)

    def add(self, point: Floats, costs: Floats, slopes: list[Floats]) -> None:
        """For each block whose cost is finite, the plane through that cost at the point."""
        owner = np.repeat(np.arange(len(costs)), list(map(len, self._links)))
        rise = Affine.of_terms(owner, np.concatenate(self._links), np.concatenate(slopes), np.zeros(len(costs)))
        cuts = (rise + (costs - rise.at(point)) - self._estimates).take(np.isfinite(costs))
        self._program = replace(self._program, inequalities=Affine.stack([self._program.inequalities, cuts]))

    def bound(self, gap: float, deadline: Deadline) -> float:
        """If every plane was proved, no plan costs less."""
        return self._solved(self._program, gap, deadline).bound

    def proposal(self, centre: Floats, room: Floats, gap: float, deadline: Deadline) -> Answer:
        """The best whole numbers for continuous links within `room` of the centre, where the planes are accurate."""
        program, linked = self._program, np.unique(np.concatenate(self._links))
        held = linked[~program.integer[linked]]
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[held] = np.maximum(lower[held], (centre - room)[held])
        upper[held] = np.minimum(upper[held], (centre + room)[held])
        near = self._solved(replace(program, lower=lower, upper=upper), gap, deadline)
        return self._solved(program, gap, deadline) if near.x is None else near

    def _solved(self, program: Program, gap: float, deadline: Deadline) -> Answer:
        return solve_program(program, self._objective, Options(self._solver, gap=gap), deadline.quiet())
