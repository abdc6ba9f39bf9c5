"""One program, changed and solved many times. A linear one stays in HiGHS, which starts from its last basis."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gridlang.conic.program import Program
from gridlang.conic.scaling import objective_factor, row_factors, scaling_of
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Origin
from gridlang.solvers.answer import Answer, dual_bound, proves_infeasible
from gridlang.solvers.backends import unscaled
from gridlang.solvers.certain import solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import relative_gap
from gridlang.solvers.task import LEAST_GAP
from gridlang.solvers.verify import TOLERANCE, program_violation

# `devex` spares a large program the weights that `dual` works out anew when rows are added.
# `primal` takes fewer steps where hardly any column has a cost.
Simplex = Literal["dual", "devex", "primal"]

# The simplex method can take minutes to prove that a large program has no answer, where a fresh solve takes seconds.
_PATIENCE = 3.0  # Times the first solve, which had no start.
_LEAST_PATIENCE = 5.0


class Session:
    """Columns and rows are the program's. Assemble it with `keep` for the columns that will change.

    Every answer is checked. A warm one that fails or lingers is solved afresh, as are all but linear programs.
    """

    def __init__(
        self, program: Program, objective: Origin, options: Options | None = None, simplex: Simplex = "dual"
    ) -> None:
        self.program, self._simplex = program, simplex
        self._objective = objective
        self._options = replace(options or Options(), progress=None)
        self._warm: _WarmHighs | None = None
        self._last: Floats | None = None
        self._patience: float | None = None  # Seconds for the simplex method.

    def take_up(self, program: Program) -> None:
        """Go on with another program. If only bounds, costs and constants differ, the start stays warm."""
        pairs = zip(self.program.parts[:2], program.parts[:2], strict=True)
        if program.width != self.program.width or not all(old.has_terms_of(new) for old, new in pairs):
            self._warm = self._last = self._patience = None
        self.program = program

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        lower, upper = _changed(self.program.lower, columns, lower), _changed(self.program.upper, columns, upper)
        self.program = replace(self.program, lower=lower, upper=upper)

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        self.set_bounds(columns, values, values)

    def set_costs(self, columns: Ints, costs: ArrayLike) -> None:
        self.program = replace(self.program, cost=_changed(self.program.cost, columns, costs))

    def set_squares(self, squares: Affine) -> None:
        self.program = replace(self.program, squares=squares)

    def set_constants(self, rows: Ints, constants: ArrayLike, equal: bool = False) -> None:
        """For some inequalities `body <= 0`, or some equalities. A constant of -inf turns an inequality off."""
        old = self._rows(equal)
        self._set_rows(Affine(old.matrix, _changed(old.constant, rows, constants)), equal)

    def add_rows(self, body: Affine, equal: bool = False) -> Ints:
        """Require `body <= 0`, or `body == 0`. Returns their numbers among the rows of their kind."""
        old = self._rows(equal)
        self._set_rows(Affine.stack([old, body]), equal)
        return len(old) + np.arange(len(body))

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats | float = 0.0) -> Ints:
        self.program = self.program.with_columns(lower, upper, cost)
        return np.arange(self.program.width - len(lower), self.program.width)

    def solve(self, deadline: Deadline | None = None) -> Answer:
        deadline = (deadline or Deadline.start(self._options)).quiet()
        program = self.program
        if (program.lower > program.upper).any():
            return Answer("infeasible", program, "none")
        suits_highs = program.problem_class == "LP" and (self._options.solver or "HIGHS").upper() == "HIGHS"
        if suits_highs and program.width and program.contradiction is None:
            self._warm, began = self._warm or _WarmHighs(program, self._simplex), deadline.seconds
            answer = self._warm.solve(program, deadline.within(self._patience or math.inf), self._options.gap)
            if answer is not None:
                self._patience = self._patience or max(_LEAST_PATIENCE, _PATIENCE * (deadline.seconds - began))
                return answer
            self._warm = None
        answer = solve_program(_finite(program), self._objective, self._options, deadline, start=self._last)
        self._last = self._last if answer.x is None else answer.x
        return answer

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_warm": None}

    def _rows(self, equal: bool) -> Affine:
        return self.program.equalities if equal else self.program.inequalities

    def _set_rows(self, rows: Affine, equal: bool) -> None:
        self.program = replace(self.program, equalities=rows) if equal else replace(self.program, inequalities=rows)


class _WarmHighs:
    """A scaled copy of a linear program in HiGHS. Before each solve it is sent whatever has changed."""

    def __init__(self, program: Program, simplex: Simplex) -> None:
        from gridlang.solvers.backends import highs

        self.held = program
        self.scaling = scaling_of(_finite(program))
        self.highs = highs.load(self.scaling.apply(program))
        if simplex == "devex":
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        if simplex == "primal":
            self.highs.setOptionValue("simplex_strategy", 4)
            self.highs.setOptionValue("simplex_primal_edge_weight_strategy", 1)
            # It can stall for minutes. A solve that is cut short is done afresh.
            self.highs.setOptionValue("simplex_iteration_limit", 1000 + 2 * self.highs.getNumRow())
        equalities = len(program.equalities)
        self.row_numbers = [np.arange(equalities), equalities + np.arange(len(program.inequalities))]

    def solve(self, program: Program, deadline: Deadline, gap: float) -> Answer | None:
        """None if the answer cannot be proved."""
        from gridlang.solvers.backends import highs

        self._send_columns(program)
        for kind in (0, 1):
            self._send_rows(kind, self.held.parts[kind], program.parts[kind])
        self.held, program = program, _finite(program)
        highs.run(self.highs, deadline)
        order = np.concatenate(self.row_numbers)
        answer = unscaled(highs.read(self.highs, program, order), program, self.scaling)
        if answer.status == "infeasible":
            _, exists, ray = self.highs.getDualRay()
            weights = highs.as_duals(program, ray[order] * np.concatenate(self.scaling.parts)) if exists else None
            return answer if weights is not None and proves_infeasible(program, weights) else None
        if answer.status != "optimal" or answer.x is None or answer.duals is None:
            return None
        violation = program_violation(program, answer.x, self.scaling.columns)
        bound = min(dual_bound(program, answer.x, answer.duals, self.scaling.columns), answer.objective)
        if (answer.objective - bound) * self.scaling.objective <= 1e-9:
            bound = answer.objective
        closed = relative_gap(answer.objective, bound) <= max(gap, LEAST_GAP)
        return replace(answer, bound=bound, violation=violation) if closed and violation.relative <= TOLERANCE else None

    def _send_columns(self, program: Program) -> None:
        added = program.width - self.held.width
        if added:
            self.highs.addVars(added, np.zeros(added), np.zeros(added))
            self.held = self.held.with_columns(np.zeros(added), np.zeros(added))
            self.scaling = replace(self.scaling, columns=np.concatenate([self.scaling.columns, np.ones(added)]))
        units = self.scaling.columns
        moved = np.flatnonzero((program.lower != self.held.lower) | (program.upper != self.held.upper))
        if len(moved):
            ends = (program.lower[moved] / units[moved], program.upper[moved] / units[moved])
            self.highs.changeColsBounds(len(moved), moved.astype(np.int32), *ends)
        if not np.array_equal(program.cost, self.held.cost):
            self.scaling = replace(self.scaling, objective=objective_factor(program, units))
            everything = np.arange(program.width, dtype=np.int32)
            self.highs.changeColsCost(program.width, everything, program.cost * units * self.scaling.objective)

    def _send_rows(self, kind: int, old: Affine, new: Affine) -> None:
        def sides(constant: Floats) -> tuple[Floats, Floats]:
            return -constant if kind == 0 else np.full(len(constant), -np.inf), -constant

        factors = list(self.scaling.parts)
        moved = np.flatnonzero(new.constant[: len(old)] != old.constant)
        if len(moved):
            numbers = self.row_numbers[kind][moved].astype(np.int32)
            self.highs.changeRowsBounds(len(moved), numbers, *sides(new.constant[moved] * factors[kind][moved]))
        if len(new) > len(old):
            added = new.take(np.arange(len(old), len(new)))
            factor = row_factors(added, self.scaling.columns)
            added = self.scaling.scaled(added, factor)
            factors[kind] = np.concatenate([factors[kind], factor])
            self.scaling = replace(self.scaling, parts=tuple(factors))
            self.row_numbers[kind] = np.append(self.row_numbers[kind], self.highs.getNumRow() + np.arange(len(added)))
            matrix = added.matrix
            self.highs.addRows(
                len(added), *sides(added.constant), matrix.nnz, matrix.indptr, matrix.indices, matrix.data
            )


def _finite(program: Program) -> Program:
    """With `-1 <= 0` for each inequality that is turned off: arithmetic and most solvers need finite sides."""
    rows = program.inequalities
    off = rows.constant == -np.inf
    return replace(program, inequalities=rows * ~off - off) if off.any() else program


def _changed(array: Floats, entries: Ints, values: ArrayLike) -> Floats:
    """A copy, since earlier answers hold on to the program that they belong to."""
    array = array.copy()
    array[entries] = values
    return array
