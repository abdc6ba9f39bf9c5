"""A plan before any search: whole numbers are guessed, and all else is solved for with those fixed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridlang.algorithms.tree import Node
from gridlang.model.arrays import Floats
from gridlang.model.columns import Variables
from gridlang.solvers.certain import solve_program, solve_task
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import SETTLING_GAP
from gridlang.solvers.options import Options
from gridlang.solvers.rounding import extremes, repaired
from gridlang.solvers.signs import Signs
from gridlang.solvers.task import ProgramState
from gridlang.solvers.verify import TOLERANCE


def offer_first_plan(state: ProgramState, deadline: Deadline) -> None:
    """Tries one guess after another until the state has an incumbent. It may find none."""
    task, tried = state.task, set()
    program, deadline = task.program, deadline.quiet()
    for wanted in _guesses(state, deadline):
        whole = None if deadline.is_over else repaired(program, wanted, deadline)
        if whole is not None and whole.tobytes() not in tried:
            tried.add(whole.tobytes())
            fixed = Node.at(whole).applied_to(program)
            plan = solve_task(replace(task, program=fixed, options=Options(gap=SETTLING_GAP), deadline=deadline))
            if plan.x is not None:
                state.solver = plan.solver
                state.offer_incumbent(replace(plan, program=program))
        if state.incumbent is not None or deadline.is_over:
            return


def _guesses(state: ProgramState, deadline: Deadline) -> Iterator[Floats]:
    """The extremes come first, as each takes one solve where a rounding takes two."""
    program, compiled = state.task.program, state.task.compiled
    assert compiled is not None
    yield from (ends := extremes(program))
    is_built = np.zeros(compiled.lowered.width, bool)
    for block in compiled.lowered.of_kind(Variables):
        is_built[block.place] = block.role == "plan" and block.integer
    is_built = is_built[program.columns]
    relaxations = [relaxed := program.relaxed()]
    if 0 < is_built.sum() < program.integer.sum() and (most := repaired(program, ends[1], deadline)) is not None:
        most = most[is_built[program.integer]]
        relaxations.append(relaxed.with_bounds(is_built, most, most))  # The other integers are to suit all that.
    signs = Signs.of(compiled)
    for relaxation in relaxations:
        found = solve_program(relaxation, Options(gap=SETTLING_GAP), deadline)
        if relaxation is relaxed:
            state.offer_relaxation(found)
        if found.x is None:
            return
        for rounded in (np.round(found.x), np.ceil(found.x - TOLERANCE)):
            rounded[signs.columns] = signs.suiting(found.x)
            yield rounded[program.integer]
