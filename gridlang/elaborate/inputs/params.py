"""The value of a param or a reference: the caller's, the set's, the table's or the default."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions.declared_types import ANY_TYPE, Type, axes_beyond, conform, declared_type, fit_axes
from gridlang.elaborate.expressions.indexing import related, union
from gridlang.elaborate.expressions.lookups import through
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.expressions.windows import twin_of, windowed_axes, within_window
from gridlang.elaborate.inputs.cells import blank_cells, filled_in, read_cells
from gridlang.elaborate.inputs.layouts import Wanted, array_from_tables
from gridlang.elaborate.inputs.literals import given_value, stated_value
from gridlang.elaborate.inputs.tables import Opened, given_table, is_table
from gridlang.elaborate.names.scopes import MemberScope, Scope, Symbol
from gridlang.errors import GridError, did_you_mean, fault, note
from gridlang.model.units import PURE
from gridlang.syntax import expressions as ex
from gridlang.syntax.statements import Param, Ref


def param_value(symbol: Symbol, last_resort: Value | None = None) -> Value:
    """A declaration that replaces another keeps whatever it leaves unsaid: the axes, the type, the default."""
    scope, lineage = symbol.scope, symbol.lineage()
    all_axes = [scope.study.distinct_axes(each.axes) for each in lineage if each.axes is not None]
    stated_axes = union([(*scope.own_axes, *next(iter(all_axes), ()))], symbol.span)
    wanted = Wanted(symbol.name, symbol.span, stated_axes, _type(symbol))
    default, where = next(((each.value, each.where) for each in lineage if each.value is not None), (None, None))
    if isinstance(scope, MemberScope):
        default = default if where is None or _covers_the_gaps(scope, symbol.name, where) else None
        value = _member_value(scope, wanted, default, last_resort)
    elif any(each.is_derived for each in lineage):
        raise fault(symbol.span, "only a member's param can be `derived`", "write `param`, or `let`")
    elif where is not None:
        raise fault(where.span, "only a member's param has a default with `where`", "write `a if c else b`")
    else:
        value = _study_value(symbol, wanted, default)
    axes = union([(*scope.own_axes, *each) for each in reversed(all_axes or [()])], symbol.span)
    return replace(value.to(axes), unit=value.unit or PURE)


def _covers_the_gaps(scope: MemberScope, name: str, where: ex.Expression) -> bool:
    """Whether a default that is for some members only is there for each one that the table gives no value."""
    covered = fit_axes(scope.evaluate(where), scope.own_axes, "a default's condition", where.span).mask(where.span)
    column = scope.table.find(name)
    return bool((covered if column is None else covered[column.blank]).all())


def _type(symbol: Symbol) -> Type:
    names = [each.type for each in symbol.lineage() if each.type is not None]
    types = [declared_type(symbol.scope, name) for name in names]
    for name, other in zip(names[1:], types[1:], strict=True):
        if other.kind != types[0].kind or (other.unit or PURE).dimension != (types[0].unit or PURE).dimension:
            replaced = note(name.span, "the declaration that it replaces")
            raise fault(names[0].span, f"`{symbol.name}` is a `{name.text}` elsewhere", "use another name", replaced)
    return types[0] if types else ANY_TYPE


def _study_value(symbol: Symbol, wanted: Wanted, default: ex.Expression | None) -> Value:
    study = symbol.scope.study
    inputs, name = study.inputs, symbol.name
    table = given_table(study, name)
    if table is None and name not in inputs.settings and name not in inputs.params:
        if default is None:
            raise fault(symbol.span, f"`{name}` has no value", f"give it one with `=`, or with `--set {name}=...`")
        return fit_axes(stated_value(study, default, wanted), wanted.axes, name, default.span)
    if windowed_axes(study, wanted.axes):
        return within_window(study, twin_of(study).values[name].resolve())
    wanted = _typed_by_default(study, wanted, default)
    if table is not None:
        return array_from_tables(study, Opened([table], (), {}), wanted)
    if name in inputs.settings:
        return given_value(study, inputs.settings[name], wanted, f"--set {name}")
    return given_value(study, inputs.params[name], wanted, f"params[{name!r}]")


def _typed_by_default(scope: Scope, wanted: Wanted, default: ex.Expression | None) -> Wanted:
    """Without a declared type, a param has its default's."""
    if wanted.type.kind is not None:
        return wanted
    while isinstance(default, ex.List | ex.Unary):
        default = next(iter(default.items), None) if isinstance(default, ex.List) else default.operand
    if default is None or is_table(default):
        return replace(wanted, type=Type())
    example = stated_value(scope, default, wanted)
    spelled = scope.study.unit(default.unit) if isinstance(default, ex.Number) and default.unit else PURE
    return replace(wanted, type=Type(example.kind, spelled if spelled.dimension else example.unit, example.target))


def _member_value(
    scope: MemberScope, wanted: Wanted, default: ex.Expression | None, last_resort: Value | None
) -> Value:
    name, usage = wanted.name, scope.study.usage

    def stated(expression: ex.Expression) -> Value:
        return fit_axes(stated_value(scope, expression, wanted), wanted.axes, name, expression.span)

    if name in scope.assignments:
        return stated(scope.assignments[name].value)
    if not _is_worked_out_afresh(scope, name) and (inherited := _inherited(scope, wanted)) is not None:
        return inherited
    column = usage.find(scope.table, name)
    if column is None:
        usage.fell_back(scope.table, name)
        if fallback := stated(default) if default else last_resort:
            return fallback.to(wanted.axes)
        if len(scope.axis):
            raise _not_given(scope, wanted)
        kind, unit = wanted.type.kind or "number", wanted.type.unit and wanted.type.unit.coherent
        return Value(wanted.axes, np.zeros(0, int if kind == "ref" else float), unit, kind, wanted.type.target)
    cells = replace(read_cells(scope, column, _typed_by_default(scope, wanted, default).type), axes=(scope.axis,))
    if column.blank.any():
        fallback = stated(default) if default else last_resort
        if fallback is None:
            raise blank_cells(column, name, "fill it in, or give the param a default", wanted.span)
        cells = filled_in(scope, cells, fallback, wanted.span)
    return replace(cells, defined=None).to(wanted.axes)


def _not_given(scope: MemberScope, wanted: Wanted) -> GridError:
    name, headers = wanted.name, [column.name for column in scope.table.columns]
    near = did_you_mean(name, headers, 0.7)
    hint = near.replace("did you mean", "did you mean it by the column") if near else None
    return fault(
        scope.declaration.source.span,
        f"`{scope.axis.name}` has no column `{name}`, and `{name}` has no default",
        hint or f"add the column, or assign it in the set's body: `{name} = ...`",
        note(wanted.span, f"`{name}` is declared here"),
    )


def _is_worked_out_afresh(scope: MemberScope, name: str) -> bool:
    is_derived = any(isinstance(each, Param) and each.is_derived for each in scope.values[name].lineage())
    return is_derived and not _is_given_to_a_source(scope, name)


def _is_given_to_a_source(scope: MemberScope, name: str) -> bool:
    """A table that the set shares with its source is read again, so that its blanks take the new default."""
    sources = scope.study.sets_on(scope.source.target) if scope.source and scope.source.target is not None else []
    return any(
        name in each.assigned_by_set
        or (not scope.table.columns and each.table.find(name) is not None)
        or _is_given_to_a_source(each, name)
        for each in sources
    )


def _inherited(scope: MemberScope, wanted: Wanted) -> Value | None:
    """In a set made from other members: their param of this name, or for a reference of their kind, themselves."""
    if scope.source is None or scope.source.target is None:
        return None
    source, name = scope.source.target, ex.Name(wanted.span, wanted.name)
    symbols = [members.values.get(wanted.name) for members in scope.study.sets_on(source)]
    if all(symbol and isinstance(symbol.declaration, Param | Ref) for symbol in symbols):
        value = through(scope, scope.source, name, lambda members: members.values[wanted.name].resolve(), "param")
        if extra := axes_beyond(value, wanted.axes):
            message = f"`{scope.axis.name}` takes over `{wanted.name}`, which varies over `{extra[0].name}` here"
            hint = f"assign `{wanted.name}` in the set's body, or declare it there with that axis"
            raise fault(scope.declaration.source.span, message, hint)
        return conform(scope, value, wanted.type, wanted.span).to(wanted.axes)
    if wanted.type.target is not None and related(source, wanted.type.target):
        return conform(scope, scope.source, wanted.type, wanted.span)
    return None


def define_ref(symbol: Symbol) -> Value:
    scope, declaration = symbol.scope, symbol.declaration
    assert isinstance(scope, MemberScope) and isinstance(declaration, Ref)
    target = scope.study.axis(declaration.target)
    wanted = Wanted(symbol.name, symbol.span, scope.own_axes, Type("ref", PURE, target))
    return _member_value(scope, wanted, declaration.value, None)
