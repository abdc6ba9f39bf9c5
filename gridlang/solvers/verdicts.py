"""A second opinion, when a solver says that a program is infeasible or unbounded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.request import Attempt
from gridlang.solvers.choice import attempts_for
from gridlang.solvers.task import Task

CLAIMS = ("infeasible", "unbounded", "infeasible or unbounded")

_LEAST_SECONDS = 10.0
_LEAST_DESCENT = 1e-6


def second_opinion(task: Task, claim: Answer, attempt: Attempt, seconds: float) -> Answer:
    """`infeasible` or `unbounded` if that stands. Otherwise a plan that refutes it, or `stopped`.

    With no objective nothing is unbounded, which tells the two claims apart.
    """
    program = task.program
    deadline = task.deadline.quiet()
    if claim.status == "infeasible":
        deadline = deadline.within(max(_LEAST_SECONDS, 3 * seconds))
    search = replace(task, program=program.without_objective(), deadline=deadline, start=None)
    others = [replace(attempt, scaled=not attempt.scaled, presolve=False), replace(attempt, careful=True)]
    for other in others:
        found = search.run(other)
        if found.status in ("infeasible", "infeasible or unbounded"):
            return Answer("infeasible", program, claim.solver)
        plan = task.checked(_rounded(replace(found, program=program, duals=None, bound=-np.inf)))
        if plan.x is not None:
            return Answer("unbounded", program, claim.solver) if _descends_for_ever(task) else plan
    if claim.status == "infeasible":
        note = f"{claim.solver} found the study infeasible. A second solve found no plan, but no proof either."
        return Answer("infeasible", program, claim.solver, notes=(note,))
    return task.checked(claim)


def _rounded(answer: Answer) -> Answer:
    if answer.x is None:
        return answer
    return replace(answer, x=np.where(answer.program.integer, np.round(answer.x), answer.x))


def _descends_for_ever(task: Task) -> bool:
    rays = recession(task.scaling.apply(task.program))
    search = Task(rays, task.deadline.quiet(), task.gap)
    for attempt in attempts_for(rays, None, task.gap):
        ray = search.checked(search.run(replace(attempt, scaled=False)))
        if ray.x is not None:
            return bool(ray.objective < -_LEAST_DESCENT * max(float(np.abs(rays.cost) @ np.abs(ray.x)), 1e-2))
    return False


def recession(program: Program) -> Program:
    """The directions, within a unit box, in which a plan can move for ever. One that costs less proves it unbounded."""
    rays = program.relaxed().with_parts([part.linear for part in program.parts])
    return replace(
        rays,
        offset=0.0,
        squares=Affine.of_constants([]),
        equalities=Affine.stack([rays.equalities, program.squares.linear]),
        lower=np.where(np.isfinite(program.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(program.upper), 0.0, 1.0),
    )
