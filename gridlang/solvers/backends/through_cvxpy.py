"""SCS, and any other solver that cvxpy finds."""

from __future__ import annotations

import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from gridlang.conic.cvxpy_form import CvxpyForm
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.request import Request

_VERDICTS: dict[str, Any] = {
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
    cp.settings.INFEASIBLE_OR_UNBOUNDED: "infeasible or unbounded",
}
_SCS_INTERRUPTED = -5


def solve(request: Request) -> Answer:
    program, solver = request.program, request.attempt.solver
    form = CvxpyForm(program)
    try:
        with warnings.catch_warnings(action="ignore"):  # Doubts about accuracy are settled by verifying.
            outcome, dual_objective = _run(form.problem, request)
            if outcome.status in _VERDICTS:
                return Answer(_VERDICTS[outcome.status], program, solver)
            if outcome.status not in cp.settings.SOLUTION_PRESENT:
                return Answer("stopped", program, solver, notes=(outcome.status.replace("_", " "),))
            form.problem.unpack(outcome)
    except (cp.SolverError, ValueError) as error:
        return Answer("stopped", program, solver, notes=(str(error),))
    x = np.asarray(form.x.value)[: program.width]
    if outcome.status != cp.OPTIMAL:
        return Answer("feasible", program, solver, x, None if program.integer.any() else form.duals())
    if not program.integer.any():
        return Answer("optimal", program, solver, x, form.duals(), bound=dual_objective)
    # All that is known of the bound is that the solver reached the gap that it was given.
    objective = program.objective_at(x)
    bound = objective - request.attempt.gap * abs(objective) if _settings(request) else -math.inf
    return Answer("optimal", program, solver, x, bound=bound)


def _run(problem: cp.Problem, request: Request) -> tuple[Any, float]:
    """cvxpy's solution, and for a rough solve its dual objective."""
    solver, settings = request.attempt.solver, _settings(request)
    data, chain, inverse = problem.get_problem_data(solver, solver_opts=settings)
    raw = chain.solve_via_data(problem, data, solver_opts=settings)
    outcome = chain.invert(raw, inverse)
    if solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
        request.deadline.interrupt()
    if solver == "SCS" and request.attempt.rough and outcome.status == cp.OPTIMAL:
        return outcome, outcome.opt_val - abs(raw["info"]["pobj"] - raw["info"]["dobj"])
    return outcome, -math.inf


def _settings(request: Request) -> dict[str, Any]:
    """The gap and the time limit, in each solver's own words."""
    attempt, seconds = request.attempt, min(max(request.deadline.remaining, 1e-3), 1e8)
    accuracy = attempt.gap if attempt.rough else 1e-10 if attempt.careful else 1e-8
    known: dict[str, dict[str, Any]] = {
        "SCS": {"eps_abs": accuracy, "eps_rel": accuracy, "time_limit_secs": seconds},
        "OSQP": {"eps_abs": accuracy, "eps_rel": accuracy, "time_limit": seconds, "max_iter": 200_000},
        "SCIPY": {"scipy_options": {"mip_rel_gap": attempt.gap, "time_limit": seconds}},
        "GUROBI": {"MIPGap": attempt.gap, "TimeLimit": seconds, "QCPDual": 1},
        "CPLEX": {"cplex_params": {"mip.tolerances.mipgap": attempt.gap, "timelimit": seconds}},
        "MOSEK": {"mosek_params": {"MSK_DPAR_MIO_TOL_REL_GAP": attempt.gap, "MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
    }
    return known.get(attempt.solver, {})
