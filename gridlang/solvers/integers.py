"""Programs with integers: search, then fix the integers and solve again for a clean plan and its duals."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.conic.scaling import largest_terms
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends import default_solver
from gridlang.solvers.backends.base import Attempt, has_few_integers
from gridlang.solvers.continuous import solve_continuous
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.proofs import CLAIMS, confirmed, search_bound, second_opinions, sees_every_figure
from gridlang.solvers.task import ProgramState, Task

SETTLING_GAP = 1e-6

# The search aims a little inside the gap, since solving again may move the objective.
_SEARCH_SHARE = 0.98
_LEAST_OVERTIME = 10.0


def solve_integers(task: Task) -> Answer:
    state = ProgramState(task)
    well_scaled = task.scaling.is_mild and not task.scaling.enlarges
    well_scaled = well_scaled and sees_every_figure(task, Attempt("", scaled=False))
    for attempt in task.attempts(task.gap * _SEARCH_SHARE, well_scaled):
        if task.deadline.is_over:
            break
        search, attempt = replace(task, start=state.start), replace(attempt, lean=task.options.lean)
        found = searched(search, attempt, state.incumbent is None)
        if found.status in CLAIMS and state.incumbent is None:
            return found
        state.solver, bound = found.solver, found.bound
        state.offer_incumbent(settled(task, found))
        if task.options.confirms_bound is not None and bound > task.options.confirms_bound:
            bound = min(bound, _bound_again(replace(search, start=None), attempt, state))
        state.offer_bound(bound)
        if state.is_over:
            break
    return state.answer()


def searched(task: Task, attempt: Attempt, heeds_claims: bool = True) -> Answer:
    """One search, with no more of its bound or its claim than the rule for proofs allows. Its point is unverified."""
    found = task.run(attempt)
    if found.status in CLAIMS and heeds_claims:
        return confirmed(task, found, attempt, lambda point: task.checked(settled(task, point)))
    return replace(found, bound=search_bound(task, attempt, found))


def _bound_again(task: Task, attempt: Attempt, state: ProgramState) -> float:
    """The bound of the first second opinion that runs to its end."""
    for other, found in second_opinions(task, attempt):
        state.offer_incumbent(settled(task, found))
        if found.status == "converged":
            return search_bound(task, other, found)
    return -math.inf


def settling_solver(searched: Program, fixed: Program) -> str | None:
    """A linear program that a solver could search can also be solved by simplex, whose zeros are exact."""
    return default_solver("LP") if fixed.is_linear and not has_few_integers(searched) else None


def settling_deadline(deadline: Deadline, is_last_resort: bool = False) -> Deadline:
    seconds = max(_LEAST_OVERTIME, deadline.seconds / 10)
    return deadline.quiet().last_resort(seconds) if is_last_resort else deadline.quiet().overtime(seconds)


def settled(task: Task, found: Answer) -> Answer:
    """The best plan with the integers of `found`, to be offered as an incumbent.

    A binary that is a millionth from zero lets a millionth of M through. Fixed at zero, it lets nothing through.
    """
    program = task.program
    if found.x is None or found.violation is not None:
        return found
    point = found.rounded(program)
    assert point.x is not None
    for integers in _with_leaks_switched_on(program, point.x):
        fixed = program.with_integers_at(integers)
        options = Options(settling_solver(program, fixed), gap=SETTLING_GAP)
        plan = solve_continuous(Task(fixed, options, settling_deadline(task.deadline), task.compiled))
        if plan.x is not None:
            return replace(plan, status="feasible", solver=found.solver, bound=-math.inf)
    return point


def _with_leaks_switched_on(program: Program, x: Floats) -> Iterator[Floats]:
    """`x`; and then, if rounding has broken some rows, `x` with their integers moved by one to mend them."""
    yield x
    rows = program.inequalities
    broken = rows.take(rows.at(x) > 0.5 * largest_terms(rows, np.abs(x), with_constant=True))
    step = -np.sign(broken.widened(program.width).sum(axis=0)) * program.integer
    if not np.array_equal(moved := np.clip(x + step, program.lower, program.upper), x):
        yield moved
