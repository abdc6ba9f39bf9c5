"""`refuse` and `warn`. A warning that rests on decisions waits for the plan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.indexing import union
from gridlang.elaborate.expressions.values import Value, both_defined, common_unit
from gridlang.elaborate.names.scopes import Scope
from gridlang.elaborate.statements.presence import gate_of
from gridlang.errors import fault
from gridlang.model.affine import Affine
from gridlang.model.axes import Axis, Origin
from gridlang.model.model import ALTERNATIVE, Output
from gridlang.model.units import PURE
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st


def needs_whole_study(alarm: st.Alarm) -> bool:
    calls = (each for each in ex.walk(alarm.condition) if isinstance(each, ex.Call))
    return alarm.keyword == "warn" and any(call.function.text == "costless" for call in calls)


def raise_alarm(scope: Scope, alarm: st.Alarm) -> None:
    study, span = scope.study, alarm.condition.span
    due = arithmetic.condition(scope, span, scope.evaluate(alarm.condition))
    due = due.to(union([scope.own_axes, due.axes], span))
    message = _message(scope, alarm.message)
    origin = due.origin(message, span)
    if not due.is_known and alarm.keyword == "warn":
        study.draft.outputs.append(Output(origin.take(due.is_defined), due.affine.take(due.is_defined), "warning"))
    elif len(points := np.flatnonzero(due.mask(span))):
        others = f", and at {len(points) - 1} more" if len(points) > 1 else ""
        where = origin.where(points[0]).strip()
        message += f" ({where}{others})" if where else ""
        if alarm.keyword == "refuse":
            raise fault(span, message)
        study.warn(span, message)


def set_watch(scope: Scope, watch: st.Watch) -> None:
    """Its output is the excess of each alternative. Being affine, that adds no column to the model."""
    span = watch.holds.span
    if watch.keyword != "warn":
        raise fault(watch.span, "only a `warn` takes `unless`", "write `refuse ... when not ...`, or `require` it")
    mask = scope.evaluate(watch.where) if watch.where else Value.of(1, kind="flag")
    excesses = list(_excesses(scope, watch.holds))
    axes = union([scope.own_axes, mask.axes, *(each.axes for each in excesses)], span)
    unit = common_unit(span, *(each.unit for each in excesses)) or PURE
    watched = mask.to(axes).mask(watch.where.span if watch.where else span) & gate_of(scope, axes).is_scheduled(axes)
    if not watched.any():
        return
    excesses = [each.to(axes) for each in excesses]
    if (defined := both_defined(*excesses)) is not None:
        watched &= defined
    alternatives = Axis(ALTERNATIVE, tuple(range(len(excesses))))
    origin = Origin.whole(_message(scope, watch.message), span, (alternatives, *axes), unit)
    expression = Affine.stack([each.affine.take(watched) for each in excesses])
    scope.study.draft.outputs.append(Output(origin.take(np.tile(watched, len(excesses))), expression, "warning"))


def _excesses(scope: Scope, relation: ex.Expression) -> Iterator[Value]:
    match relation:
        case ex.Logic(operators=["or", *_], operands=operands):
            for operand in operands:
                yield from _excesses(scope, operand)
        case ex.Comparison(operators=["<=" | ">=" as operator], operands=operands):
            sides = [scope.evaluate(each).numeric(each.span) for each in operands]
            yield arithmetic.subtract(scope, relation.span, *(sides if operator == "<=" else sides[::-1]))
        case _:
            raise fault(relation.span, "`unless` takes `a <= b` or `a >= b`, or several joined by `or`")


def _message(scope: Scope, message: ex.String) -> str:
    return str(scope.evaluate(message).scalar(message.span, "a message").array[0])
