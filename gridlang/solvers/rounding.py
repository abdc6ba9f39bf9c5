"""Whole numbers to try for a plan, without a search: rounded ones, the least that may be built, and the most."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.conic.builder import narrowed, with_distance_priced
from gridlang.conic.program import Program
from gridlang.model.arrays import Floats
from gridlang.solvers.backends import default_solver
from gridlang.solvers.backends.base import Attempt
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.task import Task
from gridlang.solvers.verify import TOLERANCE

_REPAIR_GAP, _MOST_NODES = 0.05, 200


def extremes(program: Program) -> list[Floats]:
    """Each integer at its least, which builds nothing; and at its most, which builds everything."""
    lower, upper = program.lower[program.integer], program.upper[program.integer]
    middle = np.clip(0.0, lower, upper)
    return [np.where(np.isfinite(end), end, middle) for end in (lower, upper)]


def repaired(program: Program, wanted: Floats, deadline: Deadline) -> Floats | None:
    """Values of the integers near those `wanted` that meet the rows among integers alone, such as a budget."""
    rows = [part.take(~part.mentions(~program.integer)) for part in program.parts[:2]]
    alone = replace(program.without_objective(), equalities=rows[0], inequalities=rows[1], cones=())
    alone = narrowed(alone, np.flatnonzero(program.integer), np.zeros(program.width))[0]
    rounded = np.clip(np.round(wanted), alone.lower, alone.upper) + 0.0
    misses = np.concatenate([np.abs(alone.equalities.at(rounded)), alone.inequalities.at(rounded)])
    if misses.max(initial=0) <= TOLERANCE:
        return rounded
    nearest = with_distance_priced(alone, np.arange(alone.width), wanted, np.ones(alone.width))
    attempt = Attempt(default_solver("MILP"), _REPAIR_GAP, lean=True, most_work=_MOST_NODES)
    x = Task(nearest, Options(), deadline.quiet()).run(attempt).x
    return None if x is None else np.round(x[: alone.width]) + 0.0
