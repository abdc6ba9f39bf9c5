"""One run of a solver. What comes back is the solver's word, not yet checked."""

from __future__ import annotations

import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.conic.scaling import STAND_IN, Scaling
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.base import Attempt, Backend, Controls, Reply, Request, SolverFailure
from gridlang.solvers.backends.controls import check_solver_options, controls_for, takers_of
from gridlang.solvers.backends.isolated import Isolated
from gridlang.solvers.backends.registry import NAMES, backend_named, default_solver, preferred
from gridlang.solvers.child_process import Crash, Overdue
from gridlang.solvers.deadline import Deadline

__all__ = [
    "NAMES",
    "backend_named",
    "check_solver_options",
    "default_solver",
    "preferred",
    "replied",
    "run",
    "takers_of",
    "unscaled",
]

_log = logging.getLogger(__name__)


def run(
    program: Program, scaling: Scaling, attempt: Attempt, deadline: Deadline, start: Floats | None = None
) -> Answer:
    """Solve once. `start` may be shorter than the program, and is NaN where it has no value."""
    if start is not None:
        start = np.pad(start[: program.width], (0, max(program.width - len(start), 0)), constant_values=np.nan)
        start = start / scaling.columns
    scaled, began = scaling.apply(program), time.monotonic()

    def solve(backend: Backend, controls: Controls) -> Reply:
        request = Request(scaled, attempt, controls, start)
        return backend.solve(request) if backend.capabilities.presolves else _presolved(backend, request)

    answer = unscaled(replied(solve, attempt.solver, deadline, scaling.objective), attempt.solver, program, scaling)
    what = f"{program.problem_class} of {program.width:,} variables"
    _log.debug("%s on the %s: %s after %.2f s", attempt, what, answer.status, time.monotonic() - began)
    return answer


def replied(
    solve: Callable[[Backend, Controls], Reply], solver: str, deadline: Deadline, objective_factor: float = 1.0
) -> Reply:
    """Every call of a solver passes here. One that fails, crashes or overstays has only the last point that it sent."""
    backend = Isolated(backend_named(solver)) if deadline.options.isolate else backend_named(solver)
    points: deque[Floats] = deque(maxlen=1)

    def lost(cause: str) -> Reply:
        return Reply("feasible", points[0]) if points else Reply("stopped", cause=cause)

    try:
        with controls_for(solver, deadline, objective_factor) as controls:
            reply = solve(backend, replace(controls, keep=points.append) if deadline.options.isolate else controls)
    except Overdue:
        reply = lost("it did not stop in time")
    except SolverFailure as failure:
        reply = Reply("stopped", cause=str(failure))
        _log.info("%s failed: %s", solver, failure)
    except Crash as crash:
        reply = lost("it crashed")
        deadline.crashes.append(f"{solver} crashed ({crash})")
        _log.info(deadline.crashes[-1])
    if reply.heard_ctrl_c:
        deadline.interrupt()
    return reply


def unscaled(reply: Reply, solver: str, program: Program, scaling: Scaling) -> Answer:
    """The reply for a scaled program as an answer to `program`, with its point within the bounds."""
    x, duals, bound = reply.x, reply.duals, reply.bound / scaling.objective
    answer = Answer(reply.word, program, solver, bound=bound, notes=(reply.cause,) if reply.cause else ())
    if duals is not None:
        duals = (duals[0], np.maximum(duals[1], 0), *duals[2:])
        with np.errstate(over="ignore"):  # Those of a solve that diverged can be huge.
            duals = tuple(each * by / scaling.objective for each, by in zip(duals, scaling.parts, strict=True))
        duals = duals if all(np.isfinite(each).all() for each in duals) else None
    if x is None:
        return replace(answer, duals=duals)
    if not np.isfinite(x).all():
        return replace(answer, status="stopped")
    x = np.clip(x * scaling.columns, program.lower, program.upper)
    return replace(answer, x=x, duals=duals, objective=program.objective_at(x))


def _presolved(backend: Backend, request: Request) -> Reply:
    """A solver with no presolve to speak of is spared the rows that the bounds imply."""
    program = _without_stand_ins(request.program) if _may_drop_bounds(request) else request.program
    needed = ~(program.inequalities.interval(program.lower, program.upper)[1] < 0)
    reply = backend.solve(replace(request, program=replace(program, inequalities=program.inequalities.take(needed))))
    if reply.duals is None:
        return reply
    duals = np.zeros(len(needed))
    duals[needed] = reply.duals[1]
    return replace(reply, duals=(reply.duals[0], duals, *reply.duals[2:]))


def _may_drop_bounds(request: Request) -> bool:
    return request.attempt.scaled and not request.attempt.careful and not request.program.integer.any()


def _without_stand_ins(program: Program) -> Program:
    """A bound such as 1e9, written for none, draws an interior point far away. The answer is still held to it."""
    lower = np.where(program.lower < -STAND_IN, -np.inf, program.lower)
    return replace(program, lower=lower, upper=np.where(program.upper > STAND_IN, np.inf, program.upper))
