"""Programs with integers: search, then fix the integers and solve again for a clean plan and its duals."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.solvers.answer import Answer
from gridlang.solvers.choice import attempts_for
from gridlang.solvers.continuous import solve_continuous
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.task import Task, better
from gridlang.solvers.verdicts import CLAIMS, second_opinion

SETTLING_GAP = 1e-6

# The search aims a little inside the gap, since solving again may move the objective.
_SEARCH_SHARE = 0.98
_LEAST_OVERTIME = 10.0


def solve_integers(task: Task) -> Answer:
    best, bound = Answer("stopped", task.program), -math.inf
    well_scaled = task.scaling.is_mild and not task.scaling.enlarges
    for attempt in attempts_for(task.program, task.solver, task.gap * _SEARCH_SHARE, well_scaled):
        if task.deadline.is_over:
            break
        began = task.deadline.seconds
        found = task.run(replace(attempt, lean=task.lean))
        if found.status in CLAIMS and best.x is None:
            found = second_opinion(task, found, attempt, task.deadline.seconds - began)
            if found.status in CLAIMS:
                return found
        best = better(best, settled(task, found))
        bound = task.best_bound(best, bound, found.bound)
        best = task.graded(best, bound)
        if best.status == "optimal" or task.deadline.is_enough(best.objective, bound):
            break
        if best.x is not None:
            task = replace(task, start=best.x)
    return best


def settling_solver(program: Program) -> str | None:
    """Whatever its size, a linear program that was searched can be solved by simplex, whose zeros are exact."""
    return "HIGHS" if program.is_linear else None


def settling_deadline(deadline: Deadline) -> Deadline:
    return deadline.quiet().overtime(max(_LEAST_OVERTIME, deadline.seconds / 10))


def settled(task: Task, found: Answer) -> Answer:
    """The best checked plan with the integers of `found`.

    A binary that is a millionth from zero lets a millionth of M through. Fixed at zero, it lets nothing through.
    """
    program = task.program
    if found.x is None:
        return task.checked(found)
    fixed = program.with_integers_at(found.x)
    plan = solve_continuous(
        Task(fixed, settling_deadline(task.deadline), SETTLING_GAP, settling_solver(fixed), task.verifier)
    )
    if plan.x is not None:
        return replace(plan, status="feasible", solver=found.solver, bound=-math.inf)
    x = found.x[: program.width]
    return task.checked(Answer("feasible", program, found.solver, np.where(program.integer, np.round(x), x)))
