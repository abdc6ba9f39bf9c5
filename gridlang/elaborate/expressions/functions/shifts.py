"""Functions that run along an ordered axis, or along several as one timeline."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.functions.signature import Functions, Signature, number_argument
from gridlang.elaborate.expressions.indexing import check_size, missing_from, positions_on, union
from gridlang.elaborate.expressions.lookups import axis_within, gather
from gridlang.elaborate.expressions.values import Value, common_unit
from gridlang.elaborate.names.scopes import MemberScope, Scope
from gridlang.errors import Diagnostic, Span, fault, listing
from gridlang.model.affine import MANY_TERMS, Affine
from gridlang.model.arrays import Ints, ragged_range
from gridlang.model.axes import Axis, shape_of, size_of
from gridlang.model.information import with_dependents
from gridlang.model.units import PURE
from gridlang.resources import is_in_stdlib
from gridlang.syntax.expressions import Call, Expression

_LINKS = ("prev", "next", "cycle", "window")


def _along(call: Call, scope: Scope, value: Value) -> tuple[Value, Axis]:
    """The operand, and the axis to run along, which it then has."""
    name = call.function.text
    if call.over is not None:
        if len(call.over) > 1:
            raise fault(call.over[1].span, f"`{name}` runs along one axis")
        axis = axis_within(scope, call.over[0], value.axes)
        axis = scope.study.axis(call.over[0]) if axis is None else axis
        return value.to(union([value.axes, (axis,)], call.span)), axis
    ordered = [axis for axis in value.axes if not axis.components]
    choices = [axis for axis in ordered if not axis.silent] or ordered[-1:]
    if len(choices) == 1:
        return value, choices[0]
    if not choices:
        raise fault(call.span, f"`{name}` runs along an axis, but `{call.arguments[0].span.text}` has none")
    message = f"`{name}` could run along {listing(axis.name for axis in choices)}"
    raise fault(call.span, message, f"say which: `{name}(... over {choices[-1].name})`")


def shifted(value: Value, axis: Axis, step: int, span: Span, cyclic: bool = False) -> Value:
    """Each point reads the one `step` further along. Beyond the edge it is not defined, unless the axis is a ring."""
    there = np.arange(len(axis)) + step
    inside = None if cyclic else (there >= 0) & (there < len(axis))
    key = Value((axis,), there % max(len(axis), 1), kind="ref", target=axis, defined=inside)
    return gather(value, [key], span).to(value.axes)


def _on_timeline(function: Callable[..., Value]) -> Callable[[Call, Scope], Value]:
    """`function` takes the call, the scope, the axis and the operands. Several axes are joined, the last innermost."""

    def joined(written: Call, scope: Scope) -> Value:
        call = _without_joined(written, scope)
        value, *others = map(scope.evaluate, (*call.arguments, *(each.value for each in call.keywords)))
        if call.over is None or len(call.over) == 1:
            value, axis = _along(call, scope, value)
            if call is written:
                _note_if_cut_off(call, scope, value, axis)
            return function(call, scope, axis, value, *others)
        parts = scope.study.distinct_axes(call.over)
        timeline = Axis(", ".join(axis.name for axis in parts), tuple(range(size_of(parts))))

        def flattened(each: Value) -> Value:
            rest = missing_from(each.axes, parts)
            return replace(each.to(union([rest, parts], call.span)), axes=(*rest, timeline))

        found = function(call, scope, timeline, *map(flattened, (value, *others)))
        if timeline not in found.axes:
            return found
        rest = missing_from(found.axes, (timeline,))
        return replace(found.to((*rest, timeline)), axes=(*rest, *parts))

    return joined


def _without_joined(call: Call, scope: Scope) -> Call:
    """Where `joined` is false, the call runs along its last axis alone."""
    flag = next((each.value for each in call.keywords if each.name.text == "joined"), None)
    if flag is None:
        return call
    if call.over is None or len(call.over) < 2:
        raise fault(flag.span, "`joined` needs several axes to join", "name them, as in `over period, hour`")
    is_joined = scope.evaluate(flag).scalar(flag.span, "`joined`").mask(flag.span)[0]
    others = [each for each in call.keywords if each.value is not flag]
    return replace(call, keywords=others, over=call.over if is_joined else call.over[-1:])


def _note_if_cut_off(call: Call, scope: Scope, value: Value, axis: Axis) -> None:
    """In a replay, a link between steps still ends with each period, unless it says otherwise by `joined`."""
    study, choice = scope.study, scope.study.inputs.periods
    if choice is None or not choice.consecutive or value.is_known or call.function.text not in _LINKS:
        return
    is_step = axis.name == "hour" or study.period_axes.get(axis.name, (None, None))[1] == "step"
    periods = [each.name for each in value.axes if each.name in choice.sizes]
    if is_step and periods:
        message = f"`{call.span.text}` stays within each period"
        hint = f"to let it run on, write `joined = consecutive({periods[0]}) over {periods[0]}, {axis.name}`"
        is_own = not is_in_stdlib(call.span.file)
        study.cut_off[call.span] = Diagnostic(call.span, message, hint if is_own else None, "note")


def _neighbour(call: Call, scope: Scope, axis: Axis, value: Value, edge: Value | None = None) -> Value:
    step = 1 if call.function.text == "next" else -1
    moved = shifted(value, axis, step, call.span, cyclic=call.function.text == "cycle")
    if edge is None:
        return moved
    at_edge = Value.of(np.arange(len(axis)) == (len(axis) - 1 if step > 0 else 0), (axis,), kind="flag")
    return _ordered_like(arithmetic.choose(scope, call.span, at_edge, edge, moved), value, call.span)


def _ordered_like(value: Value, model: Value, span: Span) -> Value:
    return value.to(union([model.axes, value.axes], span))


def _end(call: Call, scope: Scope, axis: Axis, value: Value) -> Value:
    position = 0 if call.function.text == "first" else len(axis) - 1
    return gather(value, [Value((), np.array([position]), kind="ref", target=axis)], call.span)


def _trailing_sum(scope: Scope, value: Value, axis: Axis, length: Value, span: Span) -> Value:
    axes = union([value.axes, length.axes], span)
    value, so_far = value.to(axes), positions_on(axis, axes) + 1
    counts, stride = np.minimum(length.to(axes).array, so_far).astype(np.int64), size_of(axes[axes.index(axis) + 1 :])

    def summed(terms: Value, counts: Ints, skipped: Ints, step: int = 1) -> Value:
        check_size(counts.sum(), span, "in its sums")
        point, back = ragged_range(counts)
        return terms.take(point - (skipped[point] + back * step) * stride, ()).sum_into(point, axes)

    if value.is_known or counts.sum() < MANY_TERMS or counts.max() < 4 * (run := math.isqrt(len(axis))):
        return summed(value, counts, 0 * counts)
    # A running sum over a year has 38 million terms. With one column for each run of steps, it has about a million.
    ends_run = so_far % run == 0
    runs = arithmetic.with_shared_sums(scope, span, summed(value, run * ends_run, 0 * counts), ends_run)
    latest = np.minimum(counts, so_far % run)
    run_counts, earliest = np.divmod(counts - latest, run)
    parts = (summed(value, latest, 0 * counts), summed(runs, run_counts, latest, run))
    return runs.holding(parts[0].affine + parts[1].affine + summed(value, earliest, counts - earliest).affine)


def _cumsum(call: Call, scope: Scope, axis: Axis, value: Value) -> Value:
    value.numeric(call.arguments[0].span)
    if value.is_known:
        figures = np.where(value.is_defined, value.array, 0).reshape(shape_of(value.axes))
        return Value.of(figures.cumsum(value.axes.index(axis)), value.axes, value.unit)
    return _trailing_sum(scope, value, axis, Value.of(np.inf), call.span)


def _window(call: Call, scope: Scope, axis: Axis, value: Value, length: Value, cyclic: Value | None = None) -> Value:
    span = call.arguments[1].span
    value, length = value.numeric(call.arguments[0].span), length.numeric(span)
    if length.unit and length.unit.dimension:
        raise fault(
            span, f"a window's length is a number of steps, but this is in `{length.unit}`", "divide it by the step"
        )
    common_unit(span, PURE, length.unit)
    steps = length.numbers(span, "a window's length")
    if (wrong := (steps < 0) | ~np.isclose(steps, np.rint(steps), 1e-12, 0)).any():
        first = int(np.argmax(wrong))
        message = (
            f"a window's length is a whole number, but this is {steps[first]:g}{length.origin('', span).where(first)}"
        )
        raise fault(span, message, "round it with `ceil(...)`")
    length = length.holding(np.rint(steps))
    within = _trailing_sum(scope, value, axis, length, call.span)
    if cyclic is None:
        return within
    return arithmetic.add(scope, call.span, within, _wrapped(call.keywords[0].value, value, axis, length, cyclic))


def _wrapped(flag: Expression, value: Value, axis: Axis, length: Value, cyclic: Value) -> Value:
    """What a window that is cut short at the start takes from the end. No point counts twice."""
    axes = union([value.axes, length.axes, cyclic.axes], flag.span)
    so_far, stride = positions_on(axis, axes) + 1, size_of(axes[axes.index(axis) + 1 :])
    lacking = np.minimum(length.to(axes).array, len(axis)).astype(np.int64) - so_far
    counts = np.maximum(lacking, 0) * cyclic.to(axes).mask(flag.span)
    check_size(counts.sum(), flag.span, "in its sums")
    point, back = ragged_range(counts)
    return value.to(axes).take(point + (len(axis) - so_far[point] - back) * stride, ()).sum_into(point, axes)


def _added(call: Call, scope: Scope) -> Value:
    """The rise along the axis. Retiring is no negative addition, so candidates with timing keep their own account."""
    value = number_argument(call, scope)
    if call.over is None and isinstance(scope, MemberScope) and scope.declaration.axes and scope.declaration.is_planned:
        call = (
            replace(call, over=scope.declaration.axes)
            if scope.study.axis(scope.declaration.axes[0]) in value.axes
            else call
        )
    if call.over is None and all(axis.components for axis in value.axes):
        return value
    value, axis = _along(call, scope, value)
    timed = Affine.of_constants(np.zeros(len(value.data)))
    for additions in scope.study.additions:
        marked = np.zeros(scope.study.draft.width, bool)
        marked[additions.columns] = True
        part, rest = value.affine.split(marked)
        account = additions.ordered if call.function.text == "ordered" else additions.entering
        timed += part.substituted(account.sum_into(additions.columns, len(marked)))
        value = value.holding(rest)
    before = shifted(value, axis, -1, call.span)
    return replace(value, kind="number").holding(value.affine - before.affine * before.is_defined + timed)


def _retired(call: Call, scope: Scope) -> Value:
    """How much larger it would be, had no retirable set lost anything so far."""
    value = replace(number_argument(call, scope), kind="number")
    draft, gone = scope.study.draft, Affine.of_constants(np.zeros(len(value.data)))
    retirable = np.zeros(draft.width, bool)
    for retirements in scope.study.retirements:
        retirable[retirements.columns] = True
        at_start = Affine.of_constants(retirements.at_start) - Affine.of_columns(retirements.columns)
        gone += value.affine.linear.substituted(at_start.sum_into(retirements.columns, draft.width))
    if value.affine.mentions(with_dependents(draft.blocks, retirable) & ~retirable).any():
        raise fault(call.span, "`retired` takes sizes and `present`, times data", "move the other factors outside it")
    return value.holding(gone)


FUNCTIONS: Functions = {
    **{
        name: (
            function,
            Signature(f"{name}({arguments} over axis)", 1, most, ("over",), ("joined",) if name in _LINKS else ()),
        )
        for name, function, arguments, most in [
            ("prev", _on_timeline(_neighbour), "x, first", 2),
            ("next", _on_timeline(_neighbour), "x, last", 2),
            ("cycle", _on_timeline(_neighbour), "x", 1),
            ("first", _on_timeline(_end), "x", 1),
            ("last", _on_timeline(_end), "x", 1),
            ("cumsum", _on_timeline(_cumsum), "x", 1),
            ("added", _added, "x", 1),
            ("ordered", _added, "x", 1),
        ]
    },
    "window": (_on_timeline(_window), Signature("window(x, n over axis)", 2, 2, ("over",), ("cyclic", "joined"))),
    "retired": (_retired, Signature("retired(x)")),
}
