"""`worst(e)` becomes a here-and-now epigraph, which `e` must stay under at every outcome."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, flagged
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import Op
from gridlang.model.draft import Draft
from gridlang.model.model import Model
from gridlang.model.monotonicity import monotonicity_of
from gridlang.model.rows import Rows
from gridlang.reformulate.cost_limit import cost_limits
from gridlang.reformulate.fixing import with_fixed
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Survey


@dataclass(frozen=True, eq=False)
class Epigraphs:
    """Those that only the objective holds down. A plan stays a plan if they are raised."""

    columns: Ints
    weights: Floats  # In the objective.
    rows: Affine  # What must be at most zero: each one's expression, less the epigraph.
    others: Ints  # The epigraphs that a row or a node holds down.
    in_objective: Ints  # Those of either kind that the objective holds down, if only through a node such as `cvar`.


def with_epigraphs(model: Model) -> tuple[Model, Epigraphs]:
    survey = Survey(model)
    draft, weights = Rewrite(survey), model.objective.cost.widened(model.width).toarray()[0]
    nodes, epigraphs, senses = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
    for worst in survey.of_op(Op.WORST):
        assert worst.node.sense is not None
        sense, made = worst.node.sense[worst.columns - worst.node.start], draft.variables(worst.origin).columns
        draft.rows.append(Rows(worst.origin, worst.operands[0] * sense - Affine.of_columns(made)))
        draft.replace(worst.columns, Affine.of_columns(made) * sense)
        nodes.append(worst.columns)
        epigraphs.append(made)
        senses.append(sense)
    node, epigraph, sense = np.concatenate(nodes), np.concatenate(epigraphs), np.concatenate(senses)
    priced = (weights[node] * sense > 0) & (survey.uses[node] == 1)
    # The objective's parts add up only if they show the epigraph too.
    shift = (
        (Affine.of_columns(epigraph) * sense - Affine.of_columns(node)).take(priced).sum_into(node[priced], model.width)
    )
    draft.outputs = [
        replace(each, expression=each.expression + each.expression.linear.substituted(shift))
        for each in (model.outputs if priced.any() else ())
    ] or draft.outputs
    epigraph_form = draft.finish()
    rows = (
        Affine.stack([each.body for each in epigraph_form.rows[len(model.rows) :]])
        if len(epigraph)
        else shift.take(node)
    )
    wanted = monotonicity_of(replace(model, rows=cost_limits(model), cones=())).live[node]
    return epigraph_form, Epigraphs(
        epigraph[priced], (weights[node] * sense)[priced], rows.take(priced), epigraph[~priced], epigraph[wanted]
    )


def with_epigraphs_apart(model: Model, epigraphs: Epigraphs, part: Ints) -> tuple[Model, Epigraphs]:
    """The worst of a sum of independent parts is the sum of their worsts. A column that does not move has part -1."""
    row, column, coefficient = epigraphs.rows.terms()
    moves = part[column] >= 0
    pairs, piece = np.unique(np.column_stack([row, part[column]])[moves], axis=0, return_inverse=True)
    draft, owner = Draft(model), pairs[:, 0]
    stated = model.block_of(int(epigraphs.columns[0])).origin
    origin = Origin.whole(stated.name, stated.span, (Axis("part", tuple(range(1, len(owner) + 1))),), stated.unit)
    made = draft.variables(origin).columns
    costs = Affine.of_terms(piece.ravel(), column[moves], coefficient[moves], np.zeros(len(made)))
    rows = costs - Affine.of_columns(made)
    # Each old epigraph gives way to the new ones, and to the terms that do not move.
    change = epigraphs.rows.keep_terms(~moves) + Affine.of_columns(made).sum_into(owner, len(epigraphs.columns))
    change = change.sum_into(epigraphs.columns, model.width)

    def renewed(expression: Affine) -> Affine:
        return expression + expression.linear.substituted(change)

    is_old = flagged(epigraphs.columns, model.width)
    kept = (each.take(~each.mentions(is_old)) for each in model.rows)
    draft.rows = [*filter(len, kept), Rows(origin, rows)]
    draft.objective = replace(model.objective, cost=renewed(model.objective.cost))
    draft.outputs = [replace(each, expression=renewed(each.expression)) for each in model.outputs]
    finished = with_fixed(draft.finish(), epigraphs.columns, np.zeros(len(epigraphs.columns)))
    return finished, replace(epigraphs, columns=made, weights=epigraphs.weights[owner], rows=rows)
