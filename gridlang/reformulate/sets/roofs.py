"""`worst(e)` becomes a here-and-now roof, which `e` must stay under at every outcome."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.model.columns import Op
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.reformulate.rewrite import Rewrite
from gridlang.reformulate.survey import Survey


@dataclass(frozen=True, eq=False)
class Roofs:
    """Those that only the objective holds down. A plan stays a plan if they are raised."""

    columns: Ints
    weights: Floats  # In the objective.
    rows: Affine  # What must be at most zero: each one's expression, less the roof.


def with_roofs(model: Model) -> tuple[Model, Roofs]:
    survey = Survey(model)
    draft, weights = Rewrite(survey), model.objective.cost.widened(model.width).toarray()[0]
    nodes, roofs, senses = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
    for worst in survey.of_op(Op.WORST):
        assert worst.node.sense is not None
        sense, made = worst.node.sense[worst.columns - worst.node.start], draft.variables(worst.origin).columns
        draft.rows.append(Rows(worst.origin, worst.operands[0] * sense - Affine.of_columns(made)))
        draft.replace(worst.columns, Affine.of_columns(made) * sense)
        nodes.append(worst.columns)
        roofs.append(made)
        senses.append(sense)
    node, roof, sense = np.concatenate(nodes), np.concatenate(roofs), np.concatenate(senses)
    priced = (weights[node] * sense > 0) & (survey.uses[node] == 1)
    # The objective's parts add up only if they show the roof too.
    shift = (Affine.of_columns(roof) * sense - Affine.of_columns(node)).take(priced).sum_into(node[priced], model.width)
    draft.outputs = [
        replace(each, expression=each.expression + each.expression.linear.substituted(shift))
        for each in (model.outputs if priced.any() else ())
    ] or draft.outputs
    roofed = draft.finish()
    rows = Affine.stack([each.body for each in roofed.rows[len(model.rows) :]]) if len(roof) else shift.take(node)
    return roofed, Roofs(roof[priced], (weights[node] * sense)[priced], rows.take(priced))
