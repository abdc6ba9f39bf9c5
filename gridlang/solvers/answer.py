"""The outcome of solving a `Program`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.arrays import Floats, group_sum
from gridlang.model.model import Record
from gridlang.solvers.solution import Status, Violation, relative_gap
from gridlang.solvers.verify import TOLERANCE


@dataclass(frozen=True, eq=False)
class Answer:
    """From a backend, this is the solver's word. From anywhere else it is checked, and has a `SolveState`'s status."""

    status: Status | Literal["converged", "infeasible or unbounded"]
    program: Program
    solver: str = ""
    x: Floats | None = None
    # Along `program.parts`: the rise of the optimum per unit rise of each row's constant. Or a Farkas ray.
    duals: tuple[Floats, ...] | None = None
    objective: float = math.inf
    bound: float = -math.inf
    violation: Violation | None = None
    tolerance: float = TOLERANCE  # The largest violation with which its point may pass.
    resolution: float = 0.0
    notes: tuple[str, ...] = ()
    records: tuple[Record, ...] = ()
    rejected: Floats | None = None  # The last point that failed its check.
    why_short: str | None = None  # Why it is `feasible` or `stopped`.

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def is_optimal(self) -> bool:
        return self.status == "optimal"

    def rounded(self, program: Program) -> Answer:
        """Its point as an unverified plan of the program, with the integers rounded."""
        assert self.x is not None
        x = self.x[: program.width]
        return Answer("feasible", program, self.solver, np.where(program.integer, np.round(x) + 0.0, x))

    @cached_property
    def reduced_costs(self) -> Floats:
        """The rise of the optimum per unit rise of a column that sits at a bound, such as a fixed one."""
        assert self.x is not None and self.duals is not None
        return self.program.lagrangian_gradient(self.x, self.duals)[0]

    def requirement_duals(self, sense: int) -> dict[str, Floats]:
        """For each requirement that has a right side: the rise of `sense` times the optimum per unit of it."""
        assert self.duals is not None
        shares = [
            (block.origin, -block.rise * self.duals[0 if block.equal else 1][block.place])
            for block in self.program.row_blocks
            if block.rise is not None
        ]
        for cones, by_part in self.program.by_cones(self.duals):
            if cones.rise is not None:
                shares.append((cones.origin, cones.rise * by_part[0]))
        duals: dict[str, Floats] = {}
        for origin, share in shares:
            before = duals.get(origin.name, np.zeros(0))
            size = max(len(before), math.prod(map(len, origin.axes)))
            duals[origin.name] = np.pad(before, (0, size - len(before))) + group_sum(sense * share, origin.points, size)
        return duals
