"""FICO Xpress, through `xpress`."""

from __future__ import annotations

import ctypes
import os
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from gridlang.model.arrays import Floats, Ints
from gridlang.solvers.backends.base import Controls, Word
from gridlang.solvers.backends.commercial import Commercial, Instance, Vocabulary, finite, require_kept

_WORDS: dict[str, Word] = {
    "OPTIMAL": "converged",
    "FEASIBLE": "feasible",
    "NOTFOUND": "stopped",
    "INFEASIBLE": "infeasible",
    "UNBOUNDED": "unbounded",
}
_MILLISECONDS_BETWEEN_TICKS = 20


class Xpress(Instance):
    words = Vocabulary(
        gap="miprelstop",
        seconds="timelimit",
        threads="threads",
        nodes="maxnode",
        iterations="lpiterlimit",
        # It would leave out nodes that promise only a small gain, and count them as searched.
        usual={"miptol": 1e-6, "optimalitytol": 1e-7, "miprelcutoff": 0.0, "mipaddcutoff": -1e-9},
        continuous={"bargapstop": 1e-9},
        careful=dict.fromkeys(("miptol", "feastol", "optimalitytol", "barprimalstop", "bardualstop"), 1e-9)
        | {"matrixtol": 1e-12, "bargapstop": 1e-11},
        no_presolve={"presolve": 0},
        dual_simplex={"defaultalg": 2},
        primal_simplex={"defaultalg": 3},
    )

    def __init__(self) -> None:
        import xpress

        self._library: Any = xpress
        self._model = new_problem()
        self._model.setOutputEnabled(False)
        self._model.setControl("callbackfrommainthread", 1)  # Only there does Python hear Ctrl-C.
        self._is_search = False
        self._cone_rows: list[int] = []

    @staticmethod
    def is_about_the_licence(error: Exception) -> bool:
        return any(sign in str(error).lower() for sign in ("licens", "too many rows and columns"))

    def set_option(self, name: str, value: Any) -> None:
        self._model.setControl(name.lower(), value)
        require_kept(value, self.option(name))

    def option(self, name: str) -> Any:
        return self._model.getControl(name.lower())

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats) -> None:
        self._model.addCols(cost, np.zeros(len(cost) + 1, np.int64), [], [], *self._within_range(lower, upper))

    def make_integer(self, columns: Ints) -> None:
        self._model.chgColType(columns, ["I"] * len(columns))
        self._is_search = True

    def add_rows(self, matrix: sparse.csr_array, sides: Floats, equal: bool) -> None:
        kinds = ["E" if equal else "L"] * len(sides)
        self._model.addRows(kinds, sides, start=matrix.indptr, colind=matrix.indices, rowcoef=matrix.data)

    def add_cones(self, members: Ints) -> None:
        first, signs = self._model.attributes.rows, [-1.0] + [1.0] * (members.shape[1] - 1)
        self.add_rows(sparse.csr_array((len(members), 0)), np.zeros(len(members)), equal=False)
        for row, cone in enumerate(members, first):
            self._model.addQMatrix(row, cone, cone, signs)
            self._cone_rows.append(row)

    def extend_objective(self, constant: float, squared: Ints) -> None:
        self._model.chgObj([-1], [-constant])
        if len(squared):
            self._model.chgMQObj(squared, squared, np.full(len(squared), 2.0))

    def set_start(self, columns: Ints, values: Floats) -> None:
        self._model.addMipSol(values, columns)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        ends = ["L"] * len(columns) + ["U"] * len(columns)
        self._model.chgBounds(np.tile(columns, 2), ends, np.concatenate(self._within_range(lower, upper)))

    def set_costs(self, costs: Floats) -> None:
        self._model.chgObj(np.arange(len(costs)), costs)

    def set_sides(self, rows: Ints, sides: Floats, equal: bool) -> None:
        self._model.chgRHS(rows, sides)

    def optimize(self, controls: Controls, watched: bool) -> tuple[Word, str]:
        model, stops = self._model, self._library.StopType

        def on_tick(running: Any, _: object) -> None:
            found = running.attributes
            step = (
                ("search", max(found.nodes, 0)) if self._is_search else ("solving", found.simplexiter + found.bariter)
            )
            if controls.should_stop(*step):
                running.interrupt(stops.USER)

        def on_node(running: Any, *_: object) -> None:
            found = running.attributes
            if controls.should_stop("search", found.nodes, finite(found.mipbestobjval), finite(found.bestbound)):
                running.interrupt(stops.USER)

        def on_message(_: object, __: object, text: str | None, ___: int) -> None:
            if text is not None and controls.log is not None:
                controls.log(f"{text}\n")

        if watched:
            self.set_option("callbackchecktimedelay", _MILLISECONDS_BETWEEN_TICKS)
            model.addCheckTimeCallback(on_tick)
            model.addNodeLPSolvedCallback(on_node)
        if controls.log is not None:
            model.addMessageCallback(on_message)
        try:
            self._run, found = model.optimize()
        finally:
            for kind in ("CheckTime", "NodeLPSolved", "Message"):
                getattr(model, f"remove{kind}Callback")()
        cause = stops(model.attributes.stopstatus)
        if cause == stops.LICENSELOST:
            raise RuntimeError("the license was lost")
        self.was_interrupted = cause == stops.CTRLC
        return _WORDS[found.name], cause.name.lower()

    def point(self) -> Floats:
        return np.array(self._model.getSolution())

    def bound(self) -> float:
        return -np.inf if self._run.name == "FAILED" else float(self._model.attributes.bestbound)

    def row_duals(self) -> Floats | None:
        try:
            return self._of_linear_rows(self._model.getDuals())
        except (self._library.ModelError, self._library.SolverError):
            return None

    def ray(self) -> Floats | None:
        weights = self._model.getDualRay()
        return None if weights is None else self._of_linear_rows(weights)

    def close(self) -> None:
        self._model.reset()

    def _of_linear_rows(self, figures: list[float]) -> Floats:
        """A cone takes a row's number too."""
        return np.delete(figures, self._cone_rows)

    def _within_range(self, *bounds: Floats) -> list[Floats]:
        return [np.clip(each, -self._library.infinity, self._library.infinity) for each in bounds]


def new_problem() -> Any:
    """The first one lowers the processor's precision, for the host's own arithmetic too. It is put back."""
    import xpress

    mathematics, environment = ctypes.CDLL(None if os.name == "posix" else "ucrtbase"), ctypes.create_string_buffer(256)
    mathematics.fegetenv(environment)
    try:
        with warnings.catch_warnings(action="ignore", category=xpress.LicenseWarning):  # It names the licence in use.
            return xpress.problem()
    finally:
        mathematics.fesetenv(environment)


BACKEND = Commercial("XPRESS", "xpress", Xpress, cutoffs=("mipabscutoff", "miprelcutoff", "mipaddcutoff"))
