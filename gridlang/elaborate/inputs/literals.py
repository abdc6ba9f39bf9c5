"""The value that stands after a declaration's `=`: an expression, a list, a table, or what the caller gives instead."""

from __future__ import annotations

import os
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridlang.data.frames import from_frame
from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.declared_types import conform, evaluate_as, fit_axes, full_path
from gridlang.elaborate.expressions.functions import FUNCTIONS
from gridlang.elaborate.expressions.indexing import Axes, describe
from gridlang.elaborate.expressions.values import Value, common_unit
from gridlang.elaborate.expressions.windows import twin_of, windowed_axes, within_window
from gridlang.elaborate.inputs.cells import own_column
from gridlang.elaborate.inputs.layouts import Wanted, array_from_call, array_from_tables
from gridlang.elaborate.inputs.tables import Opened, is_aggregated, is_table
from gridlang.elaborate.names.scopes import Scope
from gridlang.errors import GridError, Span, fault
from gridlang.model.affine import Affine
from gridlang.model.axes import shape_of
from gridlang.syntax import expressions as ex
from gridlang.syntax.parser import parse_expression


def stated_value(scope: Scope, expression: ex.Expression, wanted: Wanted) -> Value:
    """On some of the wanted axes, or on others: the caller decides whether it fits."""
    match expression:
        case _ if windowed_axes(scope, wanted.axes) and _spells_out_every_period(scope, expression):
            twin = twin_of(scope)
            read = partial(stated_value, twin, expression, _in_whole_series(scope, wanted))
            return within_window(scope, twin.study.once((twin, expression), expression.span, wanted.name, read))
        case ex.List():
            return _list(scope, expression, wanted)
        case ex.Call() if is_table(expression):
            return array_from_call(scope, expression, wanted)
        case ex.Call(function=ex.Name(text="column")):
            FUNCTIONS["column"][1].check(expression)
            return own_column(expression, scope, wanted.type)
        case ex.Conditional(then=then, condition=condition, otherwise=otherwise):
            flag = arithmetic.condition(scope, condition.span, scope.evaluate(condition))
            if flag.is_known and not flag.axes:
                return stated_value(scope, then if flag.array[0] else otherwise, wanted)
            branches = (stated_value(scope, branch, wanted) for branch in (then, otherwise))
            return arithmetic.choose(scope, expression.span, flag, *branches)
    return evaluate_as(scope, expression, wanted.type)


def _spells_out_every_period(scope: Scope, expression: ex.Expression) -> bool:
    """A list or a table does. Only the tables of `typical` are cut down to a window."""
    if isinstance(expression, ex.Call) and is_table(expression):
        return not is_aggregated(scope, expression)
    return isinstance(expression, ex.List)


def _in_whole_series(scope: Scope, wanted: Wanted) -> Wanted:
    whole, cut = twin_of(scope).study, windowed_axes(scope, wanted.axes)
    axes = (whole.axis(ex.Name(wanted.span, axis.name)) if axis in cut else axis for axis in wanted.axes)
    return replace(wanted, axes=tuple(axes))


def _nested_axes(scope: Scope, depth: int, wanted: Wanted, span: Span) -> Axes:
    """The axes that lists nested so deep run along."""
    shown = tuple(axis for axis in wanted.axes if not axis.silent)
    for axes in (shown, tuple(axis for axis in shown if axis not in scope.own_axes), wanted.axes):
        if len(axes) == depth:
            return axes
    has = f"has the axes {describe(shown)}" if shown else "is a single value"
    hint = f"declare the axes that the list runs along, as in `param {wanted.name}[hour] = [...]`"
    raise fault(span, f"this list is {depth} deep, but `{wanted.name}` {has}", hint)


def _list(scope: Scope, outermost: ex.List, wanted: Wanted) -> Value:
    depth, first = 0, [outermost]
    while first and isinstance(first[0], ex.List):
        depth, first = depth + 1, first[0].items[:1]  # type: ignore[assignment]
    axes = _nested_axes(scope, depth, wanted, outermost.span)
    items: list[ex.Expression] = [outermost]
    for axis in axes:
        for item in items:
            if not isinstance(item, ex.List) or len(item.items) != len(axis):
                count = f"this list has {len(item.items)}" if isinstance(item, ex.List) else "this is not a list"
                raise fault(item.span, f"`{axis.name}` has {len(axis)} entries, but {count}")
        items = [inner for item in items if isinstance(item, ex.List) for inner in item.items]
    entries = [evaluate_as(scope, item, wanted.type).scalar(item.span, "an entry of a list") for item in items]
    if not entries:
        return Value.of([], axes, None)
    for item, entry in zip(items, entries, strict=True):
        common_unit(item.span, entries[0].unit, entry.unit)
        if entry.kind != entries[0].kind:
            raise fault(item.span, f"this is {entry.described}, but the list's first entry is {entries[0].described}")
    whole = replace(entries[0], axes=axes, unit=common_unit(outermost.span, *(entry.unit for entry in entries)))
    if all(entry.is_known for entry in entries):
        return whole.holding(np.concatenate([entry.array for entry in entries]))
    return whole.holding(Affine.stack([entry.affine for entry in entries]))


def given_value(scope: Scope, given: Any, wanted: Wanted, source: str) -> Value:
    """From `--set` or from Python. `source` names it in messages."""
    span = Span(source, length=len(str(given)[:200]), source_line=str(given)[:200].partition("\n")[0])
    if isinstance(given, str | os.PathLike):
        value = _given_text(scope, os.fspath(given), wanted, span)
    elif "pandas" in sys.modules and isinstance(given, sys.modules["pandas"].Series | sys.modules["pandas"].DataFrame):
        _refuse_other_unit(scope, given.attrs.get("unit"), wanted, span)
        table = scope.study.usage.opened(from_frame(given, wanted.name))
        value = array_from_tables(scope, Opened([table], (), {}), wanted)
    else:
        value = _given_array(scope, given, wanted, span)
    return fit_axes(value, wanted.axes, wanted.name, span)


def _refuse_other_unit(scope: Scope, spelling: object, wanted: Wanted, span: Span) -> None:
    """A result's Series names its unit. pandas keeps that through arithmetic, so it is too unsure to convert by."""
    try:
        unit = scope.study.units.read(str(spelling), span)
    except GridError:
        return
    if (own := wanted.type.unit) and own.dimension == unit.dimension and own.scale != unit.scale:
        hint = f"if that is so, name it `{wanted.name} ({unit})`; then empty its `attrs`"
        raise fault(span, f"this table's `attrs` say that it is in `{unit}`, but `{wanted.name}` is in `{own}`", hint)


def _given_text(scope: Scope, text: str, wanted: Wanted, span: Span) -> Value:
    if wanted.type.kind == "text" and not (text.startswith("[") and wanted.axes):
        text = text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text
        folder = scope.study.inputs.folders.get(wanted.name, os.getcwd())
        return Value((), np.array([full_path(folder, text) if wanted.type.is_path else text], object), kind="text")
    if wanted.type.kind == "flag":
        text = {"yes": "true", "no": "false", "true": "true", "false": "false"}.get(text.strip().lower(), text)
    return stated_value(scope, parse_expression(text, span.file), wanted)


def _given_array(scope: Scope, given: Any, wanted: Wanted, span: Span) -> Value:
    textual = wanted.type.kind == "text"
    try:
        array = np.asarray(given, dtype=object if textual else float)
    except (TypeError, ValueError, OverflowError):
        raise fault(span, f"`{wanted.name}` takes a number, or lists of numbers of equal length") from None
    if given is None or (not textual and np.isnan(array).any()):
        raise fault(span, f"a value of `{wanted.name}` is missing")
    axes = _nested_axes(scope, array.ndim, wanted, span) if array.ndim else ()
    if array.shape != shape_of(axes):
        raise fault(span, f"`{wanted.name}{describe(axes)}` has the shape {shape_of(axes)}, but this has {array.shape}")
    if textual:
        return conform(scope, Value(axes, array.ravel(), kind="text"), wanted.type, span)
    return conform(scope, Value.of(array * wanted.type.scale, axes, wanted.type.unit), wanted.type, span)
