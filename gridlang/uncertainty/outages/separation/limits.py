"""Lets the limits of a part be passed, to tell which of them a contingency would overload."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.columns import Op, Variables
from gridlang.model.draft import Draft
from gridlang.model.evaluation import intervals
from gridlang.model.information import with_dependents
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.model.units import Dimension
from gridlang.reformulate.lowering.survey import Survey

_ROOM = 10.0  # Times the largest limit in the same unit. Without an end, nothing could be switched off.
# What can run either way, such as a flow, is carried rather than chosen. Its limits give way first.
_PRICE_OF_A_CHOICE = 100.0


def with_soft_limits(model: Model, own: Ints, unheeded: Ints) -> tuple[Model, Ints, Floats]:
    """The model, the columns by which its inequalities and the ranges of `own` are passed, and their prices.

    Rows that mention an `unheeded` column are dropped.
    """
    columns = np.arange(model.width)
    is_own, (lower, upper) = np.isin(columns, own), intervals(model.blocks)
    survey = Survey(model)
    smooth = is_own & ~model.is_integer()
    two_way = smooth & (lower < 0) & (upper > 0)
    ranged = smooth & (lower < upper) & ~_is_free_factor(survey)
    stated = [rows.take(~rows.mentions(np.isin(columns, unheeded))) for rows in model.rows]
    is_limit = [_is_limit(rows, survey, is_own) for rows in stated]
    limits = [rows.take(marked) for rows, marked in zip(stated, is_limit, strict=True)]
    limits = [rows for rows in (*limits, *_ranges(model, ranged)) if len(rows)]
    sizes: dict[Dimension, float] = {}
    for rows in limits:
        dimension = rows.origin.unit.dimension
        sizes[dimension] = max(sizes.get(dimension, 1.0), float(np.abs(rows.body.constant).max()))

    draft, prices = Draft(model), [np.zeros(0)]
    draft.rows = [rows.take(~marked) for rows, marked in zip(stated, is_limit, strict=True)]
    for block in model.of_kind(Variables):
        room = _ROOM * sizes.get(block.origin.unit.dimension, 1.0) * ranged[block.place]
        least, most = block.lower - room * (block.lower < 0), block.upper + room * (block.upper > 0)
        draft.swap(block, replace(block, lower=least, upper=most))
    for rows in limits:
        size = sizes[rows.origin.unit.dimension]
        beyond = draft.variables(
            rows.origin.named(rows.origin.owner) if rows.origin.aspect == "range" else rows.origin, 0, _ROOM * size
        )
        draft.rows.append(replace(rows, body=rows.body - Affine.of_columns(beyond.columns)))
        prices.append(np.where(rows.body.mentions(two_way), 1, _PRICE_OF_A_CHOICE) * max(sizes.values()) / size)
    return draft.finish(), np.arange(model.width, draft.width), np.concatenate(prices)


def _is_limit(rows: Rows, survey: Survey, is_own: Flags) -> Flags:
    """A row of integers alone, such as a budget of switches, is a rule. A cone would not survive a slack."""
    _, columns, coefficients = rows.body.terms()
    bent = survey.bilinear[columns] | (survey.is_op(Op.SQUARE)[columns] & (coefficients < 0))
    reacts = with_dependents(survey.model.blocks, is_own)
    is_rule = rows.body.mentions(reacts) & ~rows.body.mentions(reacts & ~survey.discrete)
    return ~is_rule & rows.body.keep_terms(bent).is_constant & (not rows.equal)


def _is_free_factor(survey: Survey) -> Flags:
    """A row on such a variable would make its product non-convex."""
    is_factor = np.zeros(survey.model.width, bool)
    for products in survey.of_op(Op.PRODUCT):
        for operand in products.operands:
            is_factor[operand.matrix.indices] = True
    return is_factor & (survey.uses == 1)


def _ranges(model: Model, chosen: Flags) -> list[Rows]:
    """The ends of a range that lie beyond zero. Any other is part of what the variable means."""
    found = []
    for block in model.of_kind(Variables):
        for sign, end in ((1, block.upper), (-1, -block.lower)):
            is_limit = chosen[block.place] & (end > 0) & np.isfinite(end)
            found.append(Rows(block.origin, Affine.of_columns(block.columns) * sign - end).take(is_limit))
    return found
