"""Programs with no integers: try one solver after another until an answer passes its checks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.errors import listing
from gridlang.model.arrays import Flags
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.base import Attempt, is_large
from gridlang.solvers.noise import left_off_bounds
from gridlang.solvers.proofs import CLAIMS, confirmed, dual_bound
from gridlang.solvers.task import ProgramState, Task
from gridlang.solvers.verify import TOLERANCE

_ROUGH_TOLERANCE = 100  # Times the gap: the same ratio as between TOLERANCE and an interior-point solver's accuracy.
_NEAR_MISS = 1e-4
_NOISY = (
    "The solver could not resolve figures that count for so little in the objective, such as {}. "
    "Their values and the prices beside them are not exact: solve that part of the study by itself."
)


def solve_continuous(task: Task) -> Answer:
    """Each attempt is judged by itself, so that an answer's bound is the one that its own duals prove."""
    best = Answer("stopped", task.program)
    loose = max(TOLERANCE, _ROUGH_TOLERANCE * min(task.gap, 1e-4))
    near_misses: list[Answer] = []
    is_doubted = False  # Whether a claim has failed to be confirmed. Another try would fail in the same way.
    for attempt in task.attempts(task.gap, task.scaling.is_mild):
        # A near miss from an interior point is closer than a rough solve would come.
        while attempt.rough and near_misses:
            if (plan := proved(task, near_misses.pop(), min(loose, _NEAR_MISS))).is_optimal:
                return plan
        if task.deadline.is_over:
            break
        answer = task.run(attempt)
        if answer.status in CLAIMS and best.x is None and not is_doubted:
            plan, is_doubted = confirmed(task, answer, attempt), True
        elif attempt.rough:
            plan = proved(task, answer, loose)
        else:
            plan = proved(task, answer)
            if plan.x is None and answer.x is not None and not attempt.careful and _has_rotated_cones(task):
                plan = proved(task, task.run(attempt, near=answer.x))
            near_misses.append(answer)
        if plan.is_optimal or plan.status in CLAIMS:
            return plan if attempt.rough else _without_noise(task, plan, attempt)
        best = _better(best, plan)
    if best.x is None and task.deadline.is_over and task.compiled is not None and is_large(task.program):
        # An interior point that the clock cut short may be all but there. Its plan says by how much it misses.
        for answer in (each for each in near_misses if each.x is not None):
            best = _better(best, proved(task, answer, _NEAR_MISS))
    return best


def _without_noise(task: Task, plan: Answer, attempt: Attempt) -> Answer:
    """Noise too large to clean away calls for a more careful solve. If that leaves some too, a note says where."""
    if not (noisy := _noisy_columns(task, plan)).any() or task.compiled is None:
        return plan
    careful = replace(attempt, scaled=True, careful=True)
    if not attempt.careful and (again := proved(task, task.run(careful))).is_optimal:
        plan, noisy = again, _noisy_columns(task, again)
    model, columns = task.compiled.lowered, task.program.columns
    places = [model.describe(column) for column in columns[noisy[: len(columns)]][:3]]
    return replace(plan, notes=(*plan.notes, _NOISY.format(listing(places)))) if places else plan


def _noisy_columns(task: Task, plan: Answer) -> Flags:
    if plan.x is None or plan.duals is None or task.compiled is None or not task.options.removes_noise:
        return np.zeros(task.program.width, bool)
    return left_off_bounds(task.program, plan.x, plan.duals)


def _has_rotated_cones(task: Task) -> bool:
    return any(cones.partner is not None for cones in task.program.cones)


def proved(task: Task, answer: Answer, tolerance: float = TOLERANCE) -> Answer:
    """The answer, checked, with the bound that its dual values give."""
    state = ProgramState(task)
    state.solver = answer.solver
    plan = state.offer_incumbent(replace(answer, tolerance=tolerance))
    if plan is not None and plan.x is not None and plan.duals is not None:
        state.offer_bound(dual_bound(task.program, plan.x, plan.duals, task.scaling.columns))
    return state.answer()


def _better(best: Answer, other: Answer) -> Answer:
    """The cheaper plan. While there is none, the reasons for that add up."""
    if best.x is None and other.x is None:
        rejected = best.rejected if other.rejected is None else other.rejected
        return replace(other, notes=tuple(dict.fromkeys(best.notes + other.notes)), rejected=rejected)
    return other if other.objective <= best.objective else best
