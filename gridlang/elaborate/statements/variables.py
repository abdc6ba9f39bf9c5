"""`var`, and the params that `sizing` turns into decisions."""

from __future__ import annotations

from dataclasses import replace

from gridlang.elaborate.expressions.declared_types import Type, declared_type, fit_axes
from gridlang.elaborate.expressions.indexing import Axes, union
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.inputs.layouts import Wanted
from gridlang.elaborate.inputs.literals import stated_value
from gridlang.elaborate.inputs.params import param_value
from gridlang.elaborate.names.scopes import MemberScope, Symbol
from gridlang.elaborate.statements.candidates import plan, plan_axes
from gridlang.elaborate.statements.decisions import ENDLESS, ONE, ZERO, Domain, decide
from gridlang.elaborate.statements.presence import gate_of, schedule_of
from gridlang.errors import fault
from gridlang.model.axes import Origin
from gridlang.model.units import PURE, Unit
from gridlang.syntax import statements as st
from gridlang.syntax.expressions import Range


def declared_axes(symbol: Symbol) -> Axes:
    assert isinstance(symbol.declaration, st.Array)
    scope = symbol.scope
    axes = scope.study.distinct_axes(symbol.declaration.axes)
    for name, axis in zip(symbol.declaration.axes or [], axes, strict=True):
        if axis in scope.own_axes:
            raise fault(name.span, f"every member of `{name.text}` has its own `{symbol.name}` already")
    return union([(*scope.own_axes, *axes)], symbol.span)


def declared_unit(symbol: Symbol) -> Unit:
    assert isinstance(symbol.declaration, st.Array)
    name = symbol.declaration.type
    if name is None or (name.text in ("binary", "integer") and not isinstance(symbol.declaration, st.Total)):
        return PURE
    declared = declared_type(symbol.scope, name)
    if declared.kind != "number" or declared.unit is None:
        raise fault(name.span, f"only a param can be a `{name.text}`", "a yes-or-no decision is `binary`")
    return declared.unit


def declared_domain(symbol: Symbol, bounds: Range | None, origin: Origin) -> Domain:
    assert isinstance(symbol.declaration, st.Array)
    kind = symbol.declaration.type.text if symbol.declaration.type else ""
    domain = Domain(
        bounds.span if bounds else symbol.span, integer=kind in ("binary", "integer"), binary=kind == "binary"
    )
    if bounds is None:
        return replace(domain, lower=ZERO, upper=ONE) if kind == "binary" else domain
    wanted = Wanted(symbol.name, bounds.span, origin.axes, Type(unit=origin.unit))
    lower, upper = (stated_value(symbol.scope, limit, wanted) for limit in (bounds.first, bounds.last))
    if kind == "binary":
        lower, upper = (limit.holding(limit.numbers(bounds.span, "the range of a binary")) for limit in (lower, upper))
        lower, upper = lower.holding(lower.array.clip(min=0)), upper.holding(upper.array.clip(max=1))
    return replace(domain, lower=lower, upper=upper)


def define_var(symbol: Symbol) -> Value:
    assert isinstance(symbol.declaration, st.Var)
    origin = Origin.whole(symbol.qualified, symbol.span, declared_axes(symbol), declared_unit(symbol))
    domain = declared_domain(symbol, symbol.declaration.bounds, origin)
    return decide(symbol.scope, symbol.name, origin, domain, gate_of(symbol.scope, origin.axes))


def define_param(symbol: Symbol) -> Value:
    scope = symbol.scope
    sizes = scope.declaration.sizing or [] if isinstance(scope, MemberScope) else []
    size = next((each for each in sizes if each.name.text == symbol.name), None)
    if size is None or not isinstance(scope, MemberScope):
        return param_value(symbol)
    span = size.name.span
    limit = fit_axes(param_value(symbol, last_resort=ENDLESS).numeric(span), plan_axes(scope), scope.axis.name, span)
    if schedule_of(scope) is not None:
        # A member that is never there pays for no size, and must not seem to be built.
        limit = limit.holding(limit.affine * gate_of(scope, limit.axes).is_scheduled(limit.axes))
    spelling = next((each.type for each in symbol.lineage() if each.type is not None), None)
    unit = scope.study.unit(spelling) if spelling else limit.unit or PURE
    return plan(scope, symbol.name, span, limit, unit, integer=False, module=size.module)
