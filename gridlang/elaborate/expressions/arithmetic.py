"""The operators, on values that broadcast by name."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from gridlang.elaborate.expressions.indexing import Axes, related, spelled, translation, union
from gridlang.elaborate.expressions.values import Value, both_defined, common_unit
from gridlang.elaborate.names.scopes import Scope
from gridlang.errors import Span, did_you_mean, fault
from gridlang.model.affine import MANY_TERMS, Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.model.axes import size_of
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.evaluation import intervals
from gridlang.model.units import PURE, Unit

COMPARISONS = {"<=": "less_equal", ">=": "greater_equal", "<": "less", ">": "greater", "==": "equal", "!=": "not_equal"}
# A repeated sum becomes one column where that saves this many coefficients.
_WORTH_SHARING = 100
_ROUNDING = 1e-12


def aligned(scope: Scope, span: Span, *values: Value) -> list[Value]:
    axes = union((value.axes for value in values), span)
    return [spread(scope, span, value, axes) for value in values]


def spread(scope: Scope, span: Span, value: Value, axes: Axes) -> Value:
    """Broadcast, with each long sum that would be repeated many times standing as one column."""
    repeats = size_of(axes) // max(len(value.data), 1)
    if isinstance(value.data, Affine) and repeats > 1:
        long = (value.data.term_counts - 2) * (repeats - 1) >= _WORTH_SHARING
        if long.any() and repeats > 2:
            if value.data.matrix.nnz * repeats < MANY_TERMS:
                model = scope.study.draft.finish()
                long &= ~value.data.mentions(~model.is_kind(Variables) | model.is_integer())
            value = with_shared_sums(scope, span, value, long)
    return value.to(axes)


def with_shared_sums(scope: Scope, span: Span, value: Value, wanted: Flags) -> Value:
    """One column stands for each wanted entry."""
    draft, sums, wanted = scope.study.draft, value.affine, wanted & _is_finite(value.affine)
    return value.holding(draft.node_where(wanted, value.origin(span.text, span), Op.SUM, sums) + sums * ~wanted)


def _is_finite(expression: Affine) -> Flags:
    return np.isfinite(expression.at(np.ones(expression.width)))


def negated(value: Value) -> Value:
    return replace(value, data=-value.data, kind="number")


def add(scope: Scope, span: Span, left: Value, right: Value) -> Value:
    unit = common_unit(span, left.unit, right.unit)
    left, right = aligned(scope, span, left, right)
    total = Value(left.axes, left.data, unit, defined=both_defined(left, right))
    return total.holding(left.array + right.array if left.is_known and right.is_known else left.affine + right.affine)


def subtract(scope: Scope, span: Span, left: Value, right: Value) -> Value:
    return add(scope, span, left, negated(right))


def multiply(scope: Scope, span: Span, left: Value, right: Value) -> Value:
    unit = None if left.unit is None or right.unit is None else left.unit * right.unit
    left, right = aligned(scope, span, *sorted((left, right), key=lambda value: value.is_known))
    product = Value(left.axes, left.data, unit, defined=both_defined(left, right))
    if left.is_known:
        return product.holding(np.where((left.array == 0) | (right.array == 0), 0.0, left.array * right.array))
    if right.is_known:
        return product.holding(_scaled(scope, left.affine, right.array))
    return product.holding(scope.study.draft.product(product.origin(span.text, span), left.affine, right.affine))


def _scaled(scope: Scope, expression: Affine, factors: Floats) -> Affine:
    """`inf` times a size is no limit. Times anything else, such as a switch, it has no meaning: NaN."""
    endless = np.isinf(factors) & ~expression.is_constant
    if not endless.any():
        return expression * factors
    draft = scope.study.draft
    is_size = (expression.interval(*intervals(draft.blocks))[0] >= 0) & ~expression.mentions(
        draft.finish().is_integer()
    )
    return expression * np.where(endless, 0, factors) + np.where(endless, np.where(is_size, factors, np.nan), 0)


def divide(scope: Scope, span: Span, left: Value, right: Value) -> Value:
    unit = None if left.unit is None or right.unit is None else left.unit / right.unit
    if right.is_known and not left.is_known:
        reciprocal = np.where(right.array == 0, np.nan, 1 / right.array)
        return replace(multiply(scope, span, left, right.holding(reciprocal)), unit=unit)
    if right.is_known:
        right = right.holding(np.where(right.array == 0, np.nan, right.array))
    return formula(scope, span, "divide", unit, left, right)


def power(scope: Scope, span: Span, base: Value, exponent: Value) -> Value:
    common_unit(span, PURE, exponent.unit)
    fixed = float(exponent.array[0]) if exponent.is_known and not exponent.axes else None
    unit = base.unit
    if unit is not None and unit.dimension:
        if fixed is None or not abs(fixed) <= 12:
            raise fault(span, f"a figure in `{unit}` can only be raised to one small, fixed power")
        unit = unit ** Fraction(fixed).limit_denominator(12)
    if base.is_known or fixed not in (0.5, 1, 2):
        return formula(scope, span, "power", unit or PURE, base, exponent)
    if fixed == 0.5:
        return square_root(scope, span, base)
    raised = replace(base, unit=unit, kind="number")
    return (
        raised if fixed == 1 else raised.holding(scope.study.draft.square(raised.origin(span.text, span), base.affine))
    )


def square_root(scope: Scope, span: Span, value: Value) -> Value:
    """The root of a sum of squares is a norm."""
    unit = value.unit and value.unit ** Fraction(1, 2)
    draft = scope.study.draft
    if not value.is_known:
        rows, columns, weights = value.affine.terms()
        squares = [block for block in draft.blocks if isinstance(block, Node) and block.op is Op.SQUARE]
        square_columns = np.concatenate([np.empty(0, np.int64), *(block.columns for block in squares)])
        if np.isin(columns, square_columns).all() and (weights > 0).all() and (value.affine.constant >= 0).all():
            roots = Affine.stack([block.operands[0] for block in squares]).take(
                np.searchsorted(square_columns, columns)
            )
            legs = Affine.stack([roots * np.sqrt(weights), Affine.of_constants(np.sqrt(value.affine.constant))])
            group = np.concatenate([rows, np.arange(len(value.data))])
            order = np.argsort(group, kind="stable")
            root = replace(value, unit=unit)
            return root.holding(draft.norm(root.origin(span.text, span), legs.take(order), group[order]))
    return formula(scope, span, "sqrt", unit, value)


def formula(scope: Scope, span: Span, function: str, unit: Unit | None, *operands: Value) -> Value:
    """A numpy function: computed now if it can be, or else after the solve, for reports."""
    values = aligned(scope, span, *operands)
    answer = Value(values[0].axes, values[0].data, unit, defined=both_defined(*values))
    if all(value.is_known for value in values):
        return answer.holding(getattr(np, function)(*(value.array for value in values)).astype(float))
    origin = answer.origin(span.text, span)
    return answer.holding(
        scope.study.draft.node(origin, Op.FORMULA, *(value.affine for value in values), detail=function)
    )


def compare(scope: Scope, span: Span, operator: str, left: Value, right: Value) -> Value:
    if {left.kind, right.kind} & {"text", "ref"}:
        return _compare_labels(scope, span, operator, left, right)
    common_unit(span, left.unit, right.unit)
    if operator == "==" and not left.is_known and right.is_known and np.isin(right.array, (0, 1)).all():  # noqa: SIM102
        if is_binary(scope, left):
            return choose(scope, span, replace(right, kind="flag"), left, complement(left))
    if right.is_known and np.isinf(right.array).all() and not left.is_known:
        # Whatever is decided is finite.
        left = left.holding(left.affine.constant)
    left, right = aligned(scope, span, left, right)
    if left.is_known and right.is_known:
        for side in (left, right):
            side.holding(np.where(side.is_defined, side.array, 0)).numbers(span, "a side of this comparison")
        # 0.3 GW is 300 MW, whatever rounding says.
        left = left.holding(np.where(np.isclose(left.array, right.array, _ROUNDING, 0), right.array, left.array))
    return replace(formula(scope, span, COMPARISONS[operator], PURE, left, right), kind="flag")


def _compare_labels(scope: Scope, span: Span, operator: str, left: Value, right: Value) -> Value:
    if operator not in ("==", "!="):
        raise fault(span, "text and members can only be compared with `==` and `!=`")
    for one, other in ((left, right), (right, left)):
        one.known(span, "what a label is compared with")
        if one.target is not None and not other.axes and other.kind != "ref":
            known = [spelled(label) for label in one.target.labels]
            if known and (label := spelled(other.array[0])) not in known:
                raise fault(span, f"`{one.target.name}` has no member `{label}`", did_you_mean(label, known))
    if left.target is not None and right.target is not None:
        if not related(left.target, right.target):
            raise fault(span, f"a member of `{left.target.name}` is never one of `{right.target.name}`")
        left = left.holding(translation(left.target, right.target)[left.array])
    else:
        left, right = (
            side.holding(np.array([spelled(each) for each in side.labels], object)) for side in (left, right)
        )
    left, right = aligned(scope, span, left, right)
    same = (left.array == right.array) == (operator == "==")
    return replace(Value.of(same, left.axes, kind="flag"), defined=both_defined(left, right))


def is_binary(scope: Scope, value: Value) -> bool:
    """Whether it can only be 0 or 1."""
    if value.kind == "flag":
        return True
    if value.kind != "number" or (value.unit and value.unit.dimension):
        return False
    draft = scope.study.draft
    integer = draft.finish().is_integer()

    def is_integral(expression: Affine) -> bool:
        figures = np.concatenate([expression.matrix.data, expression.constant])
        return not expression.mentions(~integer).any() and bool((figures == np.round(figures)).all())

    def is_within_one(expression: Affine) -> Flags:
        least, most = expression.interval(*bounds)
        return (least >= 0) & (most <= 1)

    bounds, plain = intervals(draft.blocks), value.affine
    for block in draft.blocks:
        if isinstance(block, Node) and block.op in (Op.PRODUCT, Op.SQUARE, Op.LARGEST):
            integer[block.place] = all(map(is_integral, block.operands))
            if block.op is Op.SQUARE and integer[block.start] and is_within_one(block.operands[0]).all():
                # A binary is its own square, which intervals cannot see in `(1 - b) * b`.
                plain += (
                    plain.substituted(
                        (block.operands[0] - Affine.of_columns(block.columns)).sum_into(block.columns, draft.width)
                    )
                    - plain.constant
                )
    return is_integral(plain) and bool(is_within_one(plain)[value.is_defined].all())


def condition(scope: Scope, span: Span, value: Value) -> Value:
    if value.is_known:
        value.mask(span)
    elif not is_binary(scope, value):
        raise fault(
            span, f"`{span.text}` is not a condition: it can be other than 0 and 1", "declare a variable as `binary`"
        )
    return replace(value, kind="flag", unit=PURE)


def complement(flag: Value) -> Value:
    return replace(flag, data=-flag.data + 1.0, kind="flag", unit=PURE)


def both(scope: Scope, span: Span, left: Value, right: Value) -> Value:
    return replace(multiply(scope, span, left, right), kind="flag")


def either(scope: Scope, span: Span, left: Value, right: Value) -> Value:
    return complement(both(scope, span, complement(left), complement(right)))


def choose(scope: Scope, span: Span, flag: Value, then: Value, otherwise: Value) -> Value:
    numeric = [side.kind in ("number", "flag") for side in (then, otherwise)]
    if not all(numeric) and (then.kind != otherwise.kind or then.target != otherwise.target):
        raise fault(span, f"one branch is {then.described}, and the other {otherwise.described}")
    unit = common_unit(span, then.unit, otherwise.unit)
    if all(numeric) and not flag.is_known:
        return add(scope, span, otherwise, multiply(scope, span, flag, subtract(scope, span, then, otherwise)))
    flag, then, otherwise = aligned(scope, span, flag, then, otherwise)
    taken = flag.mask(span)
    defined = np.where(taken, then.is_defined, otherwise.is_defined) & flag.is_defined
    kind = then.kind if then.kind == otherwise.kind else "number"
    chosen = replace(then, unit=unit, kind=kind, defined=None if defined.all() else defined)
    if then.is_known and otherwise.is_known:
        return chosen.holding(np.where(taken, then.array, otherwise.array))
    return chosen.holding(then.affine * taken + otherwise.affine * ~taken)
