"""Conditions and nodes that are decided already, as they are once an outage or a plan is filled in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.model.columns import Op, Variables
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.reformulate.bounds.presence import waived
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Entries, Survey


def fold_conditions(survey: Survey) -> Model:
    """Afterwards every condition is open or constantly 1, and no block has one that is 1 throughout."""
    draft = Rewrite(survey)
    for position, rows in enumerate(draft.rows):
        if settled := _settle(survey, rows.conditions):
            conditions, off = settled
            kept = replace(rows, conditions=conditions)
            draft.rows[position] = kept.take(~off) if off.any() else kept
    for block in survey.model.of_kind(Variables):
        if settled := _settle(survey, block.conditions):
            conditions, off = settled
            lower, upper = np.where(off, 0.0, block.lower), np.where(off, 0.0, block.upper)
            draft.swap(block, replace(block, lower=lower, upper=upper, conditions=conditions))
    return draft.finish()


def _settle(survey: Survey, conditions: tuple[Affine, ...]) -> tuple[tuple[Affine, ...], Flags] | None:
    """The conditions that remain, and the entries that are off for good. None if there is nothing to do."""
    if not conditions:
        return None
    ranges = [_range(survey, condition) for condition in conditions]
    off = np.any([most < 0.5 for _, most in ranges], axis=0)
    decided = [off | (least > 0.5) for least, _ in ranges]
    news = (known.all() or (known & ~each.is_constant).any() for each, known in zip(conditions, decided, strict=True))
    if not off.any() and not any(news):
        return None
    return tuple(waived(each, known) for each, known in zip(conditions, decided, strict=True) if not known.all()), off


def _range(survey: Survey, expression: Affine) -> tuple[Floats, Floats]:
    return expression.interval(*survey.declared) if expression.matrix.nnz else (expression.constant,) * 2


def fold_nodes(survey: Survey) -> Model:
    """Nodes of fixed operands, products with a fixed factor, and squares of a binary or of a norm."""
    draft = Rewrite(survey)
    for entries in survey.of_op(Op.PRODUCT):
        _fold_products(draft, entries)
    for entries in survey.of_op(Op.SUM, Op.SQUARE, Op.LARGEST, Op.NORM, Op.TAIL, Op.FORMULA):
        ranges = [_range(survey, operand) for operand in entries.operands]
        fixed = ~entries.any(np.any([least != most for least, most in ranges], axis=0))
        if fixed.any():
            values = with_nodes(survey.model.blocks, survey.declared[0])[entries.columns]
            known = fixed & np.isfinite(values)
            draft.replace(entries.columns[known], Affine.of_constants(values[known]))
        if entries.node.op is Op.SQUARE:
            _fold_squares(draft, entries.take(~fixed & (entries.operands[0].term_counts == 1)))
    return draft.finish()


def _fold_products(draft: Rewrite, products: Entries) -> None:
    left, right = products.operands
    (left_least, left_most), (right_least, right_most) = _range(draft.survey, left), _range(draft.survey, right)
    left_fixed = left_least == left_most
    right_fixed = (right_least == right_most) & ~left_fixed
    fixed = left_fixed | right_fixed
    if fixed.any():
        folded = right * np.where(left_fixed, left_least, 0) + left * np.where(right_fixed, right_least, 0)
        draft.replace(products.columns[fixed], folded.take(fixed))


def _fold_squares(draft: Rewrite, squares: Entries) -> None:
    """Each operand has a single term."""
    survey = draft.survey
    _, columns, slope = squares.operands[0].terms()
    shift = squares.operands[0].constant
    inner = Affine.of_columns(columns)
    binary = survey.is_binary(inner)
    draft.replace(squares.columns[binary], (inner * (slope**2 + 2 * slope * shift) + shift**2).take(binary))

    of_norm = np.flatnonzero(survey.is_op(Op.NORM)[columns] & (shift == 0))
    if len(of_norm):
        owner, parts = survey.operands(columns[of_norm])
        terms = draft.square(squares.origin.take(of_norm[owner]), parts)
        draft.replace(squares.columns[of_norm], terms.sum_into(owner, len(of_norm)) * slope[of_norm] ** 2)
