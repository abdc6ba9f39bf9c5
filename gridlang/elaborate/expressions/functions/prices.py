"""What a requirement costs: its dual, and its marginal cost in each scenario."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.functions.signature import Functions, Signature
from gridlang.elaborate.expressions.lookups import owner_of, through
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Scope, Study, Symbol
from gridlang.errors import did_you_mean, fault
from gridlang.model.affine import Affine
from gridlang.model.axes import Origin, size_of
from gridlang.model.columns import BLIND, Op
from gridlang.model.information import column_steps
from gridlang.model.uncertainty import Scenarios, Uncertainty
from gridlang.syntax.expressions import Attribute, Call, Name
from gridlang.syntax.statements import Goal


def sources_of_requirement(study: Study, name: str) -> list[Uncertainty]:
    draft = study.draft
    named = [rows for rows in draft.rows if rows.origin.name == name]
    return [
        source
        for source in draft.uncertainties
        if any(rows.mentions(column_steps(draft.blocks, source) > BLIND).any() for rows in named)
    ]


def _dual(call: Call, scope: Scope) -> Value:
    return _of_requirement(call, scope, lambda rows: _node(scope.study, call, rows))


def _marginal(call: Call, scope: Scope) -> Value:
    study = scope.study

    def of(rows: Origin) -> Value:
        scenarios = [each for each in sources_of_requirement(study, rows.name) if isinstance(each.form, Scenarios)]
        last_news = (np.full(size_of(rows.axes), each.columns[each.steps.argmax()]) for each in scenarios)
        return _node(study, call, rows, *map(Affine.of_columns, last_news))

    value = _of_requirement(call, scope, of)
    return arithmetic.negated(value) if any(goal.keyword == "maximize" for goal in study.stated(Goal)) else value


def _node(study: Study, call: Call, rows: Origin, *follows: Affine) -> Value:
    unit = (study.objective_unit() / rows.unit).coherent
    origin = Origin.whole(call.span.text, call.span, rows.axes, unit)
    return Value(rows.axes, study.draft.node(origin, Op.DUAL, *follows, detail=rows.name), unit)


def _of_requirement(call: Call, scope: Scope, figure: Callable[[Origin], Value]) -> Value:
    study, function = scope.study, call.function.text

    def of(symbol: Symbol | None) -> Value | None:
        return None if symbol is None else figure(symbol.resolve())

    match call.arguments[0]:
        case Attribute(owner=owner, name=name):
            return through(
                scope, owner_of(scope, owner), name, lambda each: of(each.requirements.get(name.text)), "requirement"
            )
        case Name(text=text) as name:
            if value := of(scope.requirements.get(text) or study.requirements.get(text)):
                return value
            known = [*scope.requirements, *study.requirements]
            raise fault(name.span, f"unknown requirement `{text}`", did_you_mean(text, known))
    hint = f"select afterwards: `{function}(balance)[hour = 3]`"
    raise fault(call.arguments[0].span, f"`{function}` takes the name of a requirement", hint)


def _account(call: Call, scope: Scope) -> Value:
    """It rests on the whole model, so the statement `statistics` works it out beforehand."""
    if call not in scope.study.evaluated:
        raise fault(call.span, f"`{call.function.text}` can only stand in the figures of `statistics`")
    return scope.study.evaluated[call]


FUNCTIONS: Functions = {
    "contribution": (_account, Signature("contribution(total)")),
    "earnings": (_account, Signature("earnings(requirement)", 0, 1)),
    "dual": (_dual, Signature("dual(requirement)")),
    "marginal": (_marginal, Signature("marginal(requirement)")),
}
