"""Reads an array from a table, long or wide.

Each axis is found in a key column, along the headers, or in the order of the rows. The array does not vary along
an axis that the table does not show.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.data.table import Column, Table
from gridlang.elaborate.expressions.declared_types import Type, evaluate_as, fit_axes
from gridlang.elaborate.expressions.indexing import Axes, describe, find_labels, missing_from, spelled
from gridlang.elaborate.expressions.values import Value, common_unit
from gridlang.elaborate.inputs.cells import cell_place, filled_in, label_positions, read_cells, required_column
from gridlang.elaborate.inputs.tables import Opened, open_tables, text_option
from gridlang.elaborate.names.scopes import Scope
from gridlang.errors import Diagnostic, Span, fault, listing, note
from gridlang.model.arrays import Ints
from gridlang.model.axes import Axis, Origin, shape_of, size_of
from gridlang.syntax.expressions import Expression


@dataclass(frozen=True)
class Wanted:
    name: str
    span: Span
    axes: Axes
    type: Type


def array_from_call(scope: Scope, call: Expression, wanted: Wanted) -> Value:
    keywords = ("value", "missing", "others", *(axis.name for axis in wanted.axes))
    return array_from_tables(scope, open_tables(scope, call, keywords), replace(wanted, span=call.span))


def array_from_tables(scope: Scope, opened: Opened, wanted: Wanted) -> Value:
    inner = replace(wanted, axes=missing_from(wanted.axes, opened.axes))
    parts = [_Layout(scope, table, opened.options, inner).read().to(inner.axes) for table in opened.tables]
    if not parts:
        return Value(wanted.axes, np.zeros(0), wanted.type.unit and wanted.type.unit.coherent)
    whole = replace(
        parts[0],
        axes=(*opened.axes, *inner.axes),
        data=np.concatenate([part.array for part in parts]),
        unit=common_unit(wanted.span, *(part.unit for part in parts)),
        defined=np.concatenate([part.is_defined for part in parts]),
    )
    if missing := opened.options.get("missing"):
        fitting = wanted.type if wanted.type.unit or whole.kind != "number" else Type(unit=whole.unit)
        whole = filled_in(scope, whole, evaluate_as(scope, missing, fitting), wanted.span)
    return fit_axes(replace(whole, defined=None), wanted.axes, wanted.name, wanted.span)


class _Layout:
    def __init__(self, scope: Scope, table: Table, options: dict[str, Expression], wanted: Wanted) -> None:
        self.scope, self.table, self.options, self.wanted = scope, table, options, wanted
        self.keys = {axis: column for axis in wanted.axes if (column := self._key_column(axis)) is not None}
        self.free = [column for column in table.columns if column not in self.keys.values()]
        for axis, column in self.keys.items():
            scope.study.runs_along(axis.name, table, column.name)

    def read(self) -> Value:
        across, columns = self._value_columns()
        down, points = self._row_points(across, [column for column in self.free if column not in columns.values()])
        axes = (*across, *down)
        rows = np.flatnonzero(points >= 0)
        cells = [read_cells(self.scope, column.take(rows), self.wanted.type) for column in columns.values()]
        places = np.concatenate([position * size_of(down) + points[rows] for position in columns])
        data, defined = np.zeros(size_of(axes), cells[0].array.dtype), np.zeros(size_of(axes), bool)
        data[places] = np.concatenate([each.array for each in cells])
        defined[places] = np.concatenate([each.is_defined for each in cells])
        if "missing" not in self.options and not defined.all():
            hint = "fill it in, or say what to use: `table(..., missing = 0)`"
            for column in columns.values():
                for row in rows[column.blank[rows]][:1]:
                    raise fault(column.cell_span(row), f"the cell{cell_place(column, row)} is blank", hint)
            where = Origin.whole("", self.wanted.span, axes).where(int(np.argmin(defined)))
            raise fault(self.wanted.span, f"the table has no value of `{self.wanted.name}`{where}", hint, self._here())
        unit = common_unit(self.wanted.span, *(each.unit for each in cells))
        return replace(cells[0], axes=axes, data=data, unit=unit, defined=defined)

    def _here(self) -> Diagnostic:
        return note(self.table.span, "the table is here")

    def _named(self, option: str) -> Column:
        header = self.options[option]
        return required_column(self.scope, self.table, text_option(self.scope, header), header.span)

    def _key_column(self, axis: Axis) -> Column | None:
        if axis.name in self.options:
            return self._named(axis.name)
        only_set = axis.components and sum(bool(each.components) for each in self.wanted.axes) == 1
        names = (axis.name, *axis.components, *(["name"] if only_set else []))
        found = (self.scope.study.usage.find(self.table, name) for name in names if name != self.wanted.name)
        return next((column for column in found if column is not None and not self._holds_values(column, axis)), None)

    def _holds_values(self, column: Column, axis: Axis) -> bool:
        """A series called `load` is no key of a set of `Load`, if `value` names it and it names no member."""
        is_named = "value" in self.options and column is self._named("value")
        return is_named and bool(axis.components) and bool((find_labels(axis, column.labels()) < 0).all())

    def _value_columns(self) -> tuple[Axes, dict[int, Column]]:
        """The axis that runs along the headers, if one does, and the column at each of its positions."""
        usage = self.scope.study.usage
        if "value" in self.options:
            return (), {0: self._named("value")}
        for name in (self.wanted.name, "value"):
            if self.table.find(name) in self.free and (column := usage.find(self.table, name)) is not None:
                return (), {0: column}
        unkeyed = [axis for axis in self.wanted.axes if axis not in self.keys and not axis.silent]
        if self._headless() and len(self.free) > 1 and unkeyed and len(unkeyed[-1]) == len(self.free):
            return (unkeyed[-1],), {
                k: usage.find(self.table, column.name) or column for k, column in enumerate(self.free)
            }
        if not self._headless():
            matched = {axis: self._headers_on(axis) for axis in unkeyed}
            if any(matched.values()):
                best = [axis for axis in unkeyed if len(matched[axis]) == max(map(len, matched.values()))]
                if len(best) > 1:
                    message = f"the headers could be labels of {listing(axis.name for axis in best)}"
                    raise fault(self.wanted.span, message, f"add a column named `{best[0].name}`", self._here())
                columns = matched[best[0]]
                return (best[0],), {k: usage.find(self.table, column.name) or column for k, column in columns.items()}
        if len(self.free) == 1:
            return (), {0: usage.find(self.table, self.free[0].name) or self.free[0]}
        hint = f'say which with `value = "..."`: it has {listing(column.name for column in self.table.columns)}'
        raise fault(self.wanted.span, f"no column of the table is evidently `{self.wanted.name}`", hint, self._here())

    def _headless(self) -> bool:
        header = self.options.get("header")
        return header is not None and not self.scope.evaluate(header).array[0]

    def _headers_on(self, axis: Axis) -> dict[int, Column]:
        found = {position: self.table.find(spelled(label)) for position, label in enumerate(axis.labels[:100_000])}
        return {position: column for position, column in found.items() if column is not None and column in self.free}

    def _row_points(self, across: Axes, spare: list[Column]) -> tuple[Axes, Ints]:
        """The axes that run down the table, and each row's point on them, or -1 for a row to pass over."""
        unplaced = tuple(axis for axis in self.wanted.axes if axis not in (*self.keys, *across) and not axis.silent)
        if not self.keys and spare and spare[0] is self.table.columns[0]:
            self._adopt_key(spare[0], unplaced)
        if not self.keys:
            return self._by_order(unplaced), np.arange(len(self.table))
        strict = "others" not in self.options
        if not strict and text_option(self.scope, self.options["others"]) != "ignore":
            raise fault(self.options["others"].span, 'the only choice is `others = "ignore"`')
        positions = np.array([label_positions(column, axis, strict) for axis, column in self.keys.items()])
        down, known = tuple(self.keys), (positions >= 0).all(axis=0)
        points = np.full(len(self.table), -1)
        if known.any():
            points[known] = np.ravel_multi_index(tuple(positions[:, known]), shape_of(down))
        _, first = np.unique(points, return_index=True)
        for row in np.setdiff1d(np.flatnonzero(known), first)[:1]:
            column, where = self.keys[down[0]], Origin.whole("", self.wanted.span, down).where(points[row])
            hint = f"add a column named `{unplaced[0].name}`" if unplaced else "remove one, or declare another axis"
            raise fault(column.cell_span(row), f"the table gives `{self.wanted.name}`{where} twice", hint)
        return down, points

    def _adopt_key(self, first: Column, unplaced: Axes) -> None:
        """A first column of an axis's labels is its key under any header: the rows may be in another order."""
        labels = first.labels()
        fitting = [
            axis for axis in unplaced if len(axis) == len(set(labels)) and (find_labels(axis, labels) >= 0).all()
        ]
        if len(fitting) == 1 and len(labels) == len(fitting[0]):
            self.keys[fitting[0]] = self.scope.study.usage.find(self.table, first.name) or first

    def _by_order(self, unplaced: Axes) -> Axes:
        rows = len(self.table)
        if rows == size_of(unplaced):
            return unplaced
        alone = tuple(axis for axis in unplaced if len(axis) == rows and not axis.components)
        if len(alone) == 1:
            return alone
        if rows == 1 and len(unplaced) < len([axis for axis in self.wanted.axes if not axis.silent]):
            return ()
        needed = f"{size_of(unplaced)}, over {describe(unplaced)}" if unplaced else "one"
        hint = f"add a column named `{unplaced[-1].name}` to say which row is which" if unplaced else "declare its axes"
        raise fault(
            self.wanted.span, f"the table has {rows} rows, but `{self.wanted.name}` needs {needed}", hint, self._here()
        )
