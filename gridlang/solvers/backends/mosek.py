"""MOSEK, through its Optimizer API in `mosek`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from gridlang.model.arrays import Floats, Ints
from gridlang.solvers.backends.base import Controls, Word
from gridlang.solvers.backends.commercial import Commercial, Instance, Vocabulary

_WORDS: dict[str, Word] = {
    "optimal": "converged",
    "integer_optimal": "converged",
    "prim_feas": "feasible",
    "prim_and_dual_feas": "feasible",
    "prim_infeas_cer": "infeasible",
    "dual_infeas_cer": "unbounded",
}
# A search leaves no certificate, so its verdict is in the status of the problem.
_VERDICTS: dict[str, Word] = {
    "prim_infeas": "infeasible",
    "dual_infeas": "unbounded",
    "prim_infeas_or_unbounded": "infeasible or unbounded",
}
_LICENCE_ERRORS = range(1000, 1030)
_OF_INTERIOR_POINTS = [
    f"MSK_DPAR_INTPNT_{kind}TOL_{what}" for kind in ("", "QO_", "CO_") for what in ("PFEAS", "DFEAS", "REL_GAP")
]


class Mosek(Instance):
    words = Vocabulary(
        gap="MSK_DPAR_MIO_TOL_REL_GAP",
        seconds="MSK_DPAR_OPTIMIZER_MAX_TIME",
        threads="MSK_IPAR_NUM_THREADS",
        nodes="MSK_IPAR_MIO_MAX_NUM_BRANCHES",
        iterations="MSK_IPAR_SIM_MAX_ITERATIONS",
        usual={"MSK_DPAR_MIO_TOL_ABS_RELAX_INT": 1e-6, "MSK_DPAR_BASIS_TOL_S": 1e-7},
        careful=dict.fromkeys(_OF_INTERIOR_POINTS, 1e-10)
        | dict.fromkeys(("MSK_DPAR_MIO_TOL_ABS_RELAX_INT", "MSK_DPAR_MIO_TOL_FEAS"), 1e-9)
        | dict.fromkeys(("MSK_DPAR_BASIS_TOL_S", "MSK_DPAR_BASIS_TOL_X"), 1e-9),
        no_presolve={"MSK_IPAR_PRESOLVE_USE": "MSK_PRESOLVE_MODE_OFF"},
        dual_simplex={"MSK_IPAR_OPTIMIZER": "MSK_OPTIMIZER_DUAL_SIMPLEX"},
        primal_simplex={"MSK_IPAR_OPTIMIZER": "MSK_OPTIMIZER_PRIMAL_SIMPLEX"},
    )
    mixes_squares_and_cones = False

    def __init__(self) -> None:
        import mosek

        self._library: Any = mosek
        self.task = mosek.Task()
        self._is_search, self._solution = False, mosek.soltype.itr

    @staticmethod
    def is_about_the_licence(error: Exception) -> bool:
        return getattr(error, "errno", None) in _LICENCE_ERRORS

    def set_option(self, name: str, value: Any) -> None:
        self.task.putparam(name.upper(), str(int(value) if isinstance(value, bool) else value))

    def option(self, name: str) -> Any:
        return self.task.getdouparam(getattr(self._library.dparam, name.removeprefix("MSK_DPAR_").lower()))

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats) -> None:
        columns = self.task.getnumvar() + np.arange(len(cost))
        self.task.appendvars(len(cost))
        self.task.putclist(columns.tolist(), cost.tolist())
        self.set_bounds(columns, lower, upper)

    def make_integer(self, columns: Ints) -> None:
        self.task.putvartypelist(columns.tolist(), [self._library.variabletype.type_int] * len(columns))
        self._is_search = True

    def add_rows(self, matrix: sparse.csr_array, sides: Floats, equal: bool) -> None:
        first, starts = self.task.getnumcon(), matrix.indptr.tolist()
        self.task.appendcons(len(sides))
        terms = matrix.indices.tolist(), matrix.data.tolist()
        self.task.putarowslice(first, first + len(sides), starts[:-1], starts[1:], *terms)
        self.set_sides(first + np.arange(len(sides)), sides, equal)

    def add_cones(self, members: Ints) -> None:
        entries = (self.task.getnumafe() + np.arange(members.size)).tolist()
        self.task.appendafes(members.size)
        self.task.putafefentrylist(entries, members.ravel().tolist(), [1.0] * members.size)
        self.task.appendaccs([self.task.appendquadraticconedomain(members.shape[1])] * len(members), entries, None)

    def extend_objective(self, constant: float, squared: Ints) -> None:
        self.task.putcfix(constant)
        if len(squared):
            self.task.putqobj(squared.tolist(), squared.tolist(), [2.0] * len(squared))

    def set_start(self, columns: Ints, values: Floats) -> None:
        start = np.zeros(self.task.getnumvar())
        start[columns] = values
        self.task.putxx(self._library.soltype.itg, start.tolist())
        self.set_option("MSK_IPAR_MIO_CONSTRUCT_SOL", 1)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.task.putvarboundlist(columns.tolist(), *self._ranges(lower, upper))

    def set_costs(self, costs: Floats) -> None:
        self.task.putclist(list(range(len(costs))), costs.tolist())

    def set_sides(self, rows: Ints, sides: Floats, equal: bool) -> None:
        self.task.putconboundlist(rows.tolist(), *self._ranges(sides if equal else np.full(len(rows), -np.inf), sides))

    def optimize(self, controls: Controls, watched: bool) -> tuple[Word, str]:
        task, mosek = self.task, self._library
        figure, count = mosek.dinfitem, mosek.iinfitem

        def follow(_: Any, figures: Any, counts: Any, __: Any) -> int:
            if not self._is_search:
                return controls.should_stop("solving", counts[count.intpnt_iter])
            best = figures[figure.mio_obj_int] if counts[count.mio_num_int_solutions] > 0 else np.inf
            bound = figures[figure.mio_obj_bound] if counts[count.mio_obj_bound_defined] else -np.inf
            return controls.should_stop("search", counts[count.mio_num_solved_nodes], best, bound)

        if watched:
            task.set_InfoCallback(follow)
        if controls.log is not None:
            task.set_Stream(mosek.streamtype.log, controls.log)
        ending = task.optimize().name.removeprefix("trm_").replace("_", " ")
        kinds = [mosek.soltype.itg] if self._is_search else [mosek.soltype.bas, mosek.soltype.itr]
        for self._solution in filter(task.solutiondef, kinds):
            word = _WORDS.get(task.getsolsta(self._solution).name) or _VERDICTS.get(task.getprosta(self._solution).name)
            if word is not None:
                return word, ending
        # An interior point that stalls is often near enough, which the verifier will tell.
        return "feasible" if not self._is_search and task.solutiondef(self._solution) else "stopped", ending

    def point(self) -> Floats:
        return np.array(self.task.getxx(self._solution))

    def bound(self) -> float:
        figures = self._library.dinfitem
        if self.task.getintinf(self._library.iinfitem.mio_obj_bound_defined):
            return float(self.task.getdouinf(figures.mio_obj_bound))
        # A program that presolve finishes has no bound of a search.
        if self.task.solutiondef(self._solution) and self.task.getsolsta(self._solution).name == "integer_optimal":
            return float(self.task.getprimalobj(self._solution))
        return -np.inf

    def row_duals(self) -> Floats | None:
        return np.array(self.task.gety(self._solution))

    def ray(self) -> Floats | None:
        return self.row_duals()

    def close(self) -> None:
        self.task.__exit__(None, None, None)

    def _ranges(self, lower: Floats, upper: Floats) -> tuple[list[Any], list[float], list[float]]:
        keys = self._library.boundkey
        kinds = np.where(lower == upper, 4, np.isfinite(lower) + 2 * np.isfinite(upper))
        named = [(keys.fr, keys.lo, keys.up, keys.ra, keys.fx)[kind] for kind in kinds]
        return named, np.where(np.isfinite(lower), lower, 0).tolist(), np.where(np.isfinite(upper), upper, 0).tolist()


BACKEND = Commercial("MOSEK", "mosek", Mosek, cutoffs=("mskdparupperobjcut", "mskdparlowerobjcut"))
