"""Gurobi, through `gurobipy`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from gridlang.model.arrays import Floats, Ints
from gridlang.solvers.backends.base import Controls, Word
from gridlang.solvers.backends.commercial import Commercial, Instance, Vocabulary, finite, require_kept
from gridlang.solvers.resources import held

_WORDS: dict[str, Word] = {
    "OPTIMAL": "converged",
    "INFEASIBLE": "infeasible",
    "UNBOUNDED": "unbounded",
    "INF_OR_UNBD": "infeasible or unbounded",
}
_CUT_SHORT = ("TIME_LIMIT", "NODE_LIMIT", "SOLUTION_LIMIT", "WORK_LIMIT", "MEM_LIMIT", "INTERRUPTED")
# No licence, a size limit, and the licence servers: network, job rejected, cloud and cluster manager.
_LICENCE_ERRORS = (10009, 10010, 10022, 10023, 10028, 10030)


class Gurobi(Instance):
    words = Vocabulary(
        gap="MIPGap",
        seconds="TimeLimit",
        threads="Threads",
        nodes="NodeLimit",
        iterations="IterationLimit",
        usual={"MIPGapAbs": 1e-9, "IntFeasTol": 1e-6, "OptimalityTol": 1e-7},
        # Its usual race of methods is won by the clock.
        continuous={"QCPDual": 1, "BarQCPConvTol": 1e-8, "Method": 4},
        careful={"IntFeasTol": 1e-9, "FeasibilityTol": 1e-9, "OptimalityTol": 1e-9, "BarQCPConvTol": 1e-9}
        | {"BarConvTol": 1e-11, "NumericFocus": 2},
        no_presolve={"Presolve": 0, "InfUnbdInfo": 1},
        dual_simplex={"Method": 1},
        primal_simplex={"Method": 0},
    )
    prices_cones_at_their_tips = False

    def __init__(self) -> None:
        import gurobipy

        self._library: Any = gurobipy
        self._model = gurobipy.Model(env=held("licence of Gurobi", _environment, lambda each: each.dispose()))
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._ending = ""

    @staticmethod
    def is_about_the_licence(error: Exception) -> bool:
        return getattr(error, "errno", None) in _LICENCE_ERRORS

    def set_option(self, name: str, value: Any) -> None:
        self._model.setParam(name, value)
        require_kept(value, self.option(name))

    def option(self, name: str) -> Any:
        return self._model.getParamInfo(name)[2]

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats) -> None:
        self._columns += self._model.addMVar(len(cost), lower, upper, cost).tolist()

    def make_integer(self, columns: Ints) -> None:
        self._model.setAttr("VType", self._chosen(columns), ["I"] * len(columns))

    def add_rows(self, matrix: sparse.csr_array, sides: Floats, equal: bool) -> None:
        self._model.update()
        self._rows += self._model.addMConstr(matrix, None, "=" if equal else "<", sides).tolist()

    def add_cones(self, members: Ints) -> None:
        signs = [-1.0] + [1.0] * (members.shape[1] - 1)
        for cone in map(self._chosen, members):
            form = self._library.QuadExpr()
            form.addTerms(signs, cone, cone)
            self._model.addQConstr(form, "<", 0.0)

    def extend_objective(self, constant: float, squared: Ints) -> None:
        self._model.update()
        if len(squared):
            objective, roots = self._library.QuadExpr(self._model.getObjective()), self._chosen(squared)
            objective.addTerms([1.0] * len(roots), roots, roots)
            self._model.setObjective(objective)
        self._model.ObjCon = constant

    def set_start(self, columns: Ints, values: Floats) -> None:
        self._model.setAttr("Start", self._chosen(columns), values.tolist())

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._model.setAttr("LB", self._chosen(columns), lower.tolist())
        self._model.setAttr("UB", self._chosen(columns), upper.tolist())

    def set_costs(self, costs: Floats) -> None:
        self._model.setAttr("Obj", self._columns, costs.tolist())

    def set_sides(self, rows: Ints, sides: Floats, equal: bool) -> None:
        self._model.setAttr("RHS", [self._rows[row] for row in rows], sides.tolist())

    def optimize(self, controls: Controls, watched: bool) -> tuple[Word, str]:
        at, model = self._library.GRB.Callback, self._model

        def follow(_: Any, where: int) -> None:
            if where == at.MESSAGE and controls.log is not None:
                controls.log(model.cbGet(at.MSG_STRING))
            if where == at.MIP:
                figures = (finite(model.cbGet(each)) for each in (at.MIP_OBJBST, at.MIP_OBJBND))
                stop = controls.should_stop("search", int(model.cbGet(at.MIP_NODCNT)), *figures)
            elif where == at.SIMPLEX:
                stop = controls.should_stop("simplex", int(model.cbGet(at.SPX_ITRCNT)))
            elif where == at.BARRIER:
                stop = controls.should_stop("interior point", model.cbGet(at.BARRIER_ITRCNT))
            else:
                stop = where == at.PRESOLVE and controls.should_stop("presolve", 0)
            if stop:
                model.terminate()

        if controls.log is not None or self.option("LogFile"):
            model.setParam("LogToConsole", 0)
            model.setParam("OutputFlag", 1)
        model.optimize(follow if watched or controls.log is not None else None)
        statuses = self._library.GRB.Status
        self._ending = next(name for name in dir(statuses) if getattr(statuses, name) == model.Status)
        self.was_interrupted = self._ending == "INTERRUPTED"
        word = _WORDS.get(self._ending, "feasible" if model.SolCount else "stopped")
        return word, self._ending.lower().replace("_", " ")

    def point(self) -> Floats:
        return np.array(self._model.getAttr("X", self._columns))

    def bound(self) -> float:
        return float(self._model.ObjBound) if self._ending in ("OPTIMAL", *_CUT_SHORT) else -np.inf

    def row_duals(self) -> Floats | None:
        return self._of_rows("Pi")

    def ray(self) -> Floats | None:
        weights = self._of_rows("FarkasDual")
        return None if weights is None else -weights

    def close(self) -> None:
        self._model.dispose()

    def _chosen(self, columns: Ints) -> list[Any]:
        return [self._columns[column] for column in columns.tolist()]

    def _of_rows(self, attribute: str) -> Floats | None:
        try:
            return np.array(self._model.getAttr(attribute, self._rows))
        except self._library.GurobiError:
            return None


def _environment() -> Any:
    import gurobipy

    environment = gurobipy.Env(empty=True)
    environment.setParam("OutputFlag", 0)
    return environment.start()


BACKEND = Commercial("GUROBI", "gurobipy", Gurobi, cutoffs=("cutoff", "bestobjstop", "bestbdstop"))
