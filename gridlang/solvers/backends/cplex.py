"""CPLEX, through `cplex`. Options are named as in its Python interface, such as `mip.tolerances.mipgap`."""

from __future__ import annotations

from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from gridlang.model.arrays import Floats, Ints
from gridlang.solvers.backends.base import Controls, LogFile, Word
from gridlang.solvers.backends.commercial import Commercial, Instance, Vocabulary, finite, require_kept

_WORDS: dict[str, Word] = {
    "optimal": "converged",
    "optimal_tolerance": "converged",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasible_or_unbounded": "infeasible or unbounded",
}
_ABORTED = ("abort_user", "abort_feasible", "abort_infeasible")
_SIZE_LIMIT = 1016


class Cplex(Instance):
    words = Vocabulary(
        gap="mip.tolerances.mipgap",
        seconds="timelimit",
        threads="threads",
        nodes="mip.limits.nodes",
        iterations="simplex.limits.iterations",
        usual={"mip.tolerances.absmipgap": 1e-9, "mip.tolerances.integrality": 1e-6}
        | {"simplex.tolerances.optimality": 1e-7, "parallel": 1, "read.datacheck": 1},
        continuous={"barrier.qcpconvergetol": 1e-9},
        careful=dict.fromkeys(("simplex.tolerances.feasibility", "simplex.tolerances.optimality"), 1e-9)
        | {"mip.tolerances.integrality": 1e-9, "barrier.qcpconvergetol": 1e-11, "barrier.convergetol": 1e-11}
        | {"emphasis.numerical": 1},
        no_presolve={"preprocessing.presolve": 0},
        dual_simplex={"lpmethod": 2},
        primal_simplex={"lpmethod": 1},
    )

    def __init__(self) -> None:
        import cplex

        self._library: Any = cplex
        self._model = cplex.Cplex()
        self._write_log_to(None)
        self._is_search, self._ending = False, ""

    @staticmethod
    def is_about_the_licence(error: Exception) -> bool:
        return error.args[2:3] == (_SIZE_LIMIT,) or "licens" in str(error).lower()

    def set_option(self, name: str, value: Any) -> None:
        self._parameter(name).set(int(value) if isinstance(value, bool) else value)
        require_kept(value, self.option(name))

    def option(self, name: str) -> Any:
        return self._parameter(name).get()

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats) -> None:
        self._model.variables.add(cost.tolist(), self._within_range(lower), self._within_range(upper))

    def make_integer(self, columns: Ints) -> None:
        self._model.variables.set_types([(column, "I") for column in columns.tolist()])
        self._is_search = True

    def add_rows(self, matrix: sparse.csr_array, sides: Floats, equal: bool) -> None:
        columns, figures = matrix.indices.tolist(), matrix.data.tolist()
        rows = [[columns[first:last], figures[first:last]] for first, last in pairwise(matrix.indptr.tolist())]
        self._model.linear_constraints.add(rows, ("E" if equal else "L") * len(rows), sides.tolist())

    def add_cones(self, members: Ints) -> None:
        signs = [-1.0] + [1.0] * (members.shape[1] - 1)
        for cone in members.tolist():
            self._model.quadratic_constraints.add(quad_expr=[cone, cone, signs], sense="L", rhs=0.0)

    def extend_objective(self, constant: float, squared: Ints) -> None:
        self._model.objective.set_offset(constant)
        if len(squared):
            diagonal = np.zeros(self._model.variables.get_num())
            diagonal[squared] = 2
            self._model.objective.set_quadratic(diagonal.tolist())

    def set_start(self, columns: Ints, values: Floats) -> None:
        self._model.MIP_starts.add([columns.tolist(), values.tolist()], self._model.MIP_starts.effort_level.auto)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._model.variables.set_lower_bounds(zip(columns.tolist(), self._within_range(lower), strict=True))
        self._model.variables.set_upper_bounds(zip(columns.tolist(), self._within_range(upper), strict=True))

    def set_costs(self, costs: Floats) -> None:
        self._model.objective.set_linear(enumerate(costs.tolist()))

    def set_sides(self, rows: Ints, sides: Floats, equal: bool) -> None:
        self._model.linear_constraints.set_rhs(zip(rows.tolist(), sides.tolist(), strict=True))

    def optimize(self, controls: Controls, watched: bool) -> tuple[Word, str]:
        model, callbacks = self._model, self._library.callbacks

        def ask(callback: Any, phase: str, iteration: int, *figures: float) -> None:
            if controls.should_stop(phase, iteration, *figures):
                callback.abort()

        def on_search(found: Any) -> None:
            best = found.get_incumbent_objective_value() if found.has_incumbent() else np.inf
            ask(found, "search", found.get_num_nodes(), best, finite(found.get_best_objective_value()))

        watchers = {callbacks.MIPInfoCallback: on_search}
        if not self._is_search:
            watchers = {callbacks.ContinuousCallback: lambda found: ask(found, "solving", found.get_num_iterations())}
        for kind, watcher in watchers.items() if watched else ():
            model.register_callback(type("Watcher", (kind,), {"__call__": watcher}))
        self._write_log_to(controls.log and LogFile(controls.log))
        model.solve()
        self._ending = model.solution.status[model.solution.get_status()].removeprefix("MIP_")
        self.was_interrupted = self._ending in _ABORTED
        has_point = model.solution.get_solution_type() != model.solution.type.none
        return _WORDS.get(self._ending, "feasible" if has_point else "stopped"), model.solution.get_status_string()

    def point(self) -> Floats:
        return np.array(self._model.solution.get_values())

    def bound(self) -> float:
        return -np.inf if self._ending.startswith("fail") else float(self._model.solution.MIP.get_best_objective())

    def row_duals(self) -> Floats | None:
        try:
            return np.array(self._model.solution.get_dual_values())
        except self._library.exceptions.CplexSolverError:
            return None

    def ray(self) -> Floats | None:
        try:
            return np.array(self._model.solution.advanced.dual_farkas()[0])
        except self._library.exceptions.CplexSolverError:
            return None

    def close(self) -> None:
        self._model.end()

    def _parameter(self, name: str) -> Any:
        path = name.lower().removeprefix("cpxparam_").replace("_", ".").split(".")
        parameter = reduce(lambda group, part: getattr(group, part, None), path, self._model.parameters)
        if not hasattr(parameter, "set"):
            raise LookupError("it has none of that name")
        return parameter

    def _within_range(self, bounds: Floats) -> list[float]:
        within: list[float] = np.clip(bounds, -self._library.infinity, self._library.infinity).tolist()
        return within

    def _write_log_to(self, file: LogFile | None) -> None:
        for stream in ("log", "results", "warning", "error"):
            getattr(self._model, f"set_{stream}_stream")(file)


_CUTOFFS = ("mip.tolerances.uppercutoff", "mip.tolerances.lowercutoff", "mip.tolerances.objdifference")
BACKEND = Commercial("CPLEX", "cplex", Cplex, cutoffs=(*_CUTOFFS, "mip.tolerances.relobjdifference"))
