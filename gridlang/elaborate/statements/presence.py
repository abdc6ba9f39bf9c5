"""Whether a member counts: the planner builds it, a schedule or the operator switches it, and an outage takes it."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.indexing import Axes, points_in, union
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import MemberScope, Scope, Symbol
from gridlang.elaborate.statements.candidates import only_grows, plan, plan_axes
from gridlang.elaborate.statements.decisions import ONE, ZERO, Domain, Gate, decide
from gridlang.elaborate.statements.inequalities import Inequality, add_rows
from gridlang.errors import fault
from gridlang.model.affine import Affine
from gridlang.model.axes import Origin
from gridlang.model.uncertainty import Uncertainty
from gridlang.model.units import PURE
from gridlang.syntax import statements as st


def define_implicit(symbol: Symbol) -> Value:
    scope = symbol.scope
    assert isinstance(scope, MemberScope)
    unplanned = schedule_of(scope) or Value.of(np.ones(len(scope.axis)), scope.own_axes)
    match symbol.name:
        case "self":
            return Value.of_axis(scope.axis)
        case "source":
            assert scope.source is not None
            return scope.source
        case "present":
            return (_switch(scope) if scope.declaration.keyword == "switchable" else _built(scope)) or unplanned
    conditions = [_switch(scope) or _built(scope) or unplanned, *_standing(scope).values()]
    return reduce(lambda left, right: arithmetic.multiply(scope, symbol.span, left, right), conditions)


def schedule_of(scope: MemberScope) -> Value | None:
    """What the set assigns to `present`, where that is no param of its own."""
    assignment, declaration = scope.assignments.get("present"), scope.declaration
    if assignment is None or isinstance(scope.values["present"].declaration, st.Param):
        return None
    span = assignment.value.span
    if declaration.keyword != "set" and (declaration.axes or declaration.switching or not declaration.sizing):
        hint = "assign it in a plain set, or in a candidate that is sized once; otherwise `require` what is to hold"
        raise fault(assignment.span, f"the plan decides when a member of `{scope.axis.name}` is present", hint)

    def compute() -> Value:
        stated = scope.evaluate(assignment.value)
        stated = stated.to(union([scope.own_axes, stated.axes], span))
        return Value.of(stated.mask(span), stated.axes)

    return scope.study.once((scope, "schedule"), span, f"{scope.prefix}present", compute)


def _scheduled(scope: MemberScope, axes: Axes) -> Value | None:
    if (schedule := schedule_of(scope)) is None:
        return None
    kept = tuple(axis for axis in schedule.axes if axis in axes)
    return Value.of(schedule.sum_into(points_in(kept, schedule.axes), kept).array > 0, kept)


def _built(scope: MemberScope) -> Value | None:
    span = scope.declaration.name.span
    if not scope.declaration.is_planned or scope.declaration.sizing:
        return None
    return scope.study.once(
        (scope, "built"), span, f"{scope.prefix}present", lambda: plan(scope, "present", span, ONE, PURE, True)
    )


def _switch(scope: MemberScope) -> Value | None:
    declaration, span = scope.declaration, scope.declaration.name.span
    if declaration.keyword != "switchable" and declaration.switching is None:
        return None
    name = "present" if declaration.keyword == "switchable" else "in_service"

    def compute() -> Value:
        axes = union([plan_axes(scope), scope.study.distinct_axes(declaration.switching)], span)
        origin = Origin.whole(scope.prefix + name, span, axes)
        switch = decide(scope, name, origin, Domain(span, ZERO, ONE, integer=True, binary=True))
        if built := _built(scope):
            add_rows(scope, origin.derived("built"), Inequality(span, switch, built))
        return switch

    return scope.study.once((scope, "switch"), span, scope.prefix + name, compute)


def _standing(scope: MemberScope) -> dict[Uncertainty, Value]:
    """For each outage that can strike the set, 1 for the members that it spares."""
    for symbol in scope.study.values.values():
        if isinstance(symbol.declaration, st.OutageDeclaration):
            struck = {name.text for budget in symbol.declaration.budgets for name in budget.sets}
            if struck & {scope.axis.name, *scope.axis.components}:
                symbol.resolve()
    return {
        source: Value(scope.own_axes, -Affine.of_columns(np.maximum(columns, 0)) * (columns >= 0) + 1.0)
        for source, columns in scope.study.failures.get(scope.axis, {}).items()
        if (columns >= 0).any()
    }


def gate_of(scope: Scope, axes: Axes) -> Gate:
    """For something on these axes. Along an axis that it lacks, a member counts if it is present anywhere."""
    if not isinstance(scope, MemberScope):
        return Gate()
    built, switch = _built(scope), _switch(scope)
    follows_switch = switch is not None and (
        built is None or all(axis in axes or len(axis) == 1 for axis in switch.axes)
    )
    present = switch if follows_switch else built
    if present is not None and (kept := tuple(axis for axis in present.axes if axis in axes)) != present.axes:
        key, span = (scope, follows_switch, kept), scope.declaration.name.span
        whole, growing = present, not follows_switch and only_grows(scope)
        present = scope.study.once(key, span, "presence", lambda: _ever(scope, whole, kept, growing))
    return Gate(present, _standing(scope), _scheduled(scope, axes))


def _ever(scope: MemberScope, present: Value, axes: Axes, growing: bool) -> Value:
    if growing:
        stage = present.axes[1]
        return present.to(axes, {stage: np.full(len(scope.axis), len(stage) - 1)})
    group = points_in(axes, present.axes)
    order = np.argsort(group, kind="stable")
    origin = Origin.whole(f"any({scope.prefix}present)", scope.declaration.name.span, axes)
    return replace(present, axes=axes).holding(
        scope.study.draft.largest(origin, present.affine.take(order), group[order])
    )
