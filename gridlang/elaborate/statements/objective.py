"""The objective, and its parts as the user wrote them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.declared_types import Type, evaluate_as
from gridlang.elaborate.expressions.functions.statistics import dependence, statistic
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import MemberScope, Study
from gridlang.elaborate.statements.inequalities import NOT_A_NUMBER
from gridlang.elaborate.statements.outputs import shown_unit
from gridlang.elaborate.statements.totals import shares
from gridlang.errors import Span, fault, note
from gridlang.model.affine import Affine
from gridlang.model.axes import Origin
from gridlang.model.columns import BLIND, Node, Op, Variables
from gridlang.model.model import Output, Record
from gridlang.model.rows import Objective
from gridlang.model.uncertainty import Law, Outage, Scenarios, Uncertainty
from gridlang.model.units import PURE
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st

_Parts = list[tuple[str, Value]]
_LINEAR = ("sum", "mean", "expected", "nominal")


def set_objective(study: Study) -> None:
    goals = study.stated(st.Goal)
    if not goals:
        study.warn(
            Span(study.library.root.file),
            "the study has no objective, so any feasible plan will do",
            "add `minimize ...`",
        )
        return
    goal, span = goals[0], goals[0].value.span
    if len(goals) > 1:
        raise fault(goals[1].span, "a study has one objective", None, note(goal.span, "the other is here"))
    value = study.goal_value(goal).scalar(span, "the objective")
    if not value.is_defined.all() or not np.isfinite(value.affine.at(np.ones(value.affine.width))).all():
        raise fault(span, "the objective is infinite or not a number", NOT_A_NUMBER)
    origin = Origin.whole("objective", goal.span, (), shown_unit(study, value, goal.unit))
    parts = _parts(study, goal.value)
    if sources := dependence(study, value.affine):
        for source in sources:
            _refuse_unless_investment(study, value.affine, source, span)
        value = statistic(study, Op.NOMINAL, value, span)
        parts = [(name, statistic(study, Op.NOMINAL, part, span)) for name, part in parts]
        study.draft.records.append(
            Record("nominal objective", origin, "exact", "an outage does not undo what is spent")
        )
    sense = 1 if goal.keyword == "minimize" else -1
    gap = None if goal.within is None else _gap(study, goal.within)
    study.draft.objective = Objective(origin, value.affine * sense, sense, gap=gap)
    by_name: dict[str, Affine] = {}
    for name, part in parts:
        by_name[name] = part.affine + by_name.get(name, 0.0)
    for name, expression in by_name.items():
        if expression.matrix.nnz or expression.constant.any():
            study.draft.outputs.append(Output(origin.named(name), expression, "part"))


def _gap(study: Study, within: ex.Expression) -> float:
    gap = evaluate_as(study, within, Type(unit=PURE)).scalar(within.span, "a gap").numbers(within.span, "a gap")[0]
    if not 0 <= gap < 1:
        raise fault(within.span, "a gap is a share below 1", "write it as in `within 1%`")
    return float(gap)


def _refuse_unless_investment(study: Study, cost: Affine, source: Uncertainty, span: Span) -> None:
    """An objective may depend on an outage only in that a member's fixed spending is off while it is out."""
    reacts = np.zeros(study.draft.width, bool)
    reacts[source.columns[-1]] = True
    for block in study.draft.blocks:
        if isinstance(block, Variables):
            for info in (info for info in block.information if info.source == source.name):
                reacts[block.place] |= info.steps > BLIND
        elif isinstance(block, Node) and source.name not in block.sources:
            reacts[block.place] = any(operand.mentions(reacts).any() for operand in block.operands)
    if not isinstance(source.form, Outage) or cost.mentions(reacts).any():
        hint = (
            "say which: `expected(...)` or `cvar(..., 80%)`"
            if isinstance(source.form, Law | Scenarios)
            else "it has no probabilities, so say which: `worst(...)` or `nominal(...)`"
        )
        raise fault(span, f"the objective depends on `{source.name}`, so it is not one number", hint)


def _parts(study: Study, expression: ex.Expression) -> _Parts:
    """Named summands, each on the axes of the whole."""
    whole = study.evaluate(expression)
    found = _split(study, expression) or [(expression.span.text.strip(), whole)]
    return [(name, replace(part.to(whole.axes), defined=whole.defined)) for name, part in found]


def _split(study: Study, expression: ex.Expression) -> _Parts:
    match expression:
        case ex.Arithmetic(operators=["+" | "-", *_] as signs, operands=operands):
            return [
                each
                for sign, operand in zip(["+", *signs], operands, strict=True)
                for each in _signed(study, sign, operand)
            ]
        case ex.Unary(operator="+" | "-" as sign, operand=operand):
            return _signed(study, sign, operand)
        case ex.Arithmetic(operators=operators, operands=operands) if "^" not in operators:
            varying = [position for position, operand in enumerate(operands) if not study.evaluate(operand).is_known]
            if len(varying) == 1 and ["*", *operators][varying[0]] == "*":
                before, after = operands[: varying[0]], operands[varying[0] + 1 :]
                return _through(
                    study, operands[varying[0]], lambda part: replace(expression, operands=[*before, part, *after])
                )
        case ex.Call(function=ex.Name(text=function), arguments=[argument]) if function in _LINEAR:
            return _through(study, argument, lambda part: replace(expression, arguments=[part]))
        case ex.Name(text=name) if symbol := study.values.get(name):
            if isinstance(symbol.declaration, st.Let):
                return found if len(found := _parts(study, symbol.declaration.value)) > 1 else []
            if isinstance(symbol.declaration, st.Total):
                return [
                    (
                        f"{name}: {scope.axis.name if isinstance(scope, MemberScope) else statement.value.span.text}",
                        share,
                    )
                    for scope, statement, share in shares(symbol)
                ]
    return []


def _signed(study: Study, sign: str, operand: ex.Expression) -> _Parts:
    return [(name, arithmetic.negated(part) if sign == "-" else part) for name, part in _parts(study, operand)]


def _through(study: Study, inner: ex.Expression, around: Callable[[ex.Expression], ex.Expression]) -> _Parts:
    """The parts of `inner`, each put through the linear expression around it."""
    parts = _parts(study, inner)
    if len(parts) == 1 and parts[0][0] == inner.span.text.strip():
        return []
    found = []
    for name, part in parts:
        stand_in = ex.Expression(inner.span)
        study.evaluated[stand_in] = part
        found.append((name, study.evaluate(around(stand_in))))
    return found
