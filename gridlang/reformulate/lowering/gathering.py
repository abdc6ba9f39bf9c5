"""`y * a - y * b + y` becomes `y * (a - b + 1)` where that is every use of `y`, which may make it a free factor."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_max, group_sum
from gridlang.model.columns import Op
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Survey, holds_any


def gather_factors(survey: Survey) -> Model:
    if not survey.of_op(Op.PRODUCT) or not survey.bilinear.any():
        return survey.model
    draft = Rewrite(survey)
    products = survey.is_op(Op.PRODUCT) & (survey.uses == 1)
    draft.rows = [_gathered(draft, rows, products) if holds_any(rows.body, products) else rows for rows in draft.rows]
    return draft.finish()


def _gathered(draft: Rewrite, rows: Rows, products: Flags) -> Rows:
    survey = draft.survey
    row, columns, weights = rows.body.terms()
    # Each term is read as `factor * other`. Only a product has a choice of factor.
    is_product = products[columns]
    at = np.flatnonzero(is_product)
    plain = Affine.of_columns(columns) * ~is_product
    left = survey.operands(columns[at], 0)[1].sum_into(at, len(row)) + plain
    right = survey.operands(columns[at], 1)[1].sum_into(at, len(row)) + ~is_product
    swap = is_product & ~_all_uses(survey, np.tile(row, 2), Affine.stack([left, right]))[: len(row)]
    factor, other = left * ~swap + right * swap, (right * ~swap + left * swap) * weights
    chosen = _all_uses(survey, row, factor)
    troubled = np.zeros(survey.model.width, bool)
    troubled[factor.take(chosen & survey.bilinear[columns]).matrix.indices] = True
    chosen &= factor.mentions(troubled)
    _, shared, slope = factor.take(chosen).terms()
    shared, first, group = np.unique(shared, return_index=True, return_inverse=True)
    if not len(shared):
        return rows
    host = row[chosen][first]
    other, shift = other.take(chosen), factor.constant[chosen]
    origin = replace(rows.origin.take(host), span=survey.model.block_of(int(columns[at[0]])).origin.span)
    merged = draft.product(origin, Affine.of_columns(shared), (other * slope).sum_into(group, len(shared)))
    added = merged.sum_into(host, len(rows)) + (other * shift).sum_into(row[chosen], len(rows))
    return replace(rows, body=rows.body.keep_terms(~chosen) + added)


def _all_uses(survey: Survey, row: Ints, factor: Affine) -> Flags:
    """The factors of one continuous column that is used several times, always here and within one row."""
    width = survey.model.width
    single = (factor.term_counts == 1) & ~factor.mentions(survey.discrete)
    column = factor.largest_of(np.arange(width), 0)
    count = group_sum(single.astype(float), column, width)
    last, first = (
        group_max(row[single], column[single], width, -1),
        -group_max(-row[single], column[single], width, -len(row)),
    )
    return single & ((count > 1) & (count == survey.uses) & (first == last))[column]
