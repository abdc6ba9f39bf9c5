"""Sizes are first guessed from a program's figures, which a stand-in for no limit or a large M can mislead.

If that leads to no proof, the program is solved again with the sizes of its answer, and with each M tightened.
The last resort is to try every value of the few binaries whose M is still too large.
"""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.errors import listing
from gridlang.model.arrays import Ints, flagged
from gridlang.reformulate.bounds.big_m import with_switches_as_data, with_tight_big_m
from gridlang.solvers.answer import Answer
from gridlang.solvers.proofs import leaking_rows
from gridlang.solvers.task import ProgramState, Task

_MOST_RETRIES = 2  # The first may find the plan whose cost lets the second tighten each M.
_MOST_ENUMERATED = 5
_NOTABLY_OTHER = 10  # As a power of two, between two sizes of a column.
_LEAKS = "No search can be trusted while a limit that switches {} is so far above the other figures. Lower it."


def with_retries(task: Task, solve: Callable[[Task], Answer]) -> Answer:
    answer, tried = solve(task), task
    for retries in range(_MOST_RETRIES + 1):
        is_over = task.deadline.is_over or task.deadline.is_enough(answer.objective, answer.bound)
        if is_over or answer.status not in ("feasible", "stopped"):
            return answer
        if retries == _MOST_RETRIES or (better := _better_posed(tried, answer)) is None:
            break
        logging.getLogger(__name__).info("the guessed sizes led to no proof, so those of the answer are tried")
        state, tried = ProgramState(task), better
        state.offer_answer(answer)
        state.offer_answer(again := replace(solve(tried), program=task.program))
        answer = replace(state.answer(), rejected=again.rejected)
    leaks, program = leaking_rows(tried, True, answer.x), tried.program
    switches = np.flatnonzero(program.integer & flagged(program.inequalities.take(leaks).matrix.indices, program.width))
    if 0 < len(switches) <= _MOST_ENUMERATED and (program.upper - program.lower)[switches].max() <= 1:
        return _enumerated(task, answer, program, switches, solve)
    blocks = (block for block in task.program.row_blocks if not block.equal and leaks[block.place].any())
    names = dict.fromkeys(block.origin.stated_name for block in blocks)
    return replace(answer, why_short=_LEAKS.format(listing(names))) if names else answer


def _enumerated(
    task: Task, answer: Answer, program: Program, switches: Ints, solve: Callable[[Task], Answer]
) -> Answer:
    state, bound = ProgramState(task), math.inf
    state.offer_answer(answer)
    for values in itertools.product(*zip(program.lower[switches], program.upper[switches], strict=True)):
        fixed = with_switches_as_data(program, switches, values)
        found = solve(replace(task, program=fixed, deadline=task.deadline.quiet()))
        bound = min(bound, math.inf if found.status == "infeasible" else found.bound)
        if found.x is not None:
            state.offer_incumbent(replace(found, program=task.program))
    if bound == math.inf:
        state.offer_verdict("infeasible")
    else:
        state.offer_bound(bound)
    return state.answer()


def _better_posed(task: Task, answer: Answer) -> Task | None:
    """None if little would change."""
    program = task.program
    near = next(each for each in (answer.x, answer.rejected, np.zeros(program.width)) if each is not None)
    if program.integer.any():
        program = with_tight_big_m(program, answer.objective + abs(answer.objective) + answer.resolution)
    again = replace(task, program=replace(program, near=near), start=task.start if answer.x is None else answer.x)
    moved = np.abs(np.log2(again.scaling.columns / task.scaling.columns)).max(initial=0)
    return again if program is not task.program or moved >= _NOTABLY_OTHER else None
