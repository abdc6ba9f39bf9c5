"""What a result can show: named expressions, reports and data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridlang.elaborate.expressions.indexing import union
from gridlang.elaborate.expressions.values import Value, common_unit
from gridlang.elaborate.inputs.preparations import names_tables
from gridlang.elaborate.names.scopes import Scope, Study, Symbol
from gridlang.model.axes import Origin
from gridlang.model.model import Datum, Output
from gridlang.model.units import PURE, Unit
from gridlang.syntax import statements as st
from gridlang.syntax.expressions import Name


def shown_unit(study: Study, value: Value, spelling: Name | None) -> Unit:
    if spelling is None:
        return (value.unit or PURE).coherent
    common_unit(spelling.span, value.unit, study.unit(spelling))
    return study.unit(spelling)


def define_let(symbol: Symbol) -> Value:
    declaration = symbol.declaration
    assert isinstance(declaration, st.Let)
    value = symbol.scope.evaluate(declaration.value)
    shown_unit(symbol.scope.study, value, declaration.unit)
    return value.to(union([symbol.scope.own_axes, value.axes], symbol.span)) if symbol.scope.own_axes else value


def named_values(scope: Scope) -> Iterator[Output | Datum]:
    """Every name but the variables', which enter the model as they are made."""
    for symbol in (*scope.values.values(), *scope.reports.values()):
        declaration = symbol.declaration
        if not isinstance(declaration, st.Param | st.Ref | st.Let | st.Total | st.UncertainDeclaration):
            continue
        is_report = isinstance(declaration, st.Report)
        if (symbol.name in scope.decisions and not is_report) or names_tables(symbol):
            continue
        value: Value = symbol.resolve()
        spelling = declaration.unit if isinstance(declaration, st.Let) else getattr(declaration, "type", None)
        has_unit = value.kind == "number" and not (spelling and spelling.text in ("binary", "integer"))
        unit = shown_unit(scope.study, value, spelling) if has_unit else PURE
        origin = Origin(symbol.qualified, symbol.span, value.axes, np.flatnonzero(value.is_defined), unit)
        data = value.data if value.defined is None else value.data.take(origin.points)
        if is_report or not value.is_known:
            shown = value.numeric(symbol.span).holding(data).affine
            yield Output(origin, shown, "report" if is_report else "expression")
        else:
            assert isinstance(data, np.ndarray)
            yield Datum(origin, data.astype(bool) if value.kind == "flag" else data, value.target)
