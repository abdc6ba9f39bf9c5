"""The blocks' integers, made into one checked plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import Compiled, in_one_piece, with_integers_at
from gridlang.solvers.integers import SETTLING_GAP, settled, settling_deadline
from gridlang.solvers.options import Options
from gridlang.solvers.task import Task
from gridlang.solvers.verify import TOLERANCE


def joined(compiled: Compiled, task: Task, x: Floats) -> Answer:
    """The best plan with the integers of `x`, a point of the task's program.

    The cone of an open line has no inside, which costs an interior point its accuracy. Lowering the model again
    with its integers fixed leaves such cones out.
    """
    found = Answer("feasible", task.program, task.solver or "HIGHS", x)
    if not compiled.program.cones or len(compiled.program.squares):
        return settled(task, found)
    fixed = Compiled.of(with_integers_at(compiled.stated, compiled.values_at(x)))
    if fixed.program.integer.any():
        return settled(task, found)
    plan = in_one_piece(fixed, Options(gap=SETTLING_GAP), settling_deadline(task.deadline), None)
    if plan.x is None or plan.violation is None:
        return Answer("stopped", task.program, plan.solver)
    point = compiled.point_of(fixed.values_at(plan.x))
    x = np.where(np.isnan(point), x, point)
    checked = task.checked(replace(found, x=x, notes=plan.notes), max(TOLERANCE, 2 * plan.violation.relative))
    return settled(task, found) if checked.x is None else checked
