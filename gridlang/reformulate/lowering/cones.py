"""Rows that are second-order cones, recognised as textbooks write them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridlang.errors import GridError
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, flagged, group_sum
from gridlang.model.axes import Origin
from gridlang.model.columns import Op
from gridlang.model.model import Model
from gridlang.model.rows import Cones, Rows
from gridlang.reformulate.bounds.presence import always
from gridlang.reformulate.lowering.conditions import allowance
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Survey, holds_any


@dataclass(frozen=True, eq=False)
class _Match:
    """Some rows of a block, as cones of any size."""

    rows: Ints
    head: Affine
    partner: Affine | None
    owner: Ints  # For each row of the tail, its position in `rows`, in rising order.
    tail: Affine
    slope: Floats | None = None  # How much the head rises when the row's body falls by one.


def lower_cones(survey: Survey) -> Model:
    if not survey.of_op(Op.SQUARE, Op.NORM, Op.FORMULA):
        return survey.model
    draft = Rewrite(survey)
    conic = survey.is_op(Op.SQUARE, Op.NORM, Op.FORMULA)
    for position, rows in enumerate(draft.rows):
        if rows.equal or not holds_any(rows.body, conic):
            continue
        for recognise in (_quotient, _under_product, _under_square, _under_affine, _norm):
            match = recognise(survey, rows.body)
            if match is not None and len(match.rows):
                _add_cones(draft, rows.take(match.rows), match)
                draft.rows[position] = rows = rows.take(~flagged(match.rows, len(rows)))
    return draft.finish()


def convex_quotients(survey: Survey) -> Flags:
    """The columns that are a sum of squares over something that is never negative."""
    marked = np.zeros(survey.model.width, bool)
    for entries in survey.of_op(Op.FORMULA):
        if entries.node.detail in ("divide", "true_divide"):
            above, below = entries.operands
            _, rest = _squares(survey, above)
            marked[entries.columns] = rest.is_constant & (rest.constant >= 0) & (_signs(survey, below) > 0)
    return marked


def magnitudes(draft: Rewrite, origin: Origin, operand: Affine) -> Affine:
    """The operand of a square or norm, with a variable in place of each convex row that is never negative."""
    survey = draft.survey
    curved = operand.mentions(survey.curved)
    if not curved.any():
        return operand
    least, most = operand.interval(*survey.declared)
    nested = curved & ((least >= 0) | (most <= 0))
    size = (operand * np.where(least >= 0, 1, -1)).take(nested)
    epigraph = draft.helper(origin.take(nested), size, 0)
    draft.define(origin.take(nested), size - epigraph)
    detail = "a variable that is at least the convex expression stands for it"
    draft.record("epigraph", origin.take(nested), detail, draft.effect_of_following(size))
    return operand * ~nested + epigraph.sum_into(np.flatnonzero(nested), len(operand))


def _signs(survey: Survey, expression: Affine) -> Floats:
    """1 where a row is never negative, -1 where it is never positive, and otherwise 0."""
    least, most = expression.interval(*survey.declared)
    if ((least < 0) & (most > 0)).any():
        least, most = survey.ranges.interval(expression)
    return np.where(least >= 0, 1.0, np.where(most <= 0, -1.0, 0.0))


def _terms(body: Affine, columns: Flags, sign: int) -> tuple[Affine, Affine]:
    """The terms of one sign in the marked columns, and the rest with the constant."""
    _, column, coefficient = body.terms()
    chosen = columns[column] & (sign * coefficient > 0)
    return body.keep_terms(chosen).linear, body.keep_terms(~chosen)


def _squares(survey: Survey, body: Affine) -> tuple[Affine, Affine]:
    return _terms(body, survey.is_op(Op.SQUARE), 1)


def _roots(survey: Survey, squares: Affine) -> tuple[Ints, Affine]:
    """The tail whose squared norm is a sum of squares plus a constant that is not negative."""
    rows, columns, coefficients = squares.terms()
    with_constant = np.flatnonzero(squares.constant > 0)
    owner = np.concatenate([rows, with_constant])
    parts = survey.operands(columns)[1] * np.sqrt(coefficients)
    order = np.argsort(owner, kind="stable")
    return owner[order], Affine.stack([parts, Affine.of_constants(np.sqrt(squares.constant[with_constant]))]).take(
        order
    )


def _norm(survey: Survey, body: Affine) -> _Match:
    """`norm(p, q) <= s`."""
    norms, rest = _terms(body, survey.is_op(Op.NORM), 1)
    rows = np.flatnonzero((norms.term_counts == 1) & ~rest.mentions(survey.bilinear))
    _, columns, weight = norms.take(rows).terms()
    return _Match(rows, rest.take(rows) * (-1 / weight), None, *survey.operands(columns), 1 / weight)


def _quotient(survey: Survey, body: Affine) -> _Match | None:
    """`(p^2 + q^2) / v <= l`."""
    if not survey.of_op(Op.FORMULA):
        return None
    quotients, rest = _terms(body, convex_quotients(survey), 1)
    rows = np.flatnonzero(quotients.term_counts == 1)
    _, columns, weight = quotients.take(rows).terms()
    above, below = (survey.operands(columns, position)[1] for position in (0, 1))
    return _Match(rows, rest.take(rows) * (-1 / weight), below, *_roots(survey, above), 1 / weight)


def _under_one(survey: Survey, body: Affine, op: Op) -> tuple[Ints, Affine, Ints, Floats]:
    """The rows `squares + constant <= weight * node`: their numbers, left sides, node columns and weights."""
    squares, rest = _squares(survey, body)
    epigraphs, rest = _terms(rest, survey.is_op(op), -1)
    rows = np.flatnonzero(~squares.is_constant & (epigraphs.term_counts == 1) & rest.is_constant & (rest.constant >= 0))
    _, columns, weight = epigraphs.take(rows).terms()
    return rows, (squares + rest).take(rows), columns, -weight


def _under_product(survey: Survey, body: Affine) -> _Match:
    """`p^2 + q^2 <= u * v`."""
    rows, squares, columns, weight = _under_one(survey, body, Op.PRODUCT)
    head, partner = (survey.operands(columns, position)[1] for position in (0, 1))
    sign = _signs(survey, head)
    known = sign * _signs(survey, partner) > 0
    head, partner = (head * (sign * weight)).take(known), (partner * sign).take(known)
    return _Match(rows[known], head, partner, *_roots(survey, squares.take(known)))


def _under_square(survey: Survey, body: Affine) -> _Match:
    """`p^2 + q^2 <= s^2`."""
    rows, squares, columns, weight = _under_one(survey, body, Op.SQUARE)
    head = survey.operands(columns)[1]
    sign = _signs(survey, head)
    known = sign != 0
    head = (head * (sign * np.sqrt(weight))).take(known)
    return _Match(rows[known], head, None, *_roots(survey, squares.take(known)))


def _under_affine(survey: Survey, body: Affine) -> _Match:
    """`p^2 + q^2 <= 4`, or failing any such row, `p^2 + q^2 <= t`."""
    squares, rest = _squares(survey, body)
    fit = ~squares.is_constant & ~rest.mentions(survey.bilinear | survey.is_op(Op.SQUARE))
    if len(rows := np.flatnonzero(fit & rest.is_constant)):
        limit = -rest.constant[rows]
        radius = np.sign(limit) * np.sqrt(np.abs(limit))
        slope = np.divide(0.5, radius, out=np.full(len(rows), np.nan), where=radius > 0)
        return _Match(rows, Affine.of_constants(radius), None, *_roots(survey, squares.take(rows)), slope)
    rows = np.flatnonzero(fit)
    return _Match(rows, -rest.take(rows), always(len(rows)), *_roots(survey, squares.take(rows)), np.ones(len(rows)))


def _add_cones(draft: Rewrite, rows: Rows, match: _Match) -> None:
    head, partner = _eased(draft, rows, match)
    tail = magnitudes(draft, rows.origin.take(match.owner), match.tail)
    rise = None if rows.rise is None or match.slope is None else rows.rise * match.slope
    arities = np.bincount(match.owner, minlength=len(rows))
    for arity in np.unique(arities):
        at = arities == arity
        draft.cones.append(
            Cones(
                rows.origin.take(at),
                head.take(at),
                tail.take(at[match.owner]),
                None if partner is None else partner.take(at),
                None if rise is None else rise[at],
            )
        )
    if partner is None:
        draft.record("cone", rows.origin, "norm(tail) <= head")
    else:
        draft.record("rotated cone", rows.origin, "norm(tail)^2 <= head * partner")


def _eased(draft: Rewrite, rows: Rows, match: _Match) -> tuple[Affine, Affine | None]:
    """The head and partner, raised while the row is off by as much as lets any tail through."""
    conditions = draft.survey.ranges.presence.essential(rows.conditions)
    if not conditions:
        return match.head, match.partner
    head_lifts, partner_lifts = [], []
    each = np.arange(len(rows))
    for condition in conditions:
        extent = np.maximum(*(_peak_when_off(draft, rows, condition, match.tail * s, match.owner) for s in (1, -1)))
        length = np.sqrt(group_sum(extent**2, match.owner, len(rows)))
        if match.partner is not None:
            least = -_peak_when_off(draft, rows, condition, -match.partner, each)
            partner_lifts.append(np.where(least > 0, 0, length - least))
            length = np.divide(length**2, least, out=length, where=least > 0)
        head_lifts.append(length + _peak_when_off(draft, rows, condition, -match.head, each))
    lift = np.max(head_lifts, axis=0)
    detail = "while the cone is off, its head is raised enough for any tail"
    source = np.full(np.count_nonzero(lift > 0), "implied bounds", dtype=object)
    draft.record("big-M", rows.origin.take(lift > 0), detail, M=lift[lift > 0], source=source)
    if match.partner is None:
        return match.head + allowance(head_lifts, conditions), None
    head_lifts = [np.maximum(lift, 0) for lift in head_lifts]
    return match.head + allowance(head_lifts, conditions), match.partner + allowance(partner_lifts, conditions)


def _peak_when_off(draft: Rewrite, rows: Rows, condition: Affine, expression: Affine, owner: Ints) -> Floats:
    ranges, condition = draft.survey.ranges, condition.take(owner)
    residue = ranges.presence.when_off(expression, condition) * ~condition.is_constant
    peak = ranges.peak(residue).value
    if len(endless := np.flatnonzero(np.isinf(peak))):
        need = f"{rows.origin.subject} needs a bound for when it is switched off"
        raise GridError(ranges.unbounded(residue.take(endless[:1]), rows.origin, owner[endless[0]], need))
    return peak
