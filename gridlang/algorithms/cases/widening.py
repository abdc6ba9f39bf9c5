"""Widens a plan's envelopes as far as its other decisions allow, so that they are likelier to serve every outcome."""

from __future__ import annotations

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, flagged
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.model.rows import Objective
from gridlang.reformulate.outcomes.expansion import Expansion
from gridlang.solvers.backends import default_solver
from gridlang.solvers.certain import solve_certain
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.uncertainty.sets.stages import Stages

_REACH = 10.0  # An edge that nothing limits stops at this many times the largest value inside any.


def widened(stages: Stages, master: Expansion, values: Floats, deadline: Deadline) -> Floats:
    """The master's values, with envelopes that still hold the dispatch of each of its cases."""
    edges, count = stages.edges, len(master.tree.outcomes)
    if not len(edges.columns):
        return values
    inside = master.image(Affine.of_columns(np.tile(edges.inner, count)), np.arange(count).repeat(len(edges.inner)))
    near = (inside.at(values).reshape(count, -1) * edges.signs).max(axis=0)
    ends = np.array([near, np.full(len(near), _REACH * max(np.abs(near).max(), 1.0))]) * edges.signs
    plan = stages.plan_in(master, values)
    lower, upper = plan.copy(), plan.copy()
    lower[edges.columns], upper[edges.columns] = ends.min(axis=0), ends.max(axis=0)
    is_edge = flagged(edges.columns, len(plan))

    blocks = []
    for block in stages.model.blocks:
        least, most = np.nan_to_num(lower[block.place]), np.nan_to_num(upper[block.place])
        if isinstance(block, Variables) and is_edge[block.start]:
            present = np.all([np.ones(len(block), bool), *(each.at(plan) > 0.5 for each in block.conditions)], axis=0)
            least, most = (np.clip(each, block.lower, block.upper) * present for each in (least, most))
        blocks.append(Variables(block.origin, block.start, least, most))
    rows = (each.take(each.mentions(is_edge) & ~each.mentions(stages.moving)) for each in stages.model.rows)
    goal = Objective(stages.model.objective.origin, (Affine.of_columns(edges.columns) * -edges.signs).total())
    model = Model(tuple(blocks), tuple(filter(len, rows)), goal)
    found = solve_certain(model, Options(default_solver("LP")), duals=False, deadline=deadline.quiet())
    if found.values is None:
        return values
    values = values.copy()
    values[edges.columns] = found.values[edges.columns]
    return values
