"""Turns one comparison into rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Scope
from gridlang.errors import Span, fault
from gridlang.model.arrays import Flags
from gridlang.model.axes import Origin
from gridlang.model.rows import Rows

NOT_A_NUMBER = (
    "look for a division by zero, or for `inf` times a switch or a signed variable; `where` leaves points out"
)


@dataclass(frozen=True)
class Inequality:
    """`low <= high`, or `low == high`."""

    span: Span
    low: Value
    high: Value
    equal: bool = False
    rise: float = 1.0  # 1 where `high` is the limit that a dual speaks of, -1 where `low` is.


def add_rows(
    scope: Scope, origin: Origin, sides: Inequality, wanted: Flags | bool = True, conditions: Sequence[Value] = ()
) -> None:
    """At the wanted points of `origin`, but for those where a side is not defined or a limit is infinite."""
    low, high, *conditions = (
        arithmetic.spread(scope, sides.span, each, origin.axes) for each in (sides.low, sides.high, *conditions)
    )
    least, most = low.affine.constant, high.affine.constant
    made = np.logical_and.reduce([each.is_defined for each in (low, high, *conditions)]) & wanted
    if not sides.equal:
        made &= (least != -np.inf) & (most != np.inf)
    for condition in conditions:
        made &= ~condition.affine.is_constant | (condition.affine.constant == 1)
    rows = Rows(
        origin,
        low.affine - high.affine,
        sides.equal,
        tuple(condition.affine for condition in conditions if not condition.is_known),
        np.full(len(origin), sides.rise),
    )
    rows = rows if made.all() else rows.take(made)
    probe = rows.body.at(np.ones(rows.body.width))
    for row in np.flatnonzero(~np.isfinite(probe))[:1]:
        if np.isnan(probe[row]):
            raise fault(sides.span, f"this is not a number{rows.origin.where(row)}", NOT_A_NUMBER)
        raise fault(sides.span, f"this can never hold{rows.origin.where(row)}: it asks for an infinite value")
    scope.study.draft.rows.append(rows)
