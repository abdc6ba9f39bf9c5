"""Turns the cells of a column into a value of the declared type."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.data.table import Column, Table
from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.declared_types import Type, evaluate_as, full_path
from gridlang.elaborate.expressions.indexing import find_labels, spelled
from gridlang.elaborate.expressions.lookups import no_such_label
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import MemberScope, Scope
from gridlang.errors import Diagnostic, GridError, Span, did_you_mean, fault, listing, note
from gridlang.model.arrays import Flags, Ints
from gridlang.model.axes import Axis, Label
from gridlang.model.units import PURE, Unit
from gridlang.syntax.expressions import Call

MOST_FAULTY_CELLS = 5


def cell_place(column: Column, row: int) -> str:
    return f" in row {column.source_rows[row] + 1}, column `{column.name}`"


def read_cells(scope: Scope, column: Column, wanted: Type) -> Value:
    """One entry for each row, on no axis yet. Blank cells are not defined."""
    filled = ~column.blank
    match wanted.kind or _evident_kind(column):
        case "number":
            unit = _unit_of(scope, column, wanted.unit)
            for row in np.flatnonzero(column.percent & bool(unit.dimension))[:1]:
                raise fault(column.cell_span(row), f"the cell{cell_place(column, row)} is a share, not in `{unit}`")
            figures = np.where(filled, column.numbers(), 0) * np.where(column.percent, 1, unit.scale)
            return Value((), figures, unit.coherent, defined=filled)
        case "flag":
            return Value((), column.flags().astype(float), kind="flag", defined=filled)
        case "ref":
            assert wanted.target is not None
            positions = np.maximum(label_positions(column, wanted.target, filled), 0)
            return Value((), positions, kind="ref", target=wanted.target, defined=filled)
    texts = [spelled(label) for label in column.labels()]
    if wanted.is_path:
        texts = [full_path(scope.study.library.root.folder, text) for text in column.texts()]
    return Value((), np.array(texts, dtype=object), kind="text", defined=filled)


def _evident_kind(column: Column) -> str:
    """Text only if no cell is a number, so that one slip in a column of figures is a fault."""
    labels = [label for label in column.labels() if label != ""]
    wordy = labels and all(isinstance(label, str) and label[0].isalpha() and label.lower() != "inf" for label in labels)
    return "text" if wordy else "number"


def _unit_of(scope: Scope, column: Column, declared: Unit | None) -> Unit:
    if column.unit is None:
        return declared or PURE
    try:
        stated = scope.study.units.read_header(column.unit, column.span)
    except GridError as error:
        found = error.diagnostics[0]
        hint = f'{found.hint}; to ignore a row of units, add `units = "skip"`'
        raise fault(column.span, f"{found.message} for the column `{column.name}`", hint) from None
    if declared is not None and declared.dimension != stated.dimension:
        needed = f"is in `{declared}`" if declared.dimension else "is a pure number"
        raise fault(column.span, f"the column `{column.name}` is in `{stated}`, but its param {needed}")
    return stated


def label_positions(column: Column, axis: Axis, required: Flags | bool = True) -> Ints:
    """The position on `axis` of each cell, or -1 where that is allowed."""
    labels = column.labels()
    positions = find_labels(axis, labels)
    if len(unknown := np.flatnonzero((positions < 0) & required)):
        positions[unknown] = _in_any_case(axis, [labels[row] for row in unknown])
    if lost := np.flatnonzero((positions < 0) & required)[:MOST_FAULTY_CELLS].tolist():
        faults = [no_such_label(axis, labels[row], column.cell_span(row), cell_place(column, row)) for row in lost]
        raise GridError(*(error.diagnostics[0] for error in faults))
    return positions


def _in_any_case(axis: Axis, labels: list[Label]) -> list[int]:
    """The position of the one label that differs from each only in letter case, or -1."""
    known: dict[str, int] = {}
    for position, label in enumerate(axis.labels):
        folded = spelled(label).casefold()
        known[folded] = -1 if folded in known else position
    return [known.get(spelled(label).casefold(), -1) for label in labels]


def blank_cells(column: Column, name: str, hint: str, declared: Span) -> GridError:
    def blank(row: int) -> Diagnostic:
        message = f"the cell{cell_place(column, row)} is blank, and `{name}` has no default"
        return Diagnostic(column.cell_span(row), message, hint, related=(note(declared, f"`{name}` is read here"),))

    return GridError(*map(blank, np.flatnonzero(column.blank)[:MOST_FAULTY_CELLS]))


def required_column(scope: Scope, table: Table, name: str, span: Span) -> Column:
    column = scope.study.usage.find(table, name)
    if column is None:
        headers = [each.name for each in table.columns]
        hint = did_you_mean(name, headers) or f"it has {listing(headers, most=12) or 'none'}"
        raise fault(span, f"the table has no column `{name}`", hint, note(table.span, "the table is here"))
    return column


def filled_in(scope: Scope, cells: Value, default: Value, span: Span) -> Value:
    """The default wherever a cell is blank."""
    filled = Value.of(cells.is_defined, cells.axes, kind="flag")
    return arithmetic.choose(scope, span, filled, replace(cells, defined=None), default)


def own_column(call: Call, scope: Scope, wanted: Type) -> Value:
    """`column("header")`: a column of the set's own table."""
    if not isinstance(scope, MemberScope):
        raise fault(call.span, "`column` reads a set's own table, so it belongs in the body of a set")
    header = spelled(
        scope.evaluate(call.arguments[0]).known(call.span, "a header").scalar(call.span, "a header").labels[0]
    )
    if not len(scope.axis) and not scope.table.columns:
        return Value((scope.axis,), np.zeros(0, int), wanted.unit, wanted.kind or "number", wanted.target)
    column = required_column(scope, scope.table, header, call.arguments[0].span)
    cells = replace(read_cells(scope, column, wanted), axes=(scope.axis,))
    if call.keywords:
        fitting = wanted if wanted.unit or cells.kind != "number" else Type(unit=cells.unit)
        return filled_in(scope, cells, evaluate_as(scope, call.keywords[0].value, fitting), call.span)
    if column.blank.any():
        raise blank_cells(column, header, f'give one: `column("{header}", missing = ...)`', call.span)
    return replace(cells, defined=None)
