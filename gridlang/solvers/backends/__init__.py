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
from gridlang.solvers.deadline import Deadline


def run(
    program: Program, scaling: Scaling, attempt: Attempt, deadline: Deadline, start: Floats | None = None
) -> Answer:
    """`start` may be shorter than the program, and is NaN where it has no value."""
    if start is not None:
        start = np.pad(start[: program.width], (0, max(program.width - len(start), 0)), constant_values=np.nan)
        start = start / scaling.columns
    request = Request(scaling.apply(program), attempt, deadline, start, scaling.objective)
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
    x, duals = answer.x, answer.duals
    if x is None or not np.isfinite(x).all():
        status = "stopped" if answer.status in ("optimal", "feasible") else answer.status
        return Answer(status, program, answer.solver, bound=answer.bound / scaling.objective, notes=answer.notes)
    x = np.clip(x * scaling.columns, program.lower, program.upper)
    if duals is not None:
        duals = (duals[0], np.maximum(duals[1], 0), *duals[2:])
        duals = tuple(each * factors / scaling.objective for each, factors in zip(duals, scaling.parts, strict=True))
    bound = answer.bound / scaling.objective
    return replace(answer, program=program, x=x, duals=duals, objective=program.objective_at(x), bound=bound)


def _presolved(solve: Callable[[Request], Answer], request: Request) -> Answer:
    """A solver with no presolve to speak of is spared the rows that the bounds imply."""
    program = _without_stand_ins(request.program) if _may_drop_bounds(request) else request.program
    needed = ~(program.inequalities.interval(program.lower, program.upper)[1] < 0)
    answer = solve(replace(request, program=replace(program, inequalities=program.inequalities.take(needed))))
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
