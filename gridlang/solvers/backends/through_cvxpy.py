"""Any solver that cvxpy finds."""

from __future__ import annotations

import math
import warnings
from contextlib import nullcontext, redirect_stdout
from dataclasses import replace
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC, SOLVER_MAP_QP

from gridlang.conic.cvxpy_form import CvxpyForm
from gridlang.conic.program import ProblemClass, Program
from gridlang.errors import did_you_mean, listing
from gridlang.solvers.backends.base import (
    Backend,
    Capabilities,
    LogFile,
    Reply,
    Request,
    SolverFailure,
    Word,
    bad_option,
)

_VERDICTS: dict[str, Word] = {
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

    def solve(self, request: Request) -> Reply:
        program, controls = request.program, request.controls
        if program.integer.any() and program.offset:  # cvxpy would hide the constant, which counts in the gap.
            program = replace(program, offset=0.0).with_columns(np.ones(1), np.ones(1), program.offset)
        form, settings, log = CvxpyForm(program), _settings(request), controls.log
        try:
            with (
                warnings.catch_warnings(action="ignore"),  # Doubts about accuracy are settled by verifying.
                nullcontext() if log is None else redirect_stdout(LogFile(log)),
            ):
                data, chain, inverse = form.problem.get_problem_data(self.name, solver_opts=settings)
                raw = chain.solve_via_data(form.problem, data, verbose=log is not None, solver_opts=settings)
                outcome = chain.invert(raw, inverse)
        except (cp.SolverError, ValueError, TypeError) as error:
            for name, value in controls.options.items():
                if name in str(error) or isinstance(error, TypeError):
                    raise bad_option(self.name, name, value, str(error)) from error
            raise SolverFailure(str(error)) from error
        if outcome.status not in cp.settings.SOLUTION_PRESENT:
            cause = "" if outcome.status in _VERDICTS else outcome.status.replace("_", " ")
            return Reply(_VERDICTS.get(outcome.status, "stopped"), cause=cause, heard_ctrl_c=self.heard_ctrl_c(raw))
        form.problem.unpack(outcome)
        x, duals = np.asarray(form.x.value)[: request.program.width], None if program.integer.any() else form.duals()
        word: Word = "converged" if outcome.status == cp.OPTIMAL else "feasible"
        return Reply(word, x, duals, _bound(outcome, program), heard_ctrl_c=self.heard_ctrl_c(raw))

    def heard_ctrl_c(self, raw: Any) -> bool:
        """By the solver's own reply."""
        return False


def _bound(outcome: Any, program: Program) -> float:
    """The search's own, which cvxpy passes on only from SciPy."""
    statistics = outcome.attr.get(cp.settings.EXTRA_STATS)
    if not program.integer.any() or not isinstance(statistics, dict):
        return -math.inf
    return float(statistics.get("mip_dual_bound", -math.inf))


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
    """The gap and the time limit, in each solver's own words, and then the user's options."""
    attempt, options = request.attempt, dict(request.controls.options)
    seconds = min(max(request.controls.seconds, 1e-3), 1e8)
    accuracy = attempt.gap if attempt.rough else 1e-10 if attempt.careful else 1e-8
    if attempt.solver == "SCIPY":
        settings = {"mip_rel_gap": attempt.gap, "time_limit": seconds} | options
        return {"scipy_options": settings | ({} if attempt.presolve else {"presolve": False})}
    known: dict[str, dict[str, Any]] = {
        "SCS": {"eps_abs": accuracy, "eps_rel": accuracy, "time_limit_secs": seconds},
        "OSQP": {"eps_abs": accuracy, "eps_rel": accuracy, "time_limit": seconds, "max_iter": 200_000},
    }
    return known.get(attempt.solver, {}) | options
