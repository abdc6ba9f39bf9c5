"""SCIP, called directly: cvxpy's interface takes time quadratic in the number of cones, and hides the bound."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.rows import Cones
from gridlang.solvers.backends.base import Backend, Capabilities, Reply, Request, SolverFailure, Word, bad_option

Model = Any  # pyscipopt is an extra, so it is imported only for a solve.

_VERDICTS: dict[str, Word] = {
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasible or unbounded",
}


class Scip(Backend):
    name = "SCIP"
    capabilities = Capabilities(
        ("LP", "QP", "SOCP", "MILP", "MISOCP"),
        presolves=True,
        reliable_duals=False,
        cutoffs=("limits/primal", "limits/dual"),
    )

    def why_unavailable(self) -> tuple[str, str] | None:
        if find_spec("pyscipopt") is not None:
            return None
        hint = "install it with `pip install 'gridlang[scip]'`, or use the default solver with `--cones polyhedral`"
        return "this needs the solver SCIP, which is not installed", hint

    def has_option(self, name: str) -> bool:
        if self.why_unavailable():
            return False
        import pyscipopt

        return name in pyscipopt.Model().getParams()

    def solve(self, request: Request) -> Reply:
        import pyscipopt

        scip, columns = _load(request)
        _configure(scip, request)
        with _log_reader(scip, request.controls.log) as pass_log_on:

            def on_event(*_: object) -> None:
                pass_log_on()
                found = _figure(scip.getPrimalbound()), _figure(scip.getDualbound())
                if request.controls.should_stop("search", scip.getNNodes(), *found):
                    scip.interruptSolve()

            events = [pyscipopt.SCIP_EVENTTYPE.NODESOLVED, pyscipopt.SCIP_EVENTTYPE.LPSOLVED]
            scip.attachEventHandlerCallback(on_event, events)
            try:
                scip.optimizeNogil()
            except Exception as error:  # pyscipopt raises nothing narrower.
                raise SolverFailure(str(error)) from error
        status = scip.getStatus()
        if status in _VERDICTS:
            return Reply(_VERDICTS[status])
        bound = _figure(scip.getDualbound())
        if not scip.getNSols():
            return Reply("stopped", bound=bound, cause=status)
        x = np.array([scip.getVal(column) for column in columns])
        return Reply("converged" if status in ("optimal", "gaplimit") else "feasible", x, bound=bound)


BACKEND = Scip()


def _configure(scip: Model, request: Request) -> None:
    import pyscipopt

    attempt, controls = request.attempt, request.controls
    scip.setParams({"limits/gap": attempt.gap, "misc/catchctrlc": False})
    for name, value in controls.options.items():
        if name not in scip.getParams():
            raise bad_option(BACKEND.name, name, value, "it has none of that name")
        try:
            scip.setParam(name, value)
        except (ValueError, TypeError, OverflowError) as error:
            raise bad_option(BACKEND.name, name, value, "the value is of another kind, or out of range") from error
    scip.setParam("limits/time", min(controls.seconds, scip.getParam("limits/time")))
    if attempt.careful:
        scip.setParam("numerics/feastol", 1e-8)
    if attempt.most_work is not None:
        scip.setParam("limits/totalnodes", attempt.most_work)
    if not attempt.presolve:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)


@contextmanager
def _log_reader(scip: Model, log: Callable[[str], None] | None) -> Iterator[Callable[[], None]]:
    """Gives a function that passes on what is new. SCIP writes its log only to standard output or to a file."""
    if log is None:
        yield lambda: None
        return
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "scip.log").touch()
        scip.setLogfile(str(path))
        with path.open(errors="replace") as file:
            try:
                yield lambda: log(file.read())
            finally:
                scip.setLogfile(None)
                log(file.read())


def _load(request: Request) -> tuple[Model, list[Any]]:
    """SCIP's interface takes one row at a time."""
    import pyscipopt

    program = request.program
    scip = pyscipopt.Model()
    scip.hideOutput()
    figures = zip(program.integer, program.lower, program.upper, program.cost, strict=True)
    columns = [
        scip.addVar(vtype="I" if integer else "C", lb=max(lower, -1e20), ub=min(upper, 1e20), obj=cost)
        for integer, lower, upper, cost in figures
    ]
    scip.addObjoffset(program.offset)
    for row in _sums(program.equalities, columns):
        scip.addCons(row == 0)
    for row in _sums(program.inequalities, columns):
        scip.addCons(row <= 0)
    for root in _named(scip, program.squares, columns):
        scip.addCons(root * root <= scip.addVar(obj=1.0))
    for cones in program.cones:
        _add_cones(scip, cones, columns)
    if request.integer_start is not None:
        start = scip.createPartialSol()
        for column, value in zip(*request.integer_start, strict=True):
            scip.setSolVal(start, columns[column], value)
        scip.addSol(start)
    return scip, columns


def _add_cones(scip: Model, cones: Cones, columns: list[Any]) -> None:
    from pyscipopt import quicksum

    heads, tails = _named(scip, cones.head, columns, lower=0.0), _named(scip, cones.tail, columns)
    partners = None if cones.partner is None else _named(scip, cones.partner, columns, lower=0.0)
    for number, head in enumerate(heads):
        square = quicksum(leg * leg for leg in tails[number * cones.arity : (number + 1) * cones.arity])
        scip.addCons(square <= head * (head if partners is None else partners[number]))


def _named(scip: Model, rows: Affine, columns: list[Any], lower: float | None = None) -> list[Any]:
    """A variable equal to each row: SCIP recognises a cone only over plain variables."""
    names = [scip.addVar(lb=lower) for _ in range(len(rows))]
    for name, row in zip(names, _sums(rows, columns), strict=True):
        scip.addCons(row - name == 0)
    return names


def _sums(rows: Affine, columns: list[Any]) -> Iterator[Any]:
    from pyscipopt import quicksum

    starts, indices, data = (each.tolist() for each in (rows.matrix.indptr, rows.matrix.indices, rows.matrix.data))
    for number, constant in enumerate(rows.constant.tolist()):
        terms = range(starts[number], starts[number + 1])
        yield quicksum(data[term] * columns[indices[term]] for term in terms) + constant


def _figure(value: float) -> float:
    return value if abs(value) < 1e20 else math.copysign(math.inf, value)
