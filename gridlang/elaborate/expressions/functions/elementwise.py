"""Functions of one point at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.functions.signature import Functions, Signature, number_argument
from gridlang.elaborate.expressions.values import Value, common_unit
from gridlang.elaborate.names.scopes import Scope
from gridlang.model.affine import Affine
from gridlang.model.units import PURE
from gridlang.syntax.expressions import Call

_OF_PURE_NUMBERS = {
    **{name: name for name in ("exp", "log", "sin", "cos", "tan", "floor", "ceil")},
    "atan": "arctan",
    "round": "rint",
}


def _of_pure_number(call: Call, scope: Scope) -> Value:
    value = number_argument(call, scope)
    common_unit(call.arguments[0].span, PURE, value.unit)
    if call.function.text in ("floor", "ceil") and value.is_known:
        # 0.3 / 0.1 is three steps, whatever rounding says.
        value = value.holding(
            np.where(np.isclose(value.array, np.rint(value.array), 1e-12, 0), np.rint(value.array), value.array)
        )
    return arithmetic.formula(scope, call.span, _OF_PURE_NUMBERS[call.function.text], PURE, value)


def _abs(call: Call, scope: Scope) -> Value:
    value = replace(number_argument(call, scope), kind="number")
    if value.is_known:
        return value.holding(np.abs(value.array))
    size = len(value.data)
    both_signs = Affine.stack([value.affine, -value.affine]).take(np.arange(2 * size).reshape(2, size).T.ravel())
    origin = value.origin(call.span.text, call.span)
    return value.holding(scope.study.draft.largest(origin, both_signs, np.repeat(np.arange(size), 2)))


def _sqrt(call: Call, scope: Scope) -> Value:
    return arithmetic.square_root(scope, call.span, number_argument(call, scope))


def _sign(call: Call, scope: Scope) -> Value:
    return arithmetic.formula(scope, call.span, "sign", PURE, number_argument(call, scope))


def _mod(call: Call, scope: Scope) -> Value:
    value, divisor = number_argument(call, scope), number_argument(call, scope, 1)
    return arithmetic.formula(scope, call.span, "mod", common_unit(call.span, value.unit, divisor.unit), value, divisor)


def _atan2(call: Call, scope: Scope) -> Value:
    rise, run = number_argument(call, scope), number_argument(call, scope, 1)
    common_unit(call.span, rise.unit, run.unit)
    return arithmetic.formula(scope, call.span, "arctan2", PURE, rise, run)


FUNCTIONS: Functions = {
    **{name: (_of_pure_number, Signature(f"{name}(x)")) for name in _OF_PURE_NUMBERS},
    "abs": (_abs, Signature("abs(x)")),
    "sqrt": (_sqrt, Signature("sqrt(x)")),
    "sign": (_sign, Signature("sign(x)")),
    "mod": (_mod, Signature("mod(x, n)", 2, 2)),
    "atan2": (_atan2, Signature("atan2(y, x)", 2, 2)),
}
