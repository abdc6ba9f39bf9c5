"""Any solver that cvxpy finds."""

from __future__ import annotations

import math
import warnings
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC, SOLVER_MAP_QP

from gridlang.conic.cvxpy_form import CvxpyForm
from gridlang.conic.program import ProblemClass
from gridlang.errors import did_you_mean, listing
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.base import Backend, Capabilities, Request

_VERDICTS: dict[str, Any] = {
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
    cp.settings.INFEASIBLE_OR_UNBOUNDED: "infeasible or unbounded",
}


class ThroughCvxpy(Backend):
    def __init__(self, name: str) -> None:
        self.name, self.capabilities = name, Capabilities(_classes_of(name))

    def why_unavailable(self) -> tuple[str, str] | None:
        if self.name in (installed := _installed()):
            return None
        hint = did_you_mean(self.name, installed, cutoff=0.7) or f"the installed solvers are {listing(installed, 20)}"
        return f"no solver named `{self.name}` is installed", hint

    def solve(self, request: Request) -> Answer:
        program, settings = request.program, _settings(request)
        form = CvxpyForm(program)
        try:
            with warnings.catch_warnings(action="ignore"):  # Doubts about accuracy are settled by verifying.
                data, chain, inverse = form.problem.get_problem_data(self.name, solver_opts=settings)
                raw = chain.solve_via_data(form.problem, data, solver_opts=settings)
                outcome = chain.invert(raw, inverse)
                self.heed(raw, request)
                if outcome.status in _VERDICTS:
                    return Answer(_VERDICTS[outcome.status], program, self.name)
                if outcome.status not in cp.settings.SOLUTION_PRESENT:
                    return Answer("stopped", program, self.name, notes=(outcome.status.replace("_", " "),))
                form.problem.unpack(outcome)
        except (cp.SolverError, ValueError) as error:
            return Answer("stopped", program, self.name, notes=(str(error),))
        x, duals = np.asarray(form.x.value)[: program.width], None if program.integer.any() else form.duals()
        word: Any = "converged" if outcome.status == cp.OPTIMAL else "feasible"
        return Answer(word, program, self.name, x, duals, bound=_bound(outcome, request))

    def heed(self, raw: Any, request: Request) -> None:
        """A chance to read the solver's own reply."""


def _bound(outcome: Any, request: Request) -> float:
    """All that is known of a search's bound is that the solver reached the gap, if it could be given one."""
    if outcome.status != cp.OPTIMAL or not request.program.integer.any() or not _settings(request):
        return -math.inf
    return float(outcome.opt_val - request.attempt.gap * abs(outcome.opt_val))


_installed = cache(cp.installed_solvers)  # It tries to import every solver.


def _classes_of(solver: str) -> tuple[ProblemClass, ...]:
    conic, quadratic = SOLVER_MAP_CONIC.get(solver), SOLVER_MAP_QP.get(solver)
    cones = conic is not None and cp.SOC in conic.SUPPORTED_CONSTRAINTS
    integers = any(each is not None and each.MIP_CAPABLE for each in (conic, quadratic))
    able: dict[ProblemClass, bool] = {
        "LP": conic is not None or quadratic is not None,
        "QP": cones or quadratic is not None,
        "SOCP": cones,
        "MILP": integers,
        "MISOCP": integers and cones and cp.SOC in getattr(conic, "MI_SUPPORTED_CONSTRAINTS", ()),
    }
    return tuple(problem_class for problem_class, taken in able.items() if taken)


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
