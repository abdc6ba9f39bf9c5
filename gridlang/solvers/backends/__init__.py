"""The registry of solvers, and one run of one of them. What comes back is the solver's word, not yet checked."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np

from gridlang.conic.program import ProblemClass, Program
from gridlang.conic.scaling import STAND_IN, Scaling
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.base import Attempt, Backend, Request, is_large
from gridlang.solvers.deadline import Deadline

# Each has a module of its name, in lower case, that defines `BACKEND`. Any other solver is reached through cvxpy.
NAMES = ("HIGHS", "CLARABEL", "SCS", "SCIP")

_PREFERENCE: dict[ProblemClass, tuple[str, ...]] = {
    "LP": ("HIGHS", "CLARABEL"),
    "QP": ("CLARABEL", "HIGHS"),
    "SOCP": ("CLARABEL", "SCS"),
    "MILP": ("HIGHS",),
    "MISOCP": ("SCIP",),
}


@cache
def backend_named(name: str) -> Backend:
    """The back end for a solver's name in upper case. Its module is imported only now."""
    if name in NAMES:
        backend: Backend = import_module(f"{__name__}.{name.lower()}").BACKEND
        return backend
    from gridlang.solvers.backends.through_cvxpy import ThroughCvxpy

    return ThroughCvxpy(name)


def default_solver(problem_class: ProblemClass) -> str:
    """The name of the solver that is tried first on a small program of this class."""
    return _PREFERENCE[problem_class][0]


def preferred(program: Program) -> tuple[str, ...]:
    """The names of the solvers to try on a program, in order, when the user names none."""
    names = _PREFERENCE[program.problem_class]
    return names[::-1] if program.problem_class == "LP" and is_large(program) else names


def run(
    program: Program, scaling: Scaling, attempt: Attempt, deadline: Deadline, start: Floats | None = None
) -> Answer:
    """Solve once. `start` may be shorter than the program, and is NaN where it has no value."""
    if start is not None:
        start = np.pad(start[: program.width], (0, max(program.width - len(start), 0)), constant_values=np.nan)
        start = start / scaling.columns
    request = Request(scaling.apply(program), attempt, deadline, start, scaling.objective)
    backend = backend_named(attempt.solver)
    answer = backend.solve(request) if backend.capabilities.presolves else _presolved(backend, request)
    return unscaled(answer, program, scaling)


def unscaled(answer: Answer, program: Program, scaling: Scaling) -> Answer:
    """The answer to a scaled program as one to `program`, with its point within the bounds."""
    x, duals, bound = answer.x, answer.duals, answer.bound / scaling.objective
    if duals is not None:
        duals = (duals[0], np.maximum(duals[1], 0), *duals[2:])
        duals = tuple(each * factors / scaling.objective for each, factors in zip(duals, scaling.parts, strict=True))
    if x is None:
        return replace(answer, program=program, duals=duals, bound=bound)
    if not np.isfinite(x).all():
        return Answer("stopped", program, answer.solver, bound=bound, notes=answer.notes)
    x = np.clip(x * scaling.columns, program.lower, program.upper)
    return replace(answer, program=program, x=x, duals=duals, objective=program.objective_at(x), bound=bound)


def _presolved(backend: Backend, request: Request) -> Answer:
    """A solver with no presolve to speak of is spared the rows that the bounds imply."""
    program = _without_stand_ins(request.program) if _may_drop_bounds(request) else request.program
    needed = ~(program.inequalities.interval(program.lower, program.upper)[1] < 0)
    answer = backend.solve(replace(request, program=replace(program, inequalities=program.inequalities.take(needed))))
    if answer.duals is None:
        return answer
    duals = np.zeros(len(needed))
    duals[needed] = answer.duals[1]
    return replace(answer, duals=(answer.duals[0], duals, *answer.duals[2:]))


def _may_drop_bounds(request: Request) -> bool:
    return request.attempt.scaled and not request.attempt.careful and not request.program.integer.any()


def _without_stand_ins(program: Program) -> Program:
    """A bound such as 1e9, written for none, draws an interior point far away. The answer is still held to it."""
    lower = np.where(program.lower < -STAND_IN, -np.inf, program.lower)
    return replace(program, lower=lower, upper=np.where(program.upper > STAND_IN, np.inf, program.upper))
