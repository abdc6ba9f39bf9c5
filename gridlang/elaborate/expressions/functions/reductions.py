"""Sums, extremes and norms: over axes, across arguments, or by group."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.functions.signature import MANY, Functions, Signature
from gridlang.elaborate.expressions.indexing import Axes, points_in, related, spelled, union
from gridlang.elaborate.expressions.lookups import axis_within, positions_of
from gridlang.elaborate.expressions.values import Value, both_defined, common_unit
from gridlang.elaborate.expressions.windows import traceable, twin_of, windowed_axes
from gridlang.elaborate.names.scopes import MemberScope, Scope
from gridlang.errors import fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Ints
from gridlang.model.axes import size_of
from gridlang.syntax.expressions import Attribute, Call, Expression, Keyword, Name, Selection, parts_of


@dataclass(frozen=True)
class _Groups:
    """The terms that go into each point of the answer, in order."""

    terms: Affine
    group: Ints
    answer: Value  # Its axes and unit.


def _groups(call: Call, scope: Scope, values: list[Value]) -> _Groups:
    unit = common_unit(call.span, *(value.unit for value in values))
    mask = scope.evaluate(call.where) if call.where else Value.of(1, kind="flag")
    key = _key(call.by, scope) if call.by else None
    axes = union([*(value.axes for value in values), mask.axes, key.axes if key else ()], call.span)
    values = [value.to(axes) for value in values]
    counted = mask.to(axes).mask(call.where.span if call.where else call.span)

    removed = _removed_axes(call, scope, axes) + (key.axes if key else ())
    kept = tuple(axis for axis in axes if not any(related(axis, other) if key else axis == other for other in removed))
    if key is not None and key.target is not None:
        if key.target in kept:
            raise fault(call.span, f"this varies over `{key.target.name}` already, so it cannot be grouped by it")
        kept = (key.target, *kept)
        group = points_in(kept, axes, {key.target: key.to(axes).array})
    else:
        group = points_in(kept, axes)

    if not all(value.is_known for value in values):
        values = [traceable(scope, value, kept, call.span) for value in values]
    defined = both_defined(*values)
    entries = np.flatnonzero(counted if defined is None else counted & defined)
    entries = entries[np.argsort(group[entries], kind="stable")]
    rows = (entries[:, None] + size_of(axes) * np.arange(len(values))).ravel()
    answer = Value(kept, np.empty(0), unit, defined=None if removed else defined)
    return _Groups(
        Affine.stack([value.affine for value in values]).take(rows), group[entries].repeat(len(values)), answer
    )


def _key(by: Expression | Keyword, scope: Scope) -> Value:
    """As a reference to the axis of the groups. Plain labels make an axis of their own."""
    if isinstance(by, Keyword):
        return positions_of(scope.evaluate(by.value), scope.study.axis(by.name), by.value.span)
    key = scope.evaluate(by).known(by.span, "a group")
    if key.target is not None:
        return key
    name = by.name.text if isinstance(by, Attribute) else by.span.text
    if name in scope.study.axes:
        return positions_of(key, scope.study.axis(Name(by.span, name)), by.span)
    every = twin_of(scope).evaluate(by) if windowed_axes(scope, key.axes) else key
    labels = tuple(dict.fromkeys(spelled(label) for label in every.labels.tolist()))
    return positions_of(key, scope.study.group_axis(name, labels, by.span), by.span)


def _removed_axes(call: Call, scope: Scope, axes: Axes) -> Axes:
    if call.over is not None:
        return tuple(axis for name in call.over if (axis := axis_within(scope, name, axes)) is not None)
    if call.by is not None or len(call.arguments) > 1:
        return ()
    if not isinstance(scope, MemberScope) or not _mentions_own(call, scope):
        return axes
    # A component is written for one member, so a sum within it stays with that member.
    if peers := _peers(parts_of(call), scope):
        message = f"this mixes one member's values with those of all `{peers.text}`"
        raise fault(
            peers.span, message, "reduce over the others first, as in `sum(Line.flow by Line.from)[Bus = from]`"
        )
    return tuple(axis for axis in axes if axis != scope.axis)


def _mentions_own(expression: Expression | Keyword, scope: MemberScope) -> bool:
    if isinstance(expression, Name):
        symbol = scope.find(expression) or scope.reports.get(expression.text) or scope.requirements.get(expression.text)
        return symbol is not None and symbol.scope is scope
    return any(_mentions_own(part, scope) for part in parts_of(expression))


def _peers(parts: list[Expression | Keyword], scope: MemberScope) -> Name | None:
    """A mention of the member's own set or component that keeps that axis."""
    for part in parts:
        if isinstance(part, Name) and part.text in (scope.axis.name, *scope.axis.components) and not scope.find(part):
            return part
        if not isinstance(part, Call | Selection) and (found := _peers(parts_of(part), scope)):
            return found
    return None


def _numbers(call: Call, scope: Scope) -> list[Value]:
    return [scope.evaluate(argument).numeric(argument.span) for argument in call.arguments]


def _total(groups: _Groups) -> Value:
    return groups.answer.holding(groups.terms.sum_into(groups.group, size_of(groups.answer.axes)))


def _sum(call: Call, scope: Scope) -> Value:
    return _total(_groups(call, scope, _numbers(call, scope)))


def _mean(call: Call, scope: Scope) -> Value:
    values = _numbers(call, scope)
    groups = _groups(call, scope, values)
    counts = np.bincount(groups.group, minlength=size_of(groups.answer.axes)) * 1.0
    across = {axis for value in values for axis in windowed_axes(scope, value.axes)} - set(groups.answer.axes)
    for axis in across if not groups.terms.is_constant.all() else ():
        if call.where or call.by:
            raise fault(call.span, "a window cannot tell how many points this mean has", "divide a `sum` by a `count`")
        counts *= len(twin_of(scope).study.axis(Name(call.span, axis.name))) / len(axis)
    return arithmetic.divide(scope, call.span, _total(groups), Value.of(counts, groups.answer.axes))


def _count(call: Call, scope: Scope) -> Value:
    """Of the points where a condition holds; of all points for anything else."""
    value = scope.evaluate(call.arguments[0])
    ones = (
        value
        if value.kind == "flag"
        else replace(Value.of(np.ones(len(value.data)), value.axes), defined=value.defined)
    )
    return _total(_groups(call, scope, [ones]))


def _largest(call: Call, scope: Scope, values: list[Value]) -> Value:
    groups = _groups(call, scope, values)
    origin = groups.answer.origin(call.span.text, call.span)
    return groups.answer.holding(scope.study.draft.largest(origin, groups.terms, groups.group))


def _max(call: Call, scope: Scope) -> Value:
    return _largest(call, scope, _numbers(call, scope))


def _min(call: Call, scope: Scope) -> Value:
    return arithmetic.negated(_largest(call, scope, [arithmetic.negated(value) for value in _numbers(call, scope)]))


def _any_or_all(call: Call, scope: Scope) -> Value:
    flip = arithmetic.complement if call.function.text == "all" else lambda flag: flag
    flags = [flip(arithmetic.condition(scope, each.span, scope.evaluate(each))) for each in call.arguments]
    largest = _largest(call, scope, flags)
    false_if_empty = Affine(largest.affine.matrix, np.nan_to_num(largest.affine.constant, neginf=0))
    return flip(replace(largest.holding(false_if_empty), kind="flag"))


def _norm(call: Call, scope: Scope) -> Value:
    groups = _groups(call, scope, _numbers(call, scope))
    origin = groups.answer.origin(call.span.text, call.span)
    return groups.answer.holding(scope.study.draft.norm(origin, groups.terms, groups.group))


FUNCTIONS: Functions = {
    name: (function, Signature(f"{name}(x where mask by group over axes)", 1, most, ("where", "by", "over")))
    for name, function, most in [
        ("sum", _sum, MANY),
        ("mean", _mean, MANY),
        ("count", _count, 1),
        ("max", _max, MANY),
        ("min", _min, MANY),
        ("any", _any_or_all, MANY),
        ("all", _any_or_all, MANY),
        ("norm", _norm, MANY),
    ]
}
