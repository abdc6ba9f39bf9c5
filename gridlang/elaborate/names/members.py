"""Sets and components: who the members are, and which statements they follow."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gridlang.data.table import Table
from gridlang.elaborate.expressions.declared_types import fit_axes
from gridlang.elaborate.expressions.indexing import spelled
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.inputs.axes import filled_labels, labels_of
from gridlang.elaborate.inputs.cells import cell_place, required_column
from gridlang.elaborate.inputs.tables import given_table, is_table, open_table, text_option
from gridlang.elaborate.names.declaring import declare_members
from gridlang.elaborate.names.modules import module_declaring
from gridlang.elaborate.names.scopes import MemberScope, Scope, Study, Symbol
from gridlang.errors import did_you_mean, fault, note
from gridlang.model.arrays import Flags
from gridlang.model.axes import Axis, Label
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st


class Implicit(st.Declaration):
    """A name that every set has, unless it declares its own."""


@dataclass(frozen=True)
class _Roster:
    labels: tuple[Label, ...]
    table: Table
    source: Value | None = None

    def take(self, kept: Flags) -> _Roster:
        rows = np.flatnonzero(kept)
        source = self.source and self.source.holding(self.source.array[rows])
        return _Roster(tuple(self.labels[row] for row in rows), self.table.take(rows), source)


def ancestry(study: Study, name: ex.Name) -> list[st.Component]:
    """A component, then those that it extends. Each is listed once, before its own parents and any earlier parent."""
    components = {
        key: each.declaration for key, each in study.axes.items() if isinstance(each.declaration, st.Component)
    }
    found: list[st.Component] = []

    def visit(name: ex.Name, heirs: tuple[st.Component, ...]) -> None:
        component = components.get(name.text)
        if component is None:
            home = module_declaring(name.text)
            hint = f"it comes with `use {home}`" if home else did_you_mean(name.text, components)
            raise fault(name.span, f"unknown component `{name.text}`", hint)
        if component in heirs:
            raise fault(name.span, f"`{name.text}` extends itself")
        if component not in found:
            for parent in component.parents or []:
                visit(parent, (*heirs, component))
            found.append(component)

    visit(name, ())
    return found[::-1]


def define_set(symbol: Symbol) -> MemberScope:
    study, declaration = symbol.scope.study, symbol.declaration
    assert isinstance(declaration, st.Members)
    _check_form(declaration)
    roster = _roster(study, declaration)
    if declaration.where is not None:
        roster = roster.take(_chosen(study, declaration, roster, declaration.where))
    scope = _scope(study, declaration, roster)
    study.sets[scope.axis] = scope
    return scope


def _check_form(declaration: st.Members) -> None:
    name = declaration.name
    if declaration.keyword == "set" and declaration.axes:
        raise fault(declaration.axes[0].span, "a plain set has no axes", "write `candidate` or `switchable`")
    if not declaration.is_planned and (declaration.sizing or declaration.switching is not None):
        raise fault(name.span, "only a `candidate` takes `sizing` or `switchable` after its component")
    if declaration.is_planned and declaration.axes and len(declaration.axes) > 1:
        raise fault(declaration.axes[1].span, "a candidate is built along one axis")


def _roster(study: Study, declaration: st.Members) -> _Roster:
    source, no_table = declaration.source, Table(declaration.source.span, ())
    if (given := given_table(study, declaration.name.text)) is not None:
        return _from_table(study, given, None)
    if is_table(source):
        table, options = open_table(study, source, ("name",))
        return _from_table(study, table, options.get("name"))
    if isinstance(source, ex.Name) and source.text in study.axes and (axis := study.axis(source)).components:
        return _Roster(axis.labels, study.sets[axis].table if axis in study.sets else no_table, Value.of_axis(axis))
    if isinstance(source, ex.String):
        raise fault(source.span, "a set's members come from a table or a list", f"write `table({source.span.text})`")
    return _Roster(labels_of(study, source), no_table)


def _from_table(study: Study, table: Table, header: ex.Expression | None) -> _Roster:
    column = (
        required_column(study, table, text_option(study, header), header.span)
        if header
        else study.usage.find(table, "name")
    )
    if column is None:
        study.usage.fell_back(table, "name")
        return _Roster(tuple(range(1, len(table) + 1)), table)
    labels = filled_labels(column)
    first: dict[str, int] = {}
    for row, label in enumerate(labels):
        if first.setdefault(spelled(label), row) != row:
            earlier = note(column.cell_span(first[spelled(label)]), "the first is here")
            raise fault(
                column.cell_span(row),
                f"a second member is named `{label}`{cell_place(column, row)}",
                "rename one",
                earlier,
            )
    return _Roster(tuple(labels), table)


def _chosen(study: Study, declaration: st.Members, roster: _Roster, where: ex.Expression) -> Flags:
    """The mask speaks of the members that the set is made from, or else of the table's rows."""
    if roster.source is not None and roster.source.target is not None:
        return np.concatenate([member_mask(each, where) for each in study.sets_on(roster.source.target)])
    return member_mask(_scope(study, declaration, roster), where)


def member_mask(scope: Scope, where: ex.Expression | None) -> Flags:
    mask = scope.evaluate(where) if where else Value.of(1, kind="flag")
    span = where.span if where else scope.study.draft.objective.origin.span
    return fit_axes(mask.known(span, "a choice of members"), scope.own_axes, "a choice of members", span).mask(span)


def _scope(study: Study, declaration: st.Members, roster: _Roster) -> MemberScope:
    components = ancestry(study, declaration.component)
    axis = Axis(declaration.name.text, roster.labels, tuple(component.name.text for component in components))
    scope = MemberScope(study, declaration, axis, roster.table, roster.source and replace(roster.source, axes=(axis,)))
    for component in reversed(components):
        declare_members(scope, _bodies(study, component))
    by_components = dict(scope.assignments)
    declare_members(scope, _bodies(study, declaration))
    scope.assigned_by_set = {name for name, each in scope.assignments.items() if each is not by_components.get(name)}
    for name in ("present", "in_service", "self", *(["source"] if roster.source else [])):
        own = scope.values.setdefault(
            name, Symbol(Implicit(declaration.span, ex.Name(declaration.name.span, name)), scope)
        )
        if name == "present" and declaration.keyword != "set" and not isinstance(own.declaration, Implicit):
            raise fault(own.span, f"`present` is the decision that `{declaration.keyword}` adds", "use another name")
    return scope


def _bodies(study: Study, owner: st.Component | st.Members) -> list[list[st.Statement]]:
    extensions = [each.body for each in study.stated(st.Extension) if each.target.text == owner.name.text]
    return [owner.body or [], *extensions]


def define_component(symbol: Symbol) -> Axis:
    """Its axis, which joins all its sets. Without any it gets an empty one, so that `C.x` still has a meaning."""
    study, name = symbol.scope.study, symbol.declaration.name
    components = tuple(component.name.text for component in ancestry(study, name))
    sets: list[Axis] = [
        each.resolve().axis
        for each in study.axes.values()
        if isinstance(each.declaration, st.Members)
        and symbol.declaration in ancestry(study, each.declaration.component)
    ]
    if not sets:
        nobody = ex.Name(name.span, f"any {name.text}")
        empty = st.Members(name.span, nobody, None, name, None, None, ex.List(name.span, []), None, None, "set")
        sets = [define_set(Symbol(empty, study)).axis]
    uses = Counter(spelled(label) for each in sets for label in each.labels)
    labels = tuple(
        label if uses[spelled(label)] == 1 else f"{each.name}.{label}" for each in sets for label in each.labels
    )
    return Axis(name.text, labels, components, tuple(sets))
