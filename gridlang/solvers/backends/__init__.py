"""One run of one solver on one program. What comes back is the solver's word, not yet checked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.conic.scaling import STAND_IN, Scaling
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.request import Attempt, Request
from gridlang.solvers.deadline import Watch


def run(program: Program, scaling: Scaling, attempt: Attempt, watch: Watch, start: Floats | None = None) -> Answer:
    """`start` may be shorter than the program, and is NaN where it has no value."""
    if start is not None:
        start = np.pad(start[: program.width], (0, max(program.width - len(start), 0)), constant_values=np.nan)
        start = start / scaling.columns
    request = Request(scaling.apply(program), attempt, watch, start, scaling.objective)
    if attempt.solver == "HIGHS":
        from gridlang.solvers.backends.highs import solve
    elif attempt.solver == "SCIP":
        from gridlang.solvers.backends.scip import solve
    elif attempt.solver == "CLARABEL":
        from gridlang.solvers.backends.clarabel import solve
    else:
        from gridlang.solvers.backends.through_cvxpy import solve
    presolves = attempt.solver in ("HIGHS", "SCIP")
    return unscaled(solve(request) if presolves else _presolved(solve, request), program, scaling)


def unscaled(answer: Answer, program: Program, scaling: Scaling) -> Answer:
    """The answer to a scaled program as one to `program`, with its point within the bounds."""
    x, slopes = answer.x, answer.slopes
    if x is None or not np.isfinite(x).all():
        status = "stopped" if answer.status in ("optimal", "feasible") else answer.status
        return Answer(status, program, answer.solver, bound=answer.bound / scaling.objective, notes=answer.notes)
    x = np.clip(x * scaling.columns, program.lower, program.upper)
    if slopes is not None:
        slopes = (slopes[0], np.maximum(slopes[1], 0), *slopes[2:])
        slopes = tuple(each * factors / scaling.objective for each, factors in zip(slopes, scaling.parts, strict=True))
    bound = answer.bound / scaling.objective
    return replace(answer, program=program, x=x, slopes=slopes, objective=program.objective_at(x), bound=bound)


def _presolved(solve: Callable[[Request], Answer], request: Request) -> Answer:
    """A solver with no presolve to speak of is spared the rows that the bounds imply."""
    program = _without_stand_ins(request.program) if _may_drop_bounds(request) else request.program
    needed = ~(program.inequalities.interval(program.lower, program.upper)[1] < 0)
    answer = solve(replace(request, program=replace(program, inequalities=program.inequalities.take(needed))))
    if answer.slopes is None:
        return answer
    slopes = np.zeros(len(needed))
    slopes[needed] = answer.slopes[1]
    return replace(answer, slopes=(answer.slopes[0], slopes, *answer.slopes[2:]))


def _may_drop_bounds(request: Request) -> bool:
    return request.attempt.scaled and not request.attempt.careful and not request.program.integer.any()


def _without_stand_ins(program: Program) -> Program:
    """A bound such as 1e9, written for none, draws an interior point far away. The answer is still held to it."""
    lower = np.where(program.lower < -STAND_IN, -np.inf, program.lower)
    return replace(program, lower=lower, upper=np.where(program.upper > STAND_IN, np.inf, program.upper))
