"""Programs with no integers: try one solver after another until an answer passes its checks."""

from __future__ import annotations

import math
from dataclasses import replace

from gridlang.solve.answer import Answer, dual_bound
from gridlang.solve.backends.request import Attempt
from gridlang.solve.choice import attempts_for
from gridlang.solve.task import Task, better
from gridlang.solve.verdicts import CLAIMS, second_opinion
from gridlang.solve.verify import TOLERANCE

_ROUGH_TOLERANCE = 100  # Times the gap: the same ratio as between TOLERANCE and an interior-point solver's accuracy.


def solve_continuous(task: Task) -> Answer:
    best = Answer("stopped", task.program)
    for attempt in attempts_for(task.program, task.solver, task.gap, task.scaling.is_mild):
        if task.watch.is_over:
            break
        began = task.watch.seconds
        answer = task.run(attempt)
        if answer.status in CLAIMS and best.x is None:
            answer = second_opinion(task, answer, attempt, task.watch.seconds - began)
            if answer.status in CLAIMS:
                return answer
        else:
            answer = _proved(task, answer, attempt)
        if answer.status == "optimal":
            return answer
        best = better(best, answer)
    return best


def _proved(task: Task, answer: Answer, attempt: Attempt) -> Answer:
    """The answer, checked, with the bound that its dual values give."""
    tolerance = max(TOLERANCE, _ROUGH_TOLERANCE * min(task.gap, 1e-4)) if attempt.rough else TOLERANCE
    plan = task.checked(answer, tolerance)
    if plan.x is None or plan.violation is None:
        return plan
    if attempt.rough:
        note = (
            f"A first-order solver ({plan.solver}) gave this plan. It was verified to {tolerance:.0e} of each row's "
            f"size, not the usual {TOLERANCE:.0e}, and its bound is as rough. A smaller gap tightens both."
        )
        return task.graded(replace(plan, notes=(note,)), answer.bound)
    if plan.slopes is None:
        return task.graded(plan, -math.inf)
    return task.graded(plan, dual_bound(task.program, plan.x, plan.slopes, task.scaling.columns))
