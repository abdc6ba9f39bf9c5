"""One program, changed and solved many times. A linear one stays in the solver, which starts from its last basis."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridlang.conic.program import Program
from gridlang.conic.scaling import objective_factor, row_factors, scaling_for, scaling_of
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends import default_solver, replied, unscaled
from gridlang.solvers.backends.base import Backend, Controls, Reply, Simplex, WarmSession
from gridlang.solvers.certain import solve_program
from gridlang.solvers.choice import chosen_solver, solvers_for
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.proofs import dual_bound, proves_infeasible
from gridlang.solvers.task import Task


class Session:
    """Columns and rows are the program's. Assemble it with `keep` for the columns that will change.

    Every answer is checked. A warm one that fails or lingers is solved afresh, as are all but linear programs.
    """

    def __init__(
        self,
        program: Program,
        options: Options | None = None,
        simplex: Simplex = "dual",
        sizes: Floats | None = None,
        frugal: bool = False,
    ) -> None:
        """Give the likely `sizes` of the columns if the first bounds would mislead a guess of them.

        A `frugal` one lets go of its solver's working memory after each solve, and takes longer to start the next.
        """
        self._is_frugal = frugal
        self.program, self._simplex, self._sizes = program, simplex, sizes
        self._options = replace(options or Options(), progress=None)
        self._warm: _Warm | None = None
        self._last: Floats | None = None

    def take_up(self, program: Program) -> None:
        """Go on with another program. If only bounds, costs and constants differ, the start stays warm."""
        pairs = zip(self.program.parts[:2], program.parts[:2], strict=True)
        if program.width != self.program.width or not all(old.has_terms_of(new) for old, new in pairs):
            self._warm = self._last = None
        self.program = program

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.program = self.program.with_bounds(columns, lower, upper)

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        self.set_bounds(columns, values, values)

    def set_costs(self, columns: Ints, costs: ArrayLike) -> None:
        self.program = self.program.with_costs(columns, costs)

    def add_rows(self, body: Affine, equal: bool = False) -> None:
        """Require `body <= 0`, or `body == 0`."""
        parts = self.program.parts
        parts[not equal] = Affine.stack([parts[not equal], body])
        self.program = self.program.with_parts(parts)

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats | float = 0.0) -> Ints:
        self.program = self.program.with_columns(lower, upper, cost)
        return np.arange(self.program.width - len(lower), self.program.width)

    def solve(self, deadline: Deadline | None = None) -> Answer:
        deadline = (deadline or Deadline.start(self._options)).quiet()
        program = self.program
        if (program.lower > program.upper).any():
            return Answer("infeasible", program, "none")
        if program.problem_class == "LP" and program.width and program.contradiction is None:
            self._warm = self._warm or _Warm(program, self._options, self._simplex, self._sizes)
            if (answer := self._warm.solve(program, deadline, self._is_frugal)) is not None:
                return answer
            self._warm = None
        answer = solve_program(program, self._options, deadline, start=self._last)
        self._last = self._last if answer.x is None else answer.x
        return answer

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_warm": None}


class Subproblem(Session):
    """A program whose `links` are fixed at each plan in turn, as in Benders decomposition."""

    def __init__(self, program: Program, links: Ints, options: Options, simplex: Simplex = "dual") -> None:
        super().__init__(program, options, simplex)
        self.links = links

    def solve_at(self, values: Floats, deadline: Deadline) -> Answer:
        self.fix(self.links, values)
        return self.solve(deadline)

    def cut(self, answer: Answer) -> tuple[float, Floats] | None:
        """A constant and slopes: at any values of the links, the optimum is at least `constant + slopes @ values`.

        They come from the bound that the duals prove, never from the objective, so they hold however rough those are.
        """
        if answer.x is None or answer.duals is None or not math.isfinite(answer.bound):
            return None
        slopes = answer.reduced_costs[self.links]
        return answer.bound - float(slopes @ answer.x[self.links]), slopes


class _Warm:
    """A scaled copy of a linear program in a solver. Before each solve it is sent whatever has changed."""

    def __init__(self, program: Program, options: Options, simplex: Simplex, sizes: Floats | None) -> None:
        self.held, self.options, self._simplex = program, options, simplex
        self.scaling = scaling_of(program) if sizes is None else scaling_for(program, sizes)
        self.solver: WarmSession | None = None

    def solve(self, program: Program, deadline: Deadline, frugal: bool) -> Answer | None:
        """None if the solver keeps no sessions, or if its answer cannot be proved."""

        def solve_again(backend: Backend, controls: Controls) -> Reply:
            self.solver = self.solver or backend.session(self.scaling.apply(program), self._simplex, controls)
            if self.solver is None:
                return Reply("stopped")
            self._send_columns(self.solver, program)
            for kind in (0, 1):
                self._send_rows(self.solver, kind, self.held.parts[kind], program.parts[kind])
            self.held = program
            return self.solver.solve(replace(controls, frugal=frugal))

        solver = solvers_for(program, deadline, chosen_solver(program, self.options) or default_solver("LP"))[0]
        reply = replied(solve_again, solver, deadline)
        answer, sizes = unscaled(reply, solver, program, self.scaling), self.scaling.columns
        if answer.status == "infeasible":
            return replace(answer, duals=None) if proves_infeasible(program, answer.duals, self.scaling) else None
        if answer.status != "converged" or answer.x is None or answer.duals is None:
            return None
        bound = dual_bound(program, answer.x, answer.duals, sizes)
        if (answer.objective - bound) * self.scaling.objective <= 1e-9:
            bound = answer.objective
        answer = Task(program, self.options, deadline, known_scaling=self.scaling).checked(answer, bound)
        return answer if answer.is_optimal else None

    def _send_columns(self, solver: WarmSession, program: Program) -> None:
        if added := program.width - self.held.width:
            solver.add_columns(added)
            self.held = self.held.with_columns(np.zeros(added), np.zeros(added))
            self.scaling = replace(self.scaling, columns=np.concatenate([self.scaling.columns, np.ones(added)]))
        units = self.scaling.columns
        if len(moved := np.flatnonzero((program.lower != self.held.lower) | (program.upper != self.held.upper))):
            solver.set_bounds(moved, program.lower[moved] / units[moved], program.upper[moved] / units[moved])
        if not np.array_equal(program.cost, self.held.cost):
            self.scaling = replace(self.scaling, objective=objective_factor(program, units))
            solver.set_costs(program.cost * units * self.scaling.objective)

    def _send_rows(self, solver: WarmSession, kind: int, old: Affine, new: Affine) -> None:
        factors = list(self.scaling.parts)
        if len(moved := np.flatnonzero(new.constant[: len(old)] != old.constant)):
            solver.set_constants(moved, new.constant[moved] * factors[kind][moved], equal=kind == 0)
        if len(new) > len(old):
            added = new.take(np.arange(len(old), len(new)))
            factor = row_factors(added, self.scaling.columns)
            solver.add_rows(self.scaling.scaled(added, factor), equal=kind == 0)
            factors[kind] = np.concatenate([factors[kind], factor])
            self.scaling = replace(self.scaling, parts=tuple(factors))
