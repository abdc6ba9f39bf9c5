"""The labels of an axis, and the meaning of a declared unit."""

from __future__ import annotations

import math

import numpy as np

from gridlang.data.prepare.series import step_length
from gridlang.data.table import Column
from gridlang.elaborate.expressions.indexing import spelled
from gridlang.elaborate.expressions.values import common_unit
from gridlang.elaborate.inputs.cells import cell_place, required_column
from gridlang.elaborate.inputs.tables import is_table, open_table, text_option
from gridlang.elaborate.names.scopes import Study, Symbol
from gridlang.errors import fault
from gridlang.model.axes import Axis, Label
from gridlang.model.units import PURE, Unit
from gridlang.syntax import expressions as ex
from gridlang.syntax.statements import AxisDeclaration, UnitDeclaration

MAX_LABELS = 5_000_000


def define_axis(symbol: Symbol) -> Axis:
    study, declaration = symbol.scope.study, symbol.declaration
    assert isinstance(declaration, AxisDeclaration)
    if study.window is not None and symbol.name in study.window.axes:
        return study.window.part_of(study.window.whole.axis(declaration.name))
    if is_table(declaration.labels):
        labels = _from_table(study, symbol.name, declaration.labels)
    else:
        labels = labels_of(study, declaration.labels)
    if isinstance(declaration.labels, ex.Name) and declaration.labels.text in study.period_axes:
        study.period_axes[symbol.name] = study.period_axes[declaration.labels.text]
    if study.inputs.periods is not None and symbol.name in study.inputs.periods.sizes:
        labels = tuple(range(1, study.inputs.periods.sizes[symbol.name] + 1))
    if not labels:
        raise fault(declaration.labels.span, f"the axis `{symbol.name}` is empty")
    is_default = study.library.module_at(symbol.span) is not study.library.root and symbol.replaced is None
    return Axis(symbol.name, labels, silent=is_default and len(labels) == 1)


def labels_of(study: Study, expression: ex.Expression) -> tuple[Label, ...]:
    """Of a range or a list; of any other array, its distinct values."""
    if isinstance(expression, ex.Range):
        return _range(study, expression)
    if not isinstance(expression, ex.List):
        return tuple(dict.fromkeys(_labels_in(study, expression)))
    labels: dict[str, Label] = {}
    for item in expression.items:
        study.evaluate(item).scalar(item.span, "a label")
        (label,) = _labels_in(study, item)
        if spelled(label) in labels:
            raise fault(item.span, f"the label `{label}` is listed twice")
        labels[spelled(label)] = label
    return tuple(labels.values())


def _labels_in(study: Study, expression: ex.Expression) -> list[Label]:
    value = study.evaluate(expression).known(expression.span, "a label")
    common_unit(expression.span, PURE, value.unit)
    return [int(each) if isinstance(each, float) and each.is_integer() else each for each in value.labels.tolist()]


def _range(study: Study, labels: ex.Range) -> tuple[Label, ...]:
    def whole(expression: ex.Expression) -> int:
        number = study.evaluate(expression).number(expression.span, "the end of a range")
        if not (math.isfinite(number) and number.is_integer()):
            raise fault(expression.span, f"a range takes whole numbers, but this is {number:g}")
        return int(number)

    first, last, step = whole(labels.first), whole(labels.last), whole(labels.step) if labels.step else 1
    if step < 1:
        raise fault(labels.span, "a range's step is at least 1")
    if (last - first) // step >= MAX_LABELS or max(abs(first), abs(last)) > 2**53:
        raise fault(labels.span, f"this range is too large: an axis has at most {MAX_LABELS:,} labels")
    return tuple(range(first, last + 1, step))


def _from_table(study: Study, name: str, call: ex.Expression) -> tuple[Label, ...]:
    """The distinct labels in the axis's column, or without one the row numbers."""
    table, options = open_table(study, call, ("value",))
    header = options.get("value")
    column = (
        required_column(study, table, text_option(study, header), header.span)
        if header
        else study.usage.find(table, name)
    )
    labels = tuple(range(1, len(table) + 1) if column is None else dict.fromkeys(filled_labels(column)))
    if column is not None:
        study.runs_along(name, table, column.name)
    runs_down = column is None or (len(labels) > 1 and tuple(column.labels()[:2]) == labels[:2])
    if runs_down and isinstance(labels[0] if labels else "", int) and (step := step_length(table)):
        study.step_lengths[name] = step
    return labels


def filled_labels(column: Column) -> list[Label]:
    for row in np.flatnonzero(column.blank)[:1]:
        raise fault(column.cell_span(row), f"the label{cell_place(column, row)} is blank")
    return column.labels()


def define_unit(symbol: Symbol) -> Unit:
    study, declaration = symbol.scope.study, symbol.declaration
    assert isinstance(declaration, UnitDeclaration)
    unit = Unit.base(symbol.name)
    if declaration.definition is not None:
        defined = study.unit(declaration.definition)
        unit = Unit(defined.dimension, defined.scale * float(declaration.factor or 1))
    if not 1e-100 < unit.scale < 1e100:
        raise fault(declaration.span, "a unit must be a positive, finite multiple of another")
    fixed = study.units.fixed(symbol.name)
    if fixed and (fixed.dimension != unit.dimension or not math.isclose(fixed.scale, unit.scale)):
        raise fault(symbol.span, f"`{symbol.name}` is built in, with another meaning")
    return unit
