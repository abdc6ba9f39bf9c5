"""Evaluates an expression in a scope."""

from __future__ import annotations

import re
from functools import reduce

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.functions import call
from gridlang.elaborate.expressions.indexing import spelled
from gridlang.elaborate.expressions.lookups import axis_within, gather, owner_of, positions_of, through
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.expressions.windows import as_in_whole_series
from gridlang.elaborate.names.scopes import MemberScope, Scope
from gridlang.errors import GridError, did_you_mean, fault
from gridlang.syntax import expressions as ex
from gridlang.syntax.builder import covering

_CONSTANTS = {"inf": Value.of(np.inf, unit=None), "true": Value.of(1, kind="flag"), "false": Value.of(0, kind="flag")}
_OPERATORS = {
    "+": arithmetic.add,
    "-": arithmetic.subtract,
    "*": arithmetic.multiply,
    "/": arithmetic.divide,
    "^": arithmetic.power,
    "and": arithmetic.both,
    "or": arithmetic.either,
}
_PLACEHOLDER = re.compile(r"\{([^\W\d]\w*)\}")


def evaluate(expression: ex.Expression, scope: Scope) -> Value:
    value = _evaluated(expression, scope)
    for axis in () if value.is_known else value.axes:
        scope.study.decided_along.setdefault(axis, expression.span)
    return value


def _evaluated(expression: ex.Expression, scope: Scope) -> Value:
    span = expression.span
    match expression:
        case ex.Name():
            return _name(expression, scope)
        case ex.Number(value=number, unit=None):
            return Value.of(number) if number else Value.of(0, unit=None)
        case ex.Number(value=number, unit=ex.Name() as spelling):
            unit = scope.study.unit(spelling)
            return Value.of(number * unit.scale, unit=unit.coherent)
        case ex.String():
            return _text(expression, scope)
        case ex.Unary(operator="not", operand=operand):
            return arithmetic.complement(_condition(operand, scope))
        case ex.Unary(operator=sign, operand=operand):
            return arithmetic.negated(_number(operand, scope)) if sign == "-" else _number(operand, scope)
        case ex.Comparison():
            return _comparison(expression, scope)
        case ex.Chain():
            return _chain(expression, scope)
        case ex.Conditional():
            return _conditional(expression, scope)
        case ex.Attribute(owner=owner, name=name):
            return through(scope, owner_of(scope, owner), name, lambda members: _attribute(members, name), "attribute")
        case ex.Selection():
            return _selection(expression, scope)
        case ex.Call():
            return as_in_whole_series(expression, scope, call(expression, scope))
    raise fault(span, "a list has no axis here", "declare it as a param: `param p[hour] = [1, 2, 3]`")


def _number(expression: ex.Expression, scope: Scope) -> Value:
    return scope.evaluate(expression).numeric(expression.span)


def _condition(expression: ex.Expression, scope: Scope) -> Value:
    return arithmetic.condition(scope, expression.span, scope.evaluate(expression))


def _name(name: ex.Name, scope: Scope) -> Value:
    study = scope.study
    if name.text in _CONSTANTS:
        return _CONSTANTS[name.text]
    if symbol := scope.find(name):
        study.symbols_read.add(symbol)
        return symbol.resolve()
    if name.text in study.axes:
        return Value.of_axis(study.axis(name))
    if symbol := scope.reports.get(name.text) or study.reports.get(name.text):
        return symbol.resolve()
    raise _unknown(name, scope)


def _unknown(name: ex.Name, scope: Scope) -> GridError:
    study = scope.study
    owners = [members.axis.name for members in study.sets.values() if name.text in members.values]
    if name.text in scope.requirements or name.text in study.requirements:
        hint: str | None = f"it names a requirement; its price is `dual({name.text})`"
    elif owners:
        hint = f"did you mean `{owners[0]}.{name.text}`?"
    else:
        hint = did_you_mean(name.text, [*scope.values, *study.values, *study.axes, *_CONSTANTS])
    return fault(name.span, f"unknown name `{name.text}`", hint)


def _attribute(members: MemberScope, name: ex.Name) -> Value | None:
    symbol = members.values.get(name.text) or members.reports.get(name.text)
    return symbol.resolve() if symbol else None


def _text(string: ex.String, scope: Scope) -> Value:
    """With each `{name}` filled in, point by point if the name has axes."""
    pieces = [string.text] if string.inline else _PLACEHOLDER.split(string.text)
    fillings = [_name(ex.Name(string.span, name), scope).known(string.span, f"`{name}`") for name in pieces[1::2]]
    fillings = arithmetic.aligned(scope, string.span, *fillings)
    text = np.array([pieces[0]], dtype=object)
    for filling, following in zip(fillings, pieces[2::2], strict=True):
        text = text + np.array([spelled(label) + following for label in filling.labels.tolist()], dtype=object)
    return Value(fillings[0].axes if fillings else (), text, kind="text")


def _chain(chain: ex.Chain, scope: Scope) -> Value:
    operand = _condition if isinstance(chain, ex.Logic) else _number
    value = operand(chain.operands[0], scope)
    for operator, following in zip(chain.operators, chain.operands[1:], strict=True):
        span = chain.span if following is chain.operands[-1] else covering(chain.operands[0].span, following.span)
        value = _OPERATORS[operator](scope, span, value, operand(following, scope))
    return value


def _comparison(chain: ex.Comparison, scope: Scope) -> Value:
    sides = [scope.evaluate(operand) for operand in chain.operands]
    links = [
        arithmetic.compare(scope, chain.span, *link) for link in zip(chain.operators, sides, sides[1:], strict=False)
    ]
    return reduce(lambda left, right: arithmetic.both(scope, chain.span, left, right), links)


def _conditional(conditional: ex.Conditional, scope: Scope) -> Value:
    flag = _condition(conditional.condition, scope)
    if flag.is_known and not flag.axes:
        return scope.evaluate(conditional.then if flag.array[0] else conditional.otherwise)
    branches = (scope.evaluate(branch) for branch in (conditional.then, conditional.otherwise))
    return arithmetic.choose(scope, conditional.span, flag, *branches)


def _selection(selection: ex.Selection, scope: Scope) -> Value:
    value = scope.evaluate(selection.operand)
    keys: list[Value] = []
    for choice in selection.choices:
        axis = axis_within(scope, choice.name, value.axes)
        if axis in [key.target for key in keys]:
            raise fault(choice.name.span, f"`{choice.name.text}` is chosen twice")
        if axis is not None:
            keys.append(positions_of(scope.evaluate(choice.value), axis, choice.value.span))
    return gather(value, keys, selection.span) if keys else value
