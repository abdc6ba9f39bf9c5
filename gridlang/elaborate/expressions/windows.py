"""A window is a study over a few periods of its series. These rules make it mean what the whole study means there.

A figure that is worked out across periods, such as the year's peak, comes from the whole series. A sum of decisions
across periods holds only the window's terms, each of which can be traced to its period.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions.indexing import Axes, positions_on
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import MemberScope, Scope, Study, Symbol
from gridlang.errors import Span
from gridlang.model.affine import Affine
from gridlang.model.axes import Axis, Origin
from gridlang.syntax.expressions import Call, Keyword, Name

_REDUCTIONS = ("sum", "mean", "count", "max", "min", "any", "all", "norm")
_ALONG_AN_AXIS = ("prev", "next", "cycle", "first", "last", "cumsum", "window", "rank", "position", "spacing")


def windowed_axes(scope: Scope, axes: Axes) -> Axes:
    """Those of the axes that hold only the periods of a window."""
    window = scope.study.window
    return tuple(axis for axis in axes if window is not None and axis.name in window.axes)


def twin_of(scope: Scope) -> Scope:
    """The same scope of the study over the whole series."""
    assert scope.study.window is not None
    return same_scope_in(scope.study.window.whole, scope)


def same_scope_in(study: Study, scope: Scope) -> Scope:
    """`study` has the same statements as the scope's own."""
    if not isinstance(scope, MemberScope):
        return study
    # A component with no set has an empty one made for it, which is not among the axes.
    return (study.axes.get(scope.axis.name) or Symbol(scope.declaration, study)).resolve()


def within_window(scope: Scope, whole: Value) -> Value:
    """A value of the whole series, at the window's periods."""
    window, cut = scope.study.window, windowed_axes(scope, whole.axes)
    assert window is not None
    axes = tuple(window.part_of(axis) if axis in cut else axis for axis in whole.axes)
    return whole.to(axes, {axis: window.positions[positions_on(axis, axes)] for axis in axes if axis in cut})


def as_in_whole_series(call: Call, scope: Scope, value: Value) -> Value:
    """`value` is what the call gives within the window."""
    if scope.study.window is None or not value.is_known or not _looks_across_periods(call, scope):
        return value
    return within_window(scope, twin_of(scope).evaluate(call))


def _looks_across_periods(call: Call, scope: Scope) -> bool:
    window, function = scope.study.window, call.function.text
    assert window is not None
    if function not in (*_REDUCTIONS, *_ALONG_AN_AXIS):
        return False
    if call.by is not None:
        key = call.by.value if isinstance(call.by, Keyword) else call.by
        if windowed_axes(scope, scope.evaluate(key).axes):
            return True
    if call.over is not None:
        return any(name.text in window.axes for name in call.over)
    if function in _REDUCTIONS and (call.by is not None or len(call.arguments) > 1):
        return False
    if isinstance(first := call.arguments[0], Name) and first.text in window.axes:
        return True
    return any(windowed_axes(scope, scope.evaluate(each).axes) for each in (first, call.where) if each is not None)


def traceable(scope: Scope, value: Value, kept: Axes, span: Span) -> Value:
    """Ready for a sum onto the `kept` axes. If that is across periods, each constant becomes a term of its period."""
    summed = [axis for axis in windowed_axes(scope, value.axes) if axis not in kept]
    if not summed:
        return value
    constants = np.where(np.isfinite(value.affine.constant), value.affine.constant, 0)
    ones = _ones(scope, summed[0], span).take(positions_on(summed[0], value.axes))
    return replace(value, kind="number").holding(value.affine - constants + ones * constants)


def _ones(scope: Scope, axis: Axis, span: Span) -> Affine:
    """A column for each period, which is fixed at 1."""
    study, origin = scope.study, Origin.whole(axis.name, span, (axis,))
    block = study.once(("ones", axis), span, axis.name, lambda: study.draft.variables(origin, 1, 1))
    return Affine.of_columns(block.columns)
