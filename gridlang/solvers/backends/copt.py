"""COPT, through `coptpy`."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait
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
    "INF_OR_UNB": "infeasible or unbounded",
}
_SECONDS_BETWEEN_LOOKS = 0.05  # A signal that reaches another thread does not wake this one.
_CUT_SHORT = ("TIMEOUT", "NODELIMIT", "ITERLIMIT", "INTERRUPTED")
_LICENCE_ERROR = 4


class Copt(Instance):
    words = Vocabulary(
        gap="RelGap",
        seconds="TimeLimit",
        threads="Threads",
        nodes="NodeLimit",
        iterations="BarIterLimit",
        usual={"AbsGap": 1e-9, "IntTol": 1e-6, "DualTol": 1e-7, "MipStartMode": 2},
        continuous={"FeasTol": 1e-8, "DualTol": 1e-8},
        careful=dict.fromkeys(("IntTol", "FeasTol", "DualTol"), 1e-9) | {"MatrixTol": 1e-12},
        no_presolve={"Presolve": 0, "ReqFarkasRay": 1},
        dual_simplex={"LpMethod": 1},
        primal_simplex={"LpMethod": 1},  # It has none.
    )

    def __init__(self) -> None:
        import coptpy

        self._library: Any = coptpy
        self._model = held("licence of COPT", _environment, lambda each: each.close()).createModel()
        self._model.setParam("Logging", 0)
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._is_search, self._ending = False, ""

    @staticmethod
    def is_about_the_licence(error: Exception) -> bool:
        return getattr(error, "retcode", None) == _LICENCE_ERROR

    def set_option(self, name: str, value: Any) -> None:
        self._model.setParam(name, value)
        require_kept(value, self.option(name))

    def option(self, name: str) -> Any:
        return self._model.getParam(name)

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats) -> None:
        self._columns += self._model.addMVar(len(cost), *self._within_range(lower, upper), cost).tolist()

    def make_integer(self, columns: Ints) -> None:
        self._model.setVarType(self._chosen(columns), self._library.COPT.INTEGER)
        self._is_search = True

    def add_rows(self, matrix: sparse.csr_array, sides: Floats, equal: bool) -> None:
        sense = self._library.COPT.EQUAL if equal else self._library.COPT.LESS_EQUAL
        terms = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        self._rows += self._model.addMConstr(sparse.csr_matrix(terms, matrix.shape), None, sense, sides).tolist()

    def add_cones(self, members: Ints) -> None:
        for cone in members:
            self._model.addCone(self._chosen(cone), self._library.COPT.CONE_QUAD)

    def extend_objective(self, constant: float, squared: Ints) -> None:
        if len(squared):
            objective, roots = self._library.QuadExpr(self._model.getObjective()), self._chosen(squared)
            for root in roots:
                objective.addTerm(1.0, root, root)
            self._model.setObjective(objective)
        self._model.setObjConst(constant)

    def set_start(self, columns: Ints, values: Floats) -> None:
        self._model.setMipStart(self._chosen(columns), values.tolist())
        self._model.loadMipStart()

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        for end, figures in zip(("LB", "UB"), self._within_range(lower, upper), strict=True):
            self._model.setInfo(end, self._chosen(columns), figures.tolist())

    def set_costs(self, costs: Floats) -> None:
        self._model.setInfo("Obj", self._columns, costs.tolist())

    def set_sides(self, rows: Ints, sides: Floats, equal: bool) -> None:
        for end in ("LB", "UB") if equal else ("UB",):
            self._model.setInfo(end, [self._rows[row] for row in rows], sides.tolist())

    def optimize(self, controls: Controls, watched: bool) -> tuple[Word, str]:
        model, constants = self._model, self._library.COPT

        def ask(phase: str, *figures: float) -> None:
            if controls.should_stop(phase, 0, *figures):
                model.interrupt()

        def on_line(_: object, text: str) -> None:
            """Outside a search, its log is all that it calls back for."""
            if controls.log is not None:
                controls.log(f"{text}\n")
            if not self._is_search:
                ask("solving")

        def on_node(found: Any) -> None:
            ask("search", *(finite(found.getInfo(name)) for name in ("BestObj", "BestBnd")))

        if watched or controls.log is not None:
            self._listener = type("Listener", (self._library.LogCallback,), {"Display": on_line})()
            model.setLogCallback(self._listener)
            model.setParam("LogToConsole", 0)
            model.setParam("Logging", 1)
        if watched and self._is_search:
            watcher = type("Watcher", (self._library.CallbackBase,), {"callback": on_node})()
            model.setCallback(watcher, constants.CBCONTEXT_MIPNODE)
            # It calls back on threads of its own, so this one must stay in Python to hear Ctrl-C.
            with ThreadPoolExecutor(1) as aside:
                solving = aside.submit(model.solve)
                while wait([solving], _SECONDS_BETWEEN_LOOKS).not_done:
                    pass
                solving.result()
        else:
            model.solve()
        model.setParam("Logging", 0)
        endings = (name for name in (*_WORDS, *_CUT_SHORT) if getattr(constants, name) == model.status)
        self._ending = next(endings, "numerical trouble")
        self.was_interrupted = self._ending == "INTERRUPTED"
        has_point = model.getAttr("HasMipSol" if self._is_search else "HasLpSol")
        return _WORDS.get(self._ending, "feasible" if has_point else "stopped"), self._ending.lower()

    def point(self) -> Floats:
        return np.array(self._model.getValues())

    def bound(self) -> float:
        return float(self._model.getAttr("BestBnd")) if self._ending in ("OPTIMAL", *_CUT_SHORT) else -np.inf

    def row_duals(self) -> Floats | None:
        return np.array(self._model.getDuals())

    def ray(self) -> Floats | None:
        if not self._model.getAttr("HasDualFarkas"):
            return None
        return np.array(self._model.getInfo("DualFarkas", self._rows))

    def close(self) -> None:
        self._model.dispose()

    def _chosen(self, columns: Ints) -> list[Any]:
        return [self._columns[column] for column in columns.tolist()]

    def _within_range(self, *bounds: Floats) -> list[Floats]:
        return [np.clip(each, -self._library.COPT.INFINITY, self._library.COPT.INFINITY) for each in bounds]


def _environment() -> Any:
    import coptpy

    settings = coptpy.EnvrConfig()
    settings.set("nobanner", "1")
    return coptpy.Envr(settings)


BACKEND = Commercial("COPT", "coptpy", Copt, cutoffs=())
