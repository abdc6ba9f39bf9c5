"""What `candidate` and `retirable` add: what stands at each stage, which only grows or only shrinks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions.declared_types import Type, evaluate_as, fit_axes
from gridlang.elaborate.expressions.functions.shifts import shifted
from gridlang.elaborate.expressions.indexing import Axes, positions_on
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import MemberScope, Retirements
from gridlang.elaborate.statements.decisions import ENDLESS, NO_FLOOR, ZERO, Domain, decide
from gridlang.elaborate.statements.inequalities import Inequality, add_rows
from gridlang.elaborate.statements.timing import ordered_ahead
from gridlang.elaborate.uncertainty import reactions
from gridlang.errors import Span, fault
from gridlang.model.arrays import Flags
from gridlang.model.axes import Origin
from gridlang.model.model import Output
from gridlang.model.units import PURE, Unit
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st


def plan_axes(scope: MemberScope) -> Axes:
    axes = scope.study.distinct_axes(scope.declaration.axes)
    for name, axis in zip(scope.declaration.axes or [], axes, strict=True):
        if axis.components:
            raise fault(name.span, f"`{name.text}` is a set of members, not an ordered axis")
    return (scope.axis, *axes)


def only_grows(scope: MemberScope) -> bool:
    return scope.declaration.keyword == "candidate" and not scope.stated(st.Timing)


def plan(
    scope: MemberScope,
    name: str,
    span: Span,
    limit: Value,
    unit: Unit,
    integer: bool,
    module: ex.Expression | None = None,
) -> Value:
    """What stands at each stage, within `limit`. With a `module`, it changes by whole multiples of that."""
    origin = Origin.whole(scope.prefix + name, span, plan_axes(scope), unit)
    may_fail = reactions.range_may_fail(scope, name, reactions.information(scope, name, origin, is_plan=True))
    lower, upper = (NO_FLOOR, ENDLESS) if may_fail else (ZERO, limit)
    standing = decide(scope, name, origin, Domain(span, lower, upper, integer, binary=integer), role="plan")
    changes = _retired if scope.declaration.keyword == "retirable" else _ordered
    change = changes(scope, name, origin, standing, limit, may_fail)
    if module is not None:
        _in_modules(scope, name, origin, change, limit, module)
    return standing


def _ordered(scope: MemberScope, name: str, origin: Origin, standing: Value, limit: Value, may_fail: bool) -> Value:
    """What stands never shrinks, but at the end of a life."""
    decision, span = scope.decisions[name], origin.span
    if only_grows(scope):
        entering = ordered = _rise(standing, span)
        decision.ranges.append(f"{origin.name}.added")
        rising = Inequality(span, ZERO, entering, rise=-1)
        add_rows(scope, origin.derived("added"), rising, may_fail | ~_is_first(origin))
    else:
        entering, ordered = ordered_ahead(scope, name, origin, standing, decision.block.integer)
    if may_fail:
        decision.ranges.append(f"{origin.name}.limit")
        binding = (not only_grows(scope)) | _binding(limit, origin)
        add_rows(scope, origin.derived("limit"), Inequality(span, standing, limit), binding)
    scope.study.draft.outputs.append(Output(origin.derived("added"), entering.affine, "build"))
    return ordered


def _retired(scope: MemberScope, name: str, origin: Origin, standing: Value, limit: Value, may_fail: bool) -> Value:
    """All of the first stage's limit is there at the start, and what has gone does not come back."""
    decision, span, first = scope.decisions[name], origin.span, _is_first(origin)
    limits = limit.to(origin.axes).numbers(span, "what may be retired")
    at_start = limits[first][positions_on(scope.axis, origin.axes)]
    for entry in np.flatnonzero(np.isinf(at_start))[:1]:
        raise fault(span, f"`{origin.describe(entry)}` has no size to retire from", f"give it a finite `{name}`")
    leaving = standing.holding(-_rise(standing, span).affine + at_start * first)
    decision.ranges.append(f"{origin.name}.retired")
    add_rows(scope, origin.derived("retired"), Inequality(span, ZERO, leaving, rise=-1), ~first)
    if may_fail:
        decision.ranges.append(f"{origin.name}.limit")
        for side in (Inequality(span, ZERO, standing, rise=-1), Inequality(span, standing, limit)):
            add_rows(scope, origin.derived("limit"), side)
    scope.study.retirements.append(Retirements(decision.block.columns, at_start))
    scope.study.draft.outputs.append(Output(origin.derived("retired"), leaving.affine, "report"))
    return leaving


def _in_modules(
    scope: MemberScope, name: str, origin: Origin, change: Value, limit: Value, module: ex.Expression
) -> None:
    """A member whose module is zero comes in any size."""
    stated = fit_axes(evaluate_as(scope, module, Type(unit=origin.unit)), origin.axes, name, module.span)
    sizes = stated.numbers(module.span, "the size of a module")
    for entry in np.flatnonzero((sizes < 0) | np.isinf(sizes))[:1]:
        message = f"the size of a module is negative or infinite{origin.where(entry)}"
        raise fault(module.span, message, "write 0 for a member that comes in any size")
    if not sizes.any():
        return
    largest = limit.array.reshape(len(scope.axis), -1).max(axis=1) if limit.is_known else ENDLESS.array
    largest = np.broadcast_to(largest, len(scope.axis))[positions_on(scope.axis, origin.axes)]
    most = Value.of(np.where(sizes > 0, np.floor(largest / sizes * (1 + 1e-12)), 0), origin.axes)
    counted = replace(origin.derived("modules"), unit=PURE)
    count = decide(scope, name, counted, Domain(module.span, ZERO, most, integer=True), role="plan")
    whole = Inequality(module.span, change, change.holding(count.affine * sizes), equal=True)
    add_rows(scope, origin.derived("modular"), whole, sizes > 0)


def _is_first(origin: Origin) -> Flags:
    return positions_on(origin.axes[-1], origin.axes) == 0 if origin.axes[1:] else np.ones(len(origin), bool)


def _rise(standing: Value, span: Span) -> Value:
    if len(standing.axes) == 1:
        return standing
    before = shifted(standing, standing.axes[1], -1, span)
    return standing.holding(standing.affine - before.affine * before.is_defined)


def _binding(limit: Value, origin: Origin) -> Flags:
    """What never shrinks can only pass a limit where the next stage's is another."""
    if not limit.is_known or len(origin.axes) == 1:
        return np.ones(len(origin), bool)
    following = shifted(limit.to(origin.axes), origin.axes[1], 1, origin.span)
    return ~following.is_defined | (following.array != limit.to(origin.axes).array)
