"""Figures over outcomes, and duals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions.functions.signature import Functions, Signature, number_argument
from gridlang.elaborate.expressions.lookups import owner_of, through
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Scope, Study, Symbol
from gridlang.errors import Span, did_you_mean, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags
from gridlang.model.axes import Origin
from gridlang.model.columns import BLIND, Op
from gridlang.model.knowledge import column_steps
from gridlang.model.uncertainty import Law, Outage, Region, Scenarios, Uncertainty
from gridlang.syntax.expressions import Attribute, Call, Name

_LAWS, _SETS = (Law, Scenarios), (Region, Outage)


def dependence(study: Study, expression: Affine) -> dict[Uncertainty, Flags]:
    """The uncertainties that some rows depend on, and which rows."""
    draft = study.draft
    rows = {source: expression.mentions(column_steps(draft.blocks, source) > BLIND) for source in draft.uncertainties}
    return {source: marked for source, marked in rows.items() if marked.any()}


def statistic(study: Study, op: Op, value: Value, span: Span, level: float = 0.0) -> Value:
    found = dependence(study, value.affine)
    sources = [source for source in found if isinstance(source.form, _SETS if op in (Op.WORST, Op.NOMINAL) else _LAWS)]
    if op is Op.WORST and not sources:
        sources = [source for source in found if isinstance(source.form, Scenarios)]
        if found and not sources:
            raise fault(
                span, f"`{next(iter(found)).name}` follows a law, which has no worst case", "use `expected` or `cvar`"
            )
    if op is Op.SD and found and not sources:
        raise fault(span, f"`{next(iter(found)).name}` has no law, and so no deviation", "use `worst` or `nominal`")
    varying = np.logical_or.reduce([np.zeros(len(value.data), bool), *(found[source] for source in sources)])
    names = tuple(source.name for source in sources)
    node = study.draft.node_where(varying, value.origin(span.text, span), op, value.affine, sources=names, level=level)
    return replace(value, kind="number").holding(node if op is Op.SD else node + value.affine * ~varying)


def _statistic(call: Call, scope: Scope) -> Value:
    level = 0.0
    if len(call.arguments) > 1:
        level = scope.evaluate(call.arguments[1]).number(call.arguments[1].span, "a level")
        if not 0 <= level < 1:
            raise fault(
                call.arguments[1].span, f"a level is at least 0 and below 1, but this is {level:g}", "write it as `80%`"
            )
    return statistic(scope.study, Op(call.function.text), number_argument(call, scope), call.span, level)


def _dual(call: Call, scope: Scope) -> Value:
    study = scope.study

    def of(symbol: Symbol | None) -> Value | None:
        if symbol is None:
            return None
        rows: Origin = symbol.resolve()
        unit = (study.objective_unit() / rows.unit).coherent
        origin = Origin.whole(call.span.text, call.span, rows.axes, unit)
        return Value(rows.axes, study.draft.node(origin, Op.DUAL, detail=rows.name), unit)

    match call.arguments[0]:
        case Attribute(owner=owner, name=name):
            return through(
                scope, owner_of(scope, owner), name, lambda each: of(each.requirements.get(name.text)), "requirement"
            )
        case Name(text=text) as name:
            if value := of(scope.requirements.get(text) or study.requirements.get(text)):
                return value
            raise fault(
                name.span,
                f"unknown requirement `{text}`",
                did_you_mean(text, [*scope.requirements, *study.requirements]),
            )
    raise fault(
        call.arguments[0].span, "`dual` takes the name of a requirement", "select afterwards: `dual(balance)[hour = 3]`"
    )


FUNCTIONS: Functions = {
    **{name: (_statistic, Signature(f"{name}(x)")) for name in ("expected", "sd", "worst", "nominal")},
    "cvar": (_statistic, Signature("cvar(x, 80%)", 2, 2)),
    "dual": (_dual, Signature("dual(requirement)")),
}
