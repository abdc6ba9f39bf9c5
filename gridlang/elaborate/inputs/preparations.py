"""`typical`, `routes` and `reduced`: calls that stand for tables, as the path of a case does."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridlang.data.options import ReadOptions
from gridlang.data.prepare.prepared import Prepared
from gridlang.data.prepare.reduction import Solved, reduced_network
from gridlang.data.prepare.routes import Land, least_cost_routes
from gridlang.data.prepare.typical import TypicalRequest, typical_periods
from gridlang.data.raster import Raster, raster_of_table
from gridlang.data.table import Table
from gridlang.elaborate.expressions.declared_types import Type, evaluate_as
from gridlang.elaborate.expressions.functions.signature import Signature
from gridlang.elaborate.names.scopes import Scope, Symbol
from gridlang.errors import fault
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

    def given(self, **readers: Callable[[ex.Expression], Any]) -> dict[str, Any]:
        return {name: read(self.options[name]) for name, read in readers.items() if name in self.options}

    def require(self, *names: str) -> None:
        for name in (name for name in names if name not in self.options):
            usage = _PREPARATIONS[self.call.function.text][1].usage
            raise fault(self.call.span, f"`{self.call.function.text}` needs `{name}`", f"write `{usage}`")


def _items(expression: ex.Expression) -> list[ex.Expression]:
    return expression.items if isinstance(expression, ex.List) else [expression]


def _typical(read: _Arguments) -> Prepared:
    source, count = read.call.arguments
    options = read.given(length=read.count, series=read.names, peak=read.names, trough=read.names, profile=read.text)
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
        result = function(_Arguments(scope, call, signature.check(call), opener))
        scope.study.remarks += result.remarks
        return result

    return scope.study.once((scope, call), call.span, call.function.text, prepare)
