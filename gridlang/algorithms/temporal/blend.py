"""A plan from rounds that each miss a budget. Any blend of them meets all other rows, and some meet the budgets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridlang.algorithms.temporal.periods import Periods, Round
from gridlang.conic.builder import bare, rewritten, with_rows
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, flagged
from gridlang.solvers.certain import solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.state import LEAST_GAP


@dataclass(frozen=True, eq=False)
class Blend:
    point: Floats  # The master's columns.
    weights: dict[int, float]  # By the number of a round.
    cost: float


def cheapest_blend(periods: Periods, master: Program, rounds: Sequence[Round], deadline: Deadline) -> Blend | None:
    """`master` has its integers fixed as in these rounds. A column that no period uses is chosen afresh."""
    is_link = flagged(np.concatenate(periods.links), master.width)
    within = [each for each in rounds if not each.moved.any()]
    if not within:
        return None
    points, free = np.column_stack([each.point for each in within]), np.flatnonzero(~is_link)
    images = Affine(sparse.csr_array(points * is_link[:, None]), np.zeros(master.width))
    images += Affine.of_columns(len(within) + np.arange(len(free))).sum_into(free, master.width)
    columns = bare(np.zeros(len(within)), np.ones(len(within))).with_columns(master.lower[free], master.upper[free])
    # Every round meets the rows that hold only links, but for the budgets.
    open_rows = [
        part.take(part.mentions(~is_link | (np.arange(master.width) >= len(periods.shared)))) for part in master.parts
    ]
    program = rewritten(master.with_parts(open_rows), images, columns)
    own_costs = [each.cost - master.objective_at(each.point) for each in within]
    program = replace(program, cost=program.cost + np.pad(own_costs, (0, len(free))))
    program = with_rows(program, Affine.of_columns(np.arange(len(within))).total() - 1, equal=True)
    found = solve_program(program, Options(gap=LEAST_GAP), deadline)
    if found.x is None:
        return None
    x = found.x / np.pad(np.full(len(within), found.x[: len(within)].sum()), (0, len(free)), constant_values=1)
    weights = {each.number: float(weight) for each, weight in zip(within, x, strict=False) if weight > 0}
    return Blend(images.at(x), weights, found.objective)
