"""The outcome of solving a `Program`, and what its dual values prove."""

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

_DUAL_NOISE = 1e-6  # A reduced cost below this share of its own terms is zero.


@dataclass(frozen=True, eq=False)
class Answer:
    """From a backend, the solver's word. From `solve_program` or a `Session`, checked, with a `Status`."""

    status: Status | Literal["infeasible or unbounded"]
    program: Program
    solver: str = ""
    x: Floats | None = None
    # Along `program.parts`: the rise of the optimum per unit rise of each row's constant.
    duals: tuple[Floats, ...] | None = None
    objective: float = math.inf
    bound: float = -math.inf
    violation: Violation | None = None
    notes: tuple[str, ...] = ()
    records: tuple[Record, ...] = ()
    why_short: str | None = None  # Why the search gave up with time left, unless it was numerical trouble.

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @cached_property
    def reduced_costs(self) -> Floats:
        """The rise of the optimum per unit rise of a column that sits at a bound, such as a fixed one."""
        assert self.x is not None and self.duals is not None
        return _gradient(self.program, self.x, self.duals)[0]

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


def dual_bound(program: Program, x: Floats, duals: tuple[Floats, ...], sizes: Floats) -> float:
    """The least of the Lagrangian within the columns' bounds: no plan costs less.

    Rounding leaves small reduced costs on columns with far or no bounds. Those are charged over the column's size.
    """
    reduced, terms = _gradient(program, x, duals)
    room = np.abs(x - np.where(reduced > 0, program.lower, program.upper))
    rounding = np.isinf(room) | (np.abs(reduced) <= _DUAL_NOISE * terms)
    room = np.where(rounding, np.minimum(room, np.maximum(np.abs(x), sizes)), room)
    priced = sum(float(dual @ part.at(x)) for part, dual in zip(program.parts, duals, strict=True))
    return program.objective_at(x) + priced - float(np.abs(reduced) @ room)


def proves_infeasible(program: Program, ray: tuple[Floats, ...]) -> bool:
    """Whether the rows of a linear program, added up with these weights, cannot hold within the bounds."""
    ray = (ray[0], np.maximum(ray[1], 0))
    weights, terms = _gradient(program.without_objective(), np.zeros(program.width), ray)
    matters = np.abs(weights) > 1e-10 * terms
    least = weights[matters] * np.where(weights > 0, program.lower, program.upper)[matters]
    summands = np.concatenate(
        [least, *(weight * part.constant for part, weight in zip(program.parts, ray, strict=True))]
    )
    return bool(summands.sum() > 1e-7 * np.abs(summands).sum())


def _gradient(program: Program, x: Floats, duals: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    """The Lagrangian's gradient, and the sum of the sizes of each entry's terms."""
    gradient, terms = program.cost.copy(), np.abs(program.cost)
    for part, dual in zip([program.squares, *program.parts], [2 * program.squares.at(x), *duals], strict=True):
        if len(part):
            summands = part.matrix.data * np.repeat(dual, part.term_counts)
            gradient += group_sum(summands, part.matrix.indices, program.width)
            terms += group_sum(np.abs(summands), part.matrix.indices, program.width)
    return gradient, terms
