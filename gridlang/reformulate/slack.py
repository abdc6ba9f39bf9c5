"""Gives rows room to fail."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, flagged
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.draft import Draft
from gridlang.model.information import with_dependents
from gridlang.model.model import Model
from gridlang.model.rows import Rows


def with_slack(draft: Draft, rows: Rows, most: float = np.inf) -> tuple[list[Rows], list[Variables]]:
    """Rows to take the place of these, and by how much each body is above zero; for equalities, then below it."""
    slacks = [draft.variables(rows.origin, 0, most) for _ in range(1 + rows.equal)]
    above, *below = (Affine.of_columns(each.columns) for each in slacks)
    if not below:
        return [replace(rows, body=rows.body - above)], slacks
    if not rows.conditions:
        return [replace(rows, body=rows.body - above + below[0])], slacks
    # Each side apart, or switching the row off would need a bound on the other side's slack.
    sides = (rows.body - above, -rows.body - below[0])
    return [Rows(rows.origin, side, False, rows.conditions) for side in sides], slacks


def cone_epigraphs(model: Model, decisions: Ints) -> Flags:
    """The squares and products of these decisions. With slack beside one, `p^2 <= u * v` would no longer be a cone."""
    moving = with_dependents(model.blocks, flagged(decisions, model.width) & ~model.is_integer())
    marked = np.zeros(model.width, bool)
    for node in (node for node in model.of_kind(Node) if node.op in (Op.PRODUCT, Op.SQUARE)):
        marked[node.place] = node.operands[0].mentions(moving) & node.operands[-1].mentions(moving)
    return marked


def takes_slack(rows: Rows, epigraphs: Flags) -> bool:
    _, columns, coefficients = rows.body.terms()
    return not (epigraphs[columns] & (coefficients < 0)).any()
