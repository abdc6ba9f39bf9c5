"""Clarabel, SCS and any other solver that cvxpy finds."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridlang.model.arrays import Floats
from gridlang.reformulate.program import Program
from gridlang.reformulate.scaling import STAND_IN
from gridlang.solve.answer import Answer
from gridlang.solve.backends.request import Request
from gridlang.solve.cvxpy_form import CvxpyForm

_VERDICTS: dict[str, Any] = {
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
    cp.settings.INFEASIBLE_OR_UNBOUNDED: "infeasible or unbounded",
}
_SCS_INTERRUPTED = -5
_SMALL_COST = 1e-3


def solve(request: Request) -> Answer:
    """These solvers have no presolve to speak of, so they are spared the rows that the bounds imply."""
    program = _without_stand_ins(request.program) if _may_drop_bounds(request) else request.program
    needed = ~(program.inequalities.interval(program.lower, program.upper)[1] < 0)
    answer = _solve(request, CvxpyForm(replace(program, inequalities=program.inequalities.take(needed))))
    if answer.slopes is None:
        return answer
    slopes = np.zeros(len(needed))
    slopes[needed] = answer.slopes[1]
    return replace(answer, slopes=(answer.slopes[0], slopes, *answer.slopes[2:]))


def _solve(request: Request, form: CvxpyForm) -> Answer:
    program, solver = request.program, request.attempt.solver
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
        return Answer("feasible", program, solver, x, None if program.integer.any() else form.slopes())
    if not program.integer.any():
        return Answer("optimal", program, solver, x, form.slopes(), bound=dual_objective)
    # All that is known of the bound is that the solver reached the gap that it was given.
    objective = program.objective_at(x)
    bound = objective - request.attempt.gap * abs(objective) if _settings(request) else -math.inf
    return Answer("optimal", program, solver, x, bound=bound)


def _may_drop_bounds(request: Request) -> bool:
    return request.attempt.scaled and not request.attempt.careful and not request.program.integer.any()


def _without_stand_ins(program: Program) -> Program:
    """A bound such as 1e9, written for none, draws an interior point far away. The answer is still held to it."""
    lower = np.where(program.lower < -STAND_IN, -np.inf, program.lower)
    return replace(program, lower=lower, upper=np.where(program.upper > STAND_IN, np.inf, program.upper))


def _run(problem: cp.Problem, request: Request) -> tuple[Any, float]:
    """cvxpy's solution, and for a rough solve its dual objective."""
    solver, settings = request.attempt.solver, _settings(request)
    data, chain, inverse = problem.get_problem_data(solver, solver_opts=settings)
    raw = (
        _clarabel(data, request) if solver == "CLARABEL" else chain.solve_via_data(problem, data, solver_opts=settings)
    )
    outcome = chain.invert(raw, inverse)
    if solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
        request.watch.interrupt()
    if solver == "SCS" and request.attempt.rough and outcome.status == cp.OPTIMAL:
        return outcome, outcome.opt_val - abs(raw["info"]["pobj"] - raw["info"]["dobj"])
    return outcome, -math.inf


def _settings(request: Request) -> dict[str, Any]:
    """The gap and the time limit, in each solver's own words."""
    attempt, seconds = request.attempt, min(max(request.watch.remaining, 1e-3), 1e8)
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


def _clarabel(data: dict[str, Any], request: Request) -> Any:
    """Solve cvxpy's data with a callback, which cvxpy cannot pass on, and keep the last point however it ends."""
    import clarabel
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    # Its own choice for large programs, faer, took three times as long on an expansion plan.
    settings.direct_solve_method = "qdldl"
    if request.attempt.rough:
        # Long cones make dense blocks, which faer is made for. Unrefined steps are good for about six digits.
        settings.direct_solve_method, settings.max_threads = "faer", 1
        settings.iterative_refinement_enable = False
    elif request.attempt.careful:
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-11
        settings.static_regularization_constant = 1e-10
        settings.max_iter = 400
    elif request.program.is_linear:
        # Steps are a quarter cheaper unrefined, and one or two more of them spare a second solve.
        settings.iterative_refinement_enable = False
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
    width, shrunk = len(data["c"]), _cost_factor(data["c"], request)
    if shrunk != 1:
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_gap_rel * min(1, shrunk * np.abs(data["c"]).sum())
    squares = sparse.triu(data["P"], format="csc") if "P" in data else sparse.csc_array((width, width))
    solver = clarabel.DefaultSolver(
        squares * shrunk, data["c"] * shrunk, data["A"], data["b"], dims_to_solver_cones(data["dims"]), settings
    )

    def should_stop(info: Any) -> bool:
        if request.watch.is_due:
            request.report("interior point", info.iterations)
        return request.watch.is_over or (request.attempt.rough and _is_near(info, request.attempt.gap))

    solver.set_termination_callback(should_stop)
    raw = solver.solve()
    del solver
    status = str(raw.status)
    if "Solved" not in status and "Infeasible" not in status:
        status = "MaxIterations"
    point = {"x": np.array(raw.x), "z": np.array(raw.z) / shrunk, "obj_val": raw.obj_val / shrunk}
    return SimpleNamespace(status=status, solve_time=raw.solve_time, iterations=raw.iterations, **point)


def _cost_factor(cost: Floats, request: Request) -> float:
    """Clarabel trades misses against dual values. At the tips of long cones, only small costs keep the misses small."""
    attempt = request.attempt
    if not request.program.long_legs or not attempt.scaled or attempt.careful or not cost.any():
        return 1.0
    return float(_SMALL_COST / np.abs(cost[cost != 0]).mean())


def _is_near(info: Any, gap: float) -> bool:
    """Unrefined steps spoil the slacks, and so the primal residual, long before the point itself."""
    closed = abs(info.cost_primal - info.cost_dual) <= gap * abs(info.cost_primal)
    return bool(closed and info.res_dual <= gap and info.res_primal <= 100 * gap)
