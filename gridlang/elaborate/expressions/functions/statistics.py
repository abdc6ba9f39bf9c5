"""Figures over outcomes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions.functions.prices import sources_of_requirement
from gridlang.elaborate.expressions.functions.signature import Functions, Signature, number_argument
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Scope, Study
from gridlang.errors import Span, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, flagged
from gridlang.model.columns import BLIND, Node, Op
from gridlang.model.information import column_steps, with_dependents
from gridlang.model.uncertainty import Law, Outage, Region, Scenarios, Uncertainty
from gridlang.syntax.expressions import Call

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
    op, value = Op(call.function.text), number_argument(call, scope)
    _refuse_lumped_duals(scope.study, op, value, call.span)
    return statistic(scope.study, op, value, call.span, level)


def _refuse_lumped_duals(study: Study, op: Op, value: Value, span: Span) -> None:
    """A dual is summed over outcomes, which gives its mean and says nothing else of it."""
    blocks = study.draft.blocks
    for node in (each for each in blocks if isinstance(each, Node) and each.op is Op.DUAL):
        is_dual = flagged(node.columns, study.draft.width)
        if not value.affine.mentions(with_dependents(blocks, is_dual)).any():
            continue
        followed = dependence(study, Affine.of_columns(node.columns))
        lumped = [each for each in sources_of_requirement(study, node.detail) if each not in followed]
        # Beside a set or an outage, a statistic can still range over the scenarios.
        for source in (each for each in lumped if not followed or isinstance(each.form, _LAWS)):
            if op is not Op.NOMINAL and (op is not Op.EXPECTED or source in dependence(study, value.affine)):
                message = f"`{node.origin.name}` is one figure for all outcomes of `{source.name}`"
                hint = "`marginal` gives it in each scenario" if isinstance(source.form, Scenarios) else None
                raise fault(span, f"{message}, so `{op.value}` cannot range over it", hint)


FUNCTIONS: Functions = {
    **{name: (_statistic, Signature(f"{name}(x)")) for name in ("expected", "sd", "worst", "nominal")},
    "cvar": (_statistic, Signature("cvar(x, 80%)", 2, 2)),
}
