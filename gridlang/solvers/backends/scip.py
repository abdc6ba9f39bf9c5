"""SCIP, called directly: cvxpy's interface takes time quadratic in the number of cones, and hides the bound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.rows import Cones
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.base import Backend, Capabilities, Request

Model = Any  # pyscipopt is an extra, so it is imported only for a solve.

_VERDICTS: dict[str, Any] = {
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasible or unbounded",
}


class Scip(Backend):
    name = "SCIP"
    capabilities = Capabilities(("LP", "QP", "SOCP", "MILP", "MISOCP"), presolves=True, reliable_duals=False)

    def why_unavailable(self) -> tuple[str, str] | None:
        if find_spec("pyscipopt") is not None:
            return None
        hint = "install it with `pip install 'gridlang[scip]'`, or use the default solver with `--cones polyhedral`"
        return "this needs the solver SCIP, which is not installed", hint

    def solve(self, request: Request) -> Answer:
        import pyscipopt

        program, attempt, deadline = request.program, request.attempt, request.deadline
        scip, columns = _load(request)
        scip.setParams(
            {"limits/gap": attempt.gap, "limits/time": min(deadline.remaining, 1e20), "misc/catchctrlc": False}
        )
        if attempt.careful:
            scip.setParam("numerics/feastol", 1e-8)
        if attempt.most_work is not None:
            scip.setParam("limits/totalnodes", attempt.most_work)
        if not attempt.presolve:
            scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)

        def on_event(*_: object) -> None:
            found = _figure(scip.getPrimalbound()), _figure(scip.getDualbound())
            if deadline.interrupted or request.is_enough(*found):
                scip.interruptSolve()
            elif deadline.is_due:
                request.report("search", scip.getNNodes(), *found)

        scip.attachEventHandlerCallback(
            on_event, [pyscipopt.SCIP_EVENTTYPE.NODESOLVED, pyscipopt.SCIP_EVENTTYPE.LPSOLVED]
        )
        try:
            scip.optimize()
        except Exception as error:  # pyscipopt raises nothing narrower.
            return Answer("stopped", program, self.name, notes=(str(error),))
        status = scip.getStatus()
        if status in _VERDICTS:
            return Answer(_VERDICTS[status], program, self.name)
        bound = _figure(scip.getDualbound())
        if not scip.getNSols():
            return Answer("stopped", program, self.name, bound=bound, notes=(status,))
        x = np.array([scip.getVal(column) for column in columns])
        return Answer(
            "converged" if status in ("optimal", "gaplimit") else "feasible", program, self.name, x, bound=bound
        )


BACKEND = Scip()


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
    if request.start is not None:
        start = scip.createPartialSol()
        for column in np.flatnonzero(program.integer & np.isfinite(request.start)):
            scip.setSolVal(start, columns[column], round(request.start[column]))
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
