"""Declared types, and what makes a value fit one."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

import numpy as np

from gridlang.elaborate.expressions.indexing import Axes, describe, missing_from, spelled
from gridlang.elaborate.expressions.lookups import positions_of
from gridlang.elaborate.expressions.values import Kind, Value, common_unit
from gridlang.elaborate.names.scopes import Scope
from gridlang.errors import Span, fault, listing
from gridlang.model.axes import Axis
from gridlang.model.units import PURE, Unit
from gridlang.syntax import expressions as ex


@dataclass(frozen=True)
class Type:
    """A kind or a unit of None is taken from the value."""

    kind: Kind | None = "number"
    unit: Unit | None = None
    target: Axis | None = None
    is_path: bool = False

    @property
    def scale(self) -> float:
        """Of a bare number."""
        return self.unit.scale if self.unit else 1.0


ANY_TYPE = Type(None)
_NAMED = {"flag": Type("flag", PURE), "text": Type("text", PURE), "path": Type("text", PURE, is_path=True)}


def declared_type(scope: Scope, name: ex.Name | None) -> Type:
    if name is None:
        return ANY_TYPE
    if name.text in ("binary", "integer"):
        raise fault(name.span, f"only a decision can be `{name.text}`", "leave the type out, or use `flag`")
    return _NAMED.get(name.text) or Type(unit=scope.study.unit(name))


def bare_number(expression: ex.Expression) -> float | None:
    """The value of a number that stands whole, without a unit."""
    match expression:
        case ex.Number(value=number, unit=None):
            return number
        case ex.Unary(operator="-" | "+" as sign, operand=operand) if (inner := bare_number(operand)) is not None:
            return -inner if sign == "-" else inner
    return None


def evaluate_as(scope: Scope, expression: ex.Expression, wanted: Type) -> Value:
    """A bare number takes the declared unit."""
    number = bare_number(expression)
    if number is not None and wanted.kind == "number" and wanted.unit:
        return Value.of(number * wanted.scale, unit=wanted.unit.coherent)
    return conform(scope, scope.evaluate(expression), wanted, expression.span)


def conform(scope: Scope, value: Value, wanted: Type, span: Span) -> Value:
    match wanted.kind:
        case "number":
            unit = common_unit(span, wanted.unit, value.numeric(span).unit)
            return replace(value, kind="number", unit=unit)
        case "flag":
            if value.is_known and value.kind != "flag":
                value.mask(span)
            elif value.kind != "flag":
                raise fault(span, "a flag must be known at compile time")
            return replace(value, kind="flag", unit=PURE)
        case "ref":
            assert wanted.target is not None
            return positions_of(value, wanted.target, span)
        case "text":
            texts = [spelled(label) for label in value.known(span, "text").labels.tolist()]
            if wanted.is_path:
                texts = [full_path(scope.study.library.module_at(span).folder, text) for text in texts]
            return Value(value.axes, np.array(texts, dtype=object), kind="text")
    return value


def full_path(folder: os.PathLike[str] | str, text: str) -> str:
    """An empty path stays empty, to mean none."""
    return text and os.path.abspath(os.path.join(folder, text.replace("\\", "/")))


def axes_beyond(value: Value, axes: Axes) -> list[Axis]:
    """Those over which it varies, and should not."""
    return [axis for axis in missing_from(value.axes, axes) if not axis.silent]


def fit_axes(value: Value, axes: Axes, name: str, span: Span) -> Value:
    """Broadcast to the declared axes, beyond which it may not vary."""
    if extra := axes_beyond(value, axes):
        declared = describe((*(axis for axis in axes if not axis.components), *extra))
        hint = f"declare `{name}{declared}`"
        if unused := [axis.name for axis in axes if axis.silent]:
            hint = f"it may vary over {listing(unused)}: if `{extra[0].name}` means one of those, give it that name"
        raise fault(span, f"this varies over `{extra[0].name}`, but `{name}` does not", hint)
    return value.to(axes)
