"""The most that an expression can be over a set, in closed form for boxes and balls, and otherwise by duality."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.conic.builder import Multipliers
from gridlang.conic.partition import constraints_of
from gridlang.conic.program import mapped
from gridlang.errors import fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_members
from gridlang.model.axes import Axis, Origin
from gridlang.model.draft import Draft
from gridlang.model.evaluation import intervals
from gridlang.model.rows import Cones, Rows
from gridlang.reformulate.rules.forms import MAX_SLOPES, Forms
from gridlang.uncertainty.sets.shape import Shape

_ROUNDING = 1e-9


def support(draft: Draft, origin: Origin, forms: Forms, shape: Shape) -> Affine:
    """For forms in the shape's columns. It is never below their largest value, and can be pushed down to that.

    Whole columns count as continuous.
    """
    # Each new column is then in the unit of its form, which is how the verifier sizes it.
    shape, sizes = shape.normalised
    forms = replace(forms, slopes=forms.slopes * sizes[forms.factors])
    balls, in_ball = _balls(shape)
    on_balls = in_ball[forms.factors]
    rest = Forms(forms.centre, forms.rows[~on_balls], forms.factors[~on_balls], forms.slopes.take(~on_balls))
    most = _over_box(draft, origin, rest + _priced_rows(draft, origin, rest, shape), shape)
    for cones in balls:
        most = most + _over_balls(draft, origin, forms, cones, shape.width)
    return most


def kinds_of(shape: Shape) -> np.ndarray:
    """For each column, how its part is dealt with."""
    return np.where(_balls(shape)[1], "ball", np.where(shape.is_constrained, "dual", "box"))


def _numbered(origin: Origin, rows: Ints, name: str, positions: Ints, size: int) -> Origin:
    return origin.derived(name).take(rows).along(Axis(name, tuple(range(1, size + 1))), positions)


def _balls(shape: Shape) -> tuple[list[Cones], Flags]:
    """The cones that are a whole part by themselves, with axes along its columns and within its bounds."""
    program, found, in_ball = shape.program, [], np.zeros(shape.width, bool)
    uses = np.bincount(Affine.stack(program.parts).matrix.indices, minlength=shape.width)
    for cones in (each for each in program.cones if each.partner is None):
        simple = cones.head.is_constant & (cones.tail.term_counts == 1).reshape(len(cones), -1).all(axis=1)
        cones = cones.take(simple)
        _, column, slope = cones.tail.terms()
        centre, reach = -cones.tail.constant / slope, np.repeat(cones.head.constant, cones.arity) / np.abs(slope)
        room = np.minimum(program.upper[column] - centre, centre - program.lower[column])
        own = (room >= reach * (1 - _ROUNDING)) & (uses[column] == 1)
        own &= np.bincount(shape.part)[shape.part[column]] == cones.arity
        if len(cones) and len(cones := cones.take(own.reshape(len(cones), -1).all(axis=1))):
            found.append(cones)
            in_ball[cones.tail.matrix.indices] = True
    return found, in_ball


def _over_balls(draft: Draft, origin: Origin, forms: Forms, balls: Cones, width: int) -> Affine:
    _, column, slope = balls.tail.terms()
    leg = np.full(width, -1)
    leg[column] = np.arange(len(column))
    terms = np.flatnonzero(leg[forms.factors] >= 0)
    terms = terms[np.lexsort((leg[forms.factors[terms]], forms.rows[terms]))]
    legs = leg[forms.factors[terms]]
    keys, group = np.unique(forms.rows[terms] * len(balls) + legs // balls.arity, return_inverse=True)
    rows, ball = np.divmod(keys, len(balls))
    scaled = forms.slopes.take(terms) * (1 / slope[legs])
    length = draft.norm(_numbered(origin, rows, "ball", ball, len(balls)), scaled, group)
    at_centre = (scaled * -balls.tail.constant[legs]).sum_into(forms.rows[terms], len(forms))
    return at_centre + (length * balls.head.constant[ball]).sum_into(rows, len(forms))


def _priced_rows(draft: Draft, origin: Origin, forms: Forms, shape: Shape) -> Forms:
    """The Lagrangian's terms: each form gets its own multipliers for the parts of the set that it touches."""
    dual, patterns = Multipliers.of(shape.program), constraints_of(shape.program)
    part = dual.rows.largest_of(shape.part, -1)
    cone_parts = [pattern.largest_of(shape.part, -1) for pattern in patterns[2:]]
    for cones, owner in zip(dual.cones, cone_parts, strict=True):
        for weights in filter(None, (cones.head, cones.tail, cones.partner)):
            part[weights.matrix.indices] = owner.repeat(len(weights) // len(cones))
    order, count = np.argsort(part, kind="stable"), max(shape.width, 1)
    pair_row, pair_part = np.divmod(np.unique(forms.rows * count + shape.part[forms.factors]), count)
    if (terms := np.bincount(part + 1, dual.rows.term_counts, count + 1)[pair_part + 1].sum()) > MAX_SLOPES:
        message = f"the worst case of {origin.subject} takes {terms:,.0f} terms by duality; the limit is {MAX_SLOPES:,}"
        raise fault(
            origin.span, message, "give the set rows that each span fewer entries, such as a budget for each day"
        )
    pair, slot = group_members(part[order], pair_part)
    rows, priced = pair_row[pair], order[slot]
    block = draft.variables(_numbered(origin, rows, "multiplier", priced, len(part)), dual.lower[priced])
    weights = Affine.of_columns(block.columns)

    rank = np.argsort(order)
    first = block.start + np.searchsorted(pair, np.arange(len(pair_row))) - np.searchsorted(part[order], pair_part)
    for cones, owner in zip(dual.cones, cone_parts, strict=True):
        by_part = np.argsort(owner, kind="stable")
        asked, which = group_members(owner[by_part], pair_part)

        def placed(template: Affine, asked: Ints = asked) -> Affine:
            row, column, coefficient = template.terms()
            offset = first[asked].repeat(len(template) // max(len(asked), 1))
            return Affine.of_terms(row, offset[row] + rank[column], coefficient, template.constant)

        named = _numbered(origin, pair_row[asked], "cone", by_part[which], len(cones))
        draft.cones.append(replace(mapped(cones.take(by_part[which]), placed), origin=named))

    term, factor, coefficient = dual.rows.take(priced).terms()
    centre = (weights * -dual.rows.constant[priced]).sum_into(rows, len(forms))
    return Forms.of_terms(centre, rows[term], factor, weights.take(term) * -coefficient)


def _over_box(draft: Draft, origin: Origin, forms: Forms, shape: Shape) -> Affine:
    slopes, lower, upper = forms.slopes, shape.program.lower[forms.factors], shape.program.upper[forms.factors]
    named = _numbered(origin, forms.rows, "swing", forms.factors, shape.width)
    least, most = slopes.interval(*intervals(draft.blocks))
    no_top, no_bottom = np.isinf(upper), np.isinf(lower)
    endless = no_top | no_bottom
    draft.rows.append(Rows(named, slopes, equal=True).take(no_top & no_bottom))
    draft.rows.append(Rows(named, slopes * np.where(no_top, 1, -1)).take(no_top ^ no_bottom))
    end = np.where(no_bottom | ((least >= 0) & ~no_top), upper, lower)
    unsure = (least < 0) & (most > 0) & ~endless
    rising = Affine.of_columns(draft.variables(named.take(unsure), 0).columns)
    draft.rows.append(Rows(named.take(unsure), slopes.take(unsure) - rising))
    swing = (rising * (upper - lower)[unsure]).sum_into(forms.rows[unsure], len(forms))
    return forms.centre + swing + (slopes * np.where(np.isinf(end), 0, end)).sum_into(forms.rows, len(forms))
