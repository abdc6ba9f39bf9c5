"""A program as a cvxpy problem: one vector of variables, a few sparse matrices, and one SOC for each size of cone."""

from __future__ import annotations

from collections import defaultdict

import cvxpy as cp
import numpy as np

from gridlang.conic.polyhedron import duals_as_stated, standard_form
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats


class CvxpyForm:
    """The form that is quickest to hand to a solver."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.x, constraints = _variable(program)
        self._rows = (
            self.over_columns(program.equalities) == 0 if len(program.equalities) else None,
            self.over_columns(program.inequalities) <= 0 if len(program.inequalities) else None,
        )
        self._blocks_by_size: dict[int, list[int]] = defaultdict(list)
        for number, cones in enumerate(program.cones):
            self._blocks_by_size[cones.arity + (cones.partner is not None)].append(number)
        self._cones = {size: self._cone(size, numbers) for size, numbers in self._blocks_by_size.items()}
        constraints += [*(rows for rows in self._rows if rows is not None), *self._cones.values()]

        cost = np.pad(program.cost, (0, self.x.size - program.width)) @ self.x + program.offset
        if len(program.squares):
            cost = cost + cp.sum_squares(self.over_columns(program.squares))
        self.problem = cp.Problem(cp.Minimize(cost), constraints)

    def over_columns(self, affine: Affine) -> cp.Expression:
        """The cvxpy vector for an expression in the program's columns."""
        return affine.widened(self.x.size) @ self.x + affine.constant

    def duals(self) -> tuple[Floats, ...] | None:
        """After a solve: the dual values, along `program.parts`."""
        if any(rows is not None and rows.dual_value is None for rows in self._rows):
            return None
        duals = [np.zeros(0) if rows is None else np.ravel(rows.dual_value) for rows in self._rows]
        by_block: dict[int, list[Floats]] = {}
        for size, numbers in self._blocks_by_size.items():
            if any(each.value is None for each in self._cones[size].dual_variables):
                return None
            radius, legs = self._cones[size].dual_value
            radius, legs = -np.ravel(radius), -np.reshape(legs, (-1, size))
            start = 0
            for number in numbers:
                cones = self.program.cones[number]
                head, tail = radius[start : start + len(cones)], legs[start : start + len(cones)]
                start += len(cones)
                by_block[number] = duals_as_stated(cones, head, tail)
        return (*duals, *(dual for number in sorted(by_block) for dual in by_block[number]))

    def _cone(self, size: int, numbers: list[int]) -> cp.SOC:
        radii, legs = zip(*(standard_form(self.program.cones[number]) for number in numbers), strict=True)
        radius = self.over_columns(Affine.stack(radii))
        return cp.SOC(radius, cp.reshape(self.over_columns(Affine.stack(legs)), (radius.size, size), order="C"), axis=1)


def _variable(program: Program) -> tuple[cp.Variable, list[cp.Constraint]]:
    if program.contradiction is not None or not program.width:
        # cvxpy takes neither crossed bounds nor an empty variable, and some interfaces drop a row with no terms.
        x = cp.Variable(max(program.width, 1), name="x")
        return x, [x[0] == 0] if program.contradiction is None else [x[0] <= 0, x[0] >= 1]
    integer = (np.flatnonzero(program.integer),) if program.integer.any() else False
    # An interior-point solver needs room between two bounds.
    fixed = program.lower == program.upper
    bounds = [np.where(fixed, -np.inf, program.lower), np.where(fixed, np.inf, program.upper)]
    x = cp.Variable(program.width, name="x", integer=integer, bounds=bounds)
    return x, [x[np.flatnonzero(fixed)] == program.lower[fixed]] if fixed.any() else []
