"""Whether a member counts: the planner builds it, the operator switches it, and an outage takes it away."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.indexing import Axes, points_in, union
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import MemberScope, Scope, Symbol
from gridlang.elaborate.statements.candidates import plan, plan_axes
from gridlang.elaborate.statements.decisions import ONE, ZERO, Domain, Gate, decide
from gridlang.elaborate.statements.inequalities import Inequality, add_rows
from gridlang.model.affine import Affine
from gridlang.model.axes import Origin
from gridlang.model.uncertainty import Uncertainty
from gridlang.model.units import PURE
from gridlang.syntax import statements as st


def define_implicit(symbol: Symbol) -> Value:
    scope = symbol.scope
    assert isinstance(scope, MemberScope)
    always = Value.of(np.ones(len(scope.axis)), scope.own_axes)
    match symbol.name:
        case "self":
            return Value.of_axis(scope.axis)
        case "source":
            assert scope.source is not None
            return scope.source
        case "present":
            return (_switch(scope) if scope.declaration.keyword == "switchable" else _built(scope)) or always
    conditions = [_switch(scope) or _built(scope) or always, *_standing(scope).values()]
    return reduce(lambda left, right: arithmetic.multiply(scope, symbol.span, left, right), conditions)


def _built(scope: MemberScope) -> Value | None:
    span = scope.declaration.name.span
    if scope.declaration.keyword != "candidate" or scope.declaration.sizing:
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
        only_grows = not follows_switch and not scope.stated(st.Timing)
        whole = present
        present = scope.study.once(key, span, "presence", lambda: _ever(scope, whole, kept, only_grows))
    return Gate(present, _standing(scope))


def _ever(scope: MemberScope, present: Value, axes: Axes, only_grows: bool) -> Value:
    if only_grows:
        stage = present.axes[1]
        return present.to(axes, {stage: np.full(len(scope.axis), len(stage) - 1)})
    group = points_in(axes, present.axes)
    order = np.argsort(group, kind="stable")
    origin = Origin.whole(f"any({scope.prefix}present)", scope.declaration.name.span, axes)
    return replace(present, axes=axes).holding(
        scope.study.draft.largest(origin, present.affine.take(order), group[order])
    )
