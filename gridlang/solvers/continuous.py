"""Programs with no integers: try one solver after another until an answer passes its checks."""

from __future__ import annotations

import math
from dataclasses import replace

from gridlang.solvers.answer import Answer, dual_bound
from gridlang.solvers.choice import attempts_for
from gridlang.solvers.task import Task, better
from gridlang.solvers.verdicts import CLAIMS, second_opinion
from gridlang.solvers.verify import TOLERANCE

_ROUGH_TOLERANCE = 100  # Times the gap: the same ratio as between TOLERANCE and an interior-point solver's accuracy.
_NEAR_MISS = 1e-4


def solve_continuous(task: Task) -> Answer:
    best = Answer("stopped", task.program)
    loose = max(TOLERANCE, _ROUGH_TOLERANCE * min(task.gap, 1e-4))
    fell_short: list[Answer] = []
    for attempt in attempts_for(task.program, task.solver, task.gap, task.scaling.is_mild):
        # A near miss from an interior point is closer than a rough solve would come.
        while attempt.rough and fell_short:
            if (plan := _proved(task, fell_short.pop(), min(loose, _NEAR_MISS))).status == "optimal":
                return plan
        if task.deadline.is_over:
            break
        began = task.deadline.seconds
        answer = task.run(attempt)
        if answer.status in CLAIMS and best.x is None:
            plan = second_opinion(task, answer, attempt, task.deadline.seconds - began)
        elif attempt.rough and attempt.solver == "CLARABEL":
            plan = _proved(task, answer, loose)
        elif attempt.rough:
            plan = task.graded(_checked(task, answer, loose), answer.bound)
        else:
            plan = _proved(task, answer, TOLERANCE)
            if plan.x is None and answer.x is not None and not attempt.careful and _has_rotated_cones(task):
                plan = _proved(task, task.run(attempt, near=answer.x), TOLERANCE)
            fell_short.append(answer)
        if plan.status == "optimal" or plan.status in CLAIMS:
            return plan
        best = better(best, plan)
    return best


def _has_rotated_cones(task: Task) -> bool:
    return any(cones.partner is not None for cones in task.program.cones)


def _proved(task: Task, answer: Answer, tolerance: float) -> Answer:
    """The answer, checked, with the bound that its dual values give."""
    plan = _checked(task, answer, tolerance)
    if plan.x is None or plan.duals is None:
        return task.graded(plan, -math.inf)
    return task.graded(plan, dual_bound(task.program, plan.x, plan.duals, task.scaling.columns))


def _checked(task: Task, answer: Answer, tolerance: float) -> Answer:
    plan = task.checked(answer, tolerance)
    if plan.violation is None or plan.violation.relative <= TOLERANCE:
        return plan
    note = (
        f"The plan from {plan.solver} was verified to {tolerance:.0e} of each row's size, not the usual "
        f"{TOLERANCE:.0e}. Its worst miss is {plan.violation.relative:.1e} of that, or {plan.violation.absolute:.2g} "
        "in units made of MW, h, t and USD. A smaller gap tightens the check."
    )
    return replace(plan, notes=(note,))
