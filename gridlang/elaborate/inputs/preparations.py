"""`typical`, `routes` and `reduced`: calls that stand for tables, as the path of a case does."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gridlang.data.options import ReadOptions
from gridlang.data.prepare.prepared import Prepared
from gridlang.data.prepare.reduction import Solved, reduced_network
from gridlang.data.prepare.routes import Land, least_cost_routes
from gridlang.data.prepare.typical import TypicalRequest, typical_periods
from gridlang.data.raster import Raster, raster_of_table
from gridlang.data.table import Table
from gridlang.elaborate.expressions.declared_types import Type, evaluate_as
from gridlang.elaborate.expressions.functions.signature import Signature
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.expressions.windows import same_scope_in, twin_of
from gridlang.elaborate.names.scopes import PeriodChoice, Scope, Symbol, Window
from gridlang.errors import Span, fault
from gridlang.model.axes import size_of
from gridlang.syntax import expressions as ex
from gridlang.syntax.statements import Let, Report

Opener = Callable[[Scope, ex.Expression, ReadOptions], Table]


@dataclass(frozen=True)
class _Arguments:
    scope: Scope
    call: ex.Call
    options: dict[str, ex.Expression]
    opener: Opener

    def table(self, source: ex.Expression) -> Table:
        return self.scope.study.usage.used_up(self.opener(self.scope, source, ReadOptions()))

    def tables(self, sources: ex.Expression) -> list[Table]:
        """One, or a list of them. An empty list is refused, as anything that is no table."""
        return [self.table(each) for each in _items(sources) or [sources]]

    def raster(self, source: ex.Expression) -> Raster:
        if not isinstance(source, ex.Call) and not (isinstance(source, ex.String) and source.inline):
            paths = evaluate_as(self.scope, source, Type("text", is_path=True)).scalar(source.span, "a map's path")
            if (path := Path(paths.array[0])).suffix.lower() == ".asc":
                return self.scope.study.reader.read_map(path, source.span)
        if isinstance(source, ex.Call) and "header" not in [each.name.text for each in source.keywords]:
            raise fault(source.span, "the first row of this map would be read as a header", "add `header = false`")
        table = self.opener(self.scope, source, ReadOptions(header=False))
        return raster_of_table(self.scope.study.usage.used_up(table))

    def number(self, expression: ex.Expression) -> float:
        number = self.scope.evaluate(expression).number(expression.span, "this option")
        if not number >= 0:
            raise fault(expression.span, f"this must be 0 or more, but it is {number:g}")
        return number

    def finite(self, expression: ex.Expression) -> float:
        if math.isinf(number := self.number(expression)):
            raise fault(expression.span, "this must be finite")
        return number

    def count(self, expression: ex.Expression) -> int:
        number = self.finite(expression)
        if number < 1 or not number.is_integer():
            raise fault(expression.span, f"this must be a whole number from 1, but it is {number:g}")
        return int(number)

    def text(self, expression: ex.Expression) -> str:
        return str(evaluate_as(self.scope, expression, Type("text")).scalar(expression.span, "this option").array[0])

    def names(self, expression: ex.Expression) -> list[str]:
        """One, a list, or an array of them. An empty text names nothing."""
        texts = (evaluate_as(self.scope, item, Type("text")) for item in _items(expression))
        return [name for each in texts for name in each.array if name]

    def extremes(self, expression: ex.Expression) -> list[str | np.ndarray]:
        """Names of series, or figures of the study. Those are worked out as if every period were a typical one."""
        found: list[str | np.ndarray] = []
        for item in _items(expression):
            scope = self.scope if isinstance(item, ex.String) else self._unreduced
            value = scope.evaluate(item)
            if value.kind in ("text", "ref") or (isinstance(item, ex.Number) and not value.axes):
                found += [name for name in evaluate_as(scope, item, Type("text")).array if name]
            else:
                found += _by_period(scope, value, item.span)
        return found

    @cached_property
    def _unreduced(self) -> Scope:
        study = self.scope.study
        twin = study.meanings.anew(study, replace(study.inputs, periods=PeriodChoice()))
        twin.reader, twin.usage, twin.tables_taken = study.reader, study.usage, study.tables_taken
        return same_scope_in(twin, self.scope)

    def given(self, **readers: Callable[[ex.Expression], Any]) -> dict[str, Any]:
        return {name: read(self.options[name]) for name, read in readers.items() if name in self.options}

    def require(self, *names: str) -> None:
        for name in (name for name in names if name not in self.options):
            usage = _PREPARATIONS[self.call.function.text][1].usage
            raise fault(self.call.span, f"`{self.call.function.text}` needs `{name}`", f"write `{usage}`")


def _items(expression: ex.Expression) -> list[ex.Expression]:
    return expression.items if isinstance(expression, ex.List) else [expression]


def _by_period(scope: Scope, value: Value, span: Span) -> list[np.ndarray]:
    """A row for each period and a column for each step; and one such array for each point of any other axes."""
    value.numbers(span, "an extreme")
    roles = {axis: scope.study.period_axes.get(axis.name, (None, None))[1] for axis in value.axes}
    periods = tuple(axis for axis, role in roles.items() if role in ("typical", "original"))
    if len(periods) != 1:
        hint = 'name a series, as in `"load"`, or keep the axes of time, as in `sum(load over zones) - wind`'
        raise fault(span, "an extreme must run along the typical periods, but this does not", hint)
    steps = tuple(axis for axis, role in roles.items() if role == "step")
    others = tuple(axis for axis in value.axes if axis not in (*periods, *steps))
    return list(value.to((*others, *periods, *steps)).array.reshape(size_of(others), len(periods[0]), size_of(steps)))


def _typical(read: _Arguments) -> Prepared:
    source, count = read.call.arguments
    options = read.given(length=read.count, series=read.names, profile=read.text)
    if (choice := read.scope.study.inputs.periods) is None:
        options |= read.given(peak=read.extremes, trough=read.extremes)
    else:
        options |= {"sequence": choice.sequence, "unreduced": choice.sequence is None}
    return typical_periods(read.tables(source), TypicalRequest(read.count(count), **options), read.call.span)


def _routes(read: _Arguments) -> Prepared:
    read.require("terrain")
    corridors, sites = read.call.arguments
    maps = read.given(terrain=read.raster, altitude=read.raster, forbidden=read.raster)
    land = Land(**maps, **read.given(cell=read.finite, climb=read.finite, steepest=read.number))
    table = read.opener(read.scope, corridors, ReadOptions())  # Its other columns pass on to whoever reads the routes.
    return least_cost_routes(table, read.table(sites), land, read.call.span)


def _reduced(read: _Arguments) -> Prepared:
    read.require("prices", "flows")
    lines, count = read.call.arguments
    solved = Solved(**read.given(prices=read.table, flows=read.table, congested=read.number))
    return reduced_network(read.table(lines), read.count(count), solved, read.call.span)


_PREPARATIONS = {
    "typical": (
        _typical,
        Signature('typical("year.csv", 8)', 2, 2, keywords=("length", "series", "peak", "trough", "profile")),
    ),
    "routes": (
        _routes,
        Signature(
            'routes("corridors.csv", "sites.csv", terrain = "terrain.asc")',
            2,
            2,
            keywords=("terrain", "altitude", "forbidden", "cell", "climb", "steepest"),
        ),
    ),
    "reduced": (
        _reduced,
        Signature(
            'reduced("lines.csv", 5, prices = table(result, "buses.price"), flows = table(result, "lines.flow"))',
            2,
            2,
            keywords=("prices", "flows", "congested"),
        ),
    ),
}


def _is_preparation(expression: ex.Expression) -> bool:
    return isinstance(expression, ex.Call) and expression.function.text in _PREPARATIONS


def names_tables(symbol: Symbol) -> bool:
    """True of `let days = typical(...)`, which has no value of its own."""
    declaration = symbol.declaration
    return isinstance(declaration, Let) and not isinstance(declaration, Report) and _is_preparation(declaration.value)


def prepared(scope: Scope, source: ex.Expression, opener: Opener) -> Prepared | None:
    """What this call or name stands for, if it is a preparation. Each is worked out once."""
    if isinstance(source, ex.Name) and (symbol := scope.find(source)) and names_tables(symbol):
        assert isinstance(symbol.declaration, Let)
        scope, source = symbol.scope, symbol.declaration.value
    if not (isinstance(source, ex.Call) and _is_preparation(source)):
        return None
    call = source

    def prepare() -> Prepared:
        function, signature = _PREPARATIONS[call.function.text]
        if scope.study.window is None:
            result = function(_Arguments(scope, call, signature.check(call), opener))
        else:
            result = _within(scope.study.window, prepared(twin_of(scope), call, opener))
        scope.study.remarks += result.remarks
        if result.aggregation is not None:
            scope.study.aggregations |= dict.fromkeys(result.tables.values(), result.aggregation)
        return result

    return scope.study.once((scope, call), call.span, call.function.text, prepare)


def _within(window: Window, whole: Prepared | None) -> Prepared:
    """Of the tables of `typical`, only the rows that are about the window's periods."""
    assert whole is not None

    def cut(table: Table) -> Table:
        keys = [column for column in table.columns if column.name in ("period", "original", "following")]
        inside = [np.isin(column.cells, window.positions + 1) for column in keys]
        return table.take(np.all(inside, axis=0)) if keys else table

    if whole.aggregation is None:
        return whole
    return replace(whole, tables={name: cut(table) for name, table in whole.tables.items()})
