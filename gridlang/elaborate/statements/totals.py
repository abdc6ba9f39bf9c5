"""Sums that anyone may add to."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.indexing import Axes, points_in, translation, union
from gridlang.elaborate.expressions.lookups import no_such_attribute, owner_of
from gridlang.elaborate.expressions.values import Value, common_unit
from gridlang.elaborate.expressions.windows import traceable
from gridlang.elaborate.names.scopes import MemberScope, Scope, Study, Symbol
from gridlang.elaborate.statements.absence import when_present
from gridlang.elaborate.statements.presence import gate_of
from gridlang.elaborate.statements.variables import declared_axes, declared_unit
from gridlang.errors import did_you_mean, fault, note
from gridlang.model.arrays import Flags, Ints
from gridlang.model.axes import Axis, size_of
from gridlang.syntax import statements as st
from gridlang.syntax.expressions import Attribute, Name

Share = tuple[Scope, st.Contribution, Value]
Addends = tuple[Value, Flags, dict[Axis, Ints]]


def all_scopes(study: Study) -> list[Scope]:
    return [study, *(symbol.resolve() for symbol in study.axes.values() if isinstance(symbol.declaration, st.Members))]


def define_total(symbol: Symbol) -> Value:
    axes = declared_axes(symbol)
    nothing = Value.of(np.zeros(size_of(axes)), axes, declared_unit(symbol).coherent)
    return reduce(
        lambda total, share: arithmetic.add(symbol.scope, symbol.span, total, share[2]), shares(symbol), nothing
    )


def shares(symbol: Symbol) -> list[Share]:
    """What each statement adds, on the total's axes."""

    def each() -> Iterator[Share]:
        study = symbol.scope.study
        for scope in all_scopes(study):
            for statement in scope.stated(st.Contribution):
                # A faulty share is reported, and the others are still checked.
                with study.collecting(scope, statement.span):
                    if _adds_to(scope, statement, symbol):
                        yield scope, statement, _share(scope, statement, symbol)

    if isinstance(symbol.scope, MemberScope):
        return list(each())
    return symbol.scope.study.once((symbol, "shares"), symbol.span, symbol.qualified, lambda: list(each()))


def contributions(total: Symbol) -> Iterator[tuple[Scope, st.Contribution]]:
    """The statements that add to a total of a study that has no faults."""
    for scope in all_scopes(total.scope.study):
        yield from ((scope, each) for each in scope.stated(st.Contribution) if _adds_to(scope, each, total))


def _adds_to(scope: Scope, statement: st.Contribution, total: Symbol) -> bool:
    return _target_name(statement).text == total.name and total in targets(scope, statement)


def _target_name(statement: st.Contribution) -> Name:
    assert isinstance(statement.target, Name | Attribute)
    return statement.target if isinstance(statement.target, Name) else statement.target.name


def targets(scope: Scope, statement: st.Contribution) -> list[Symbol]:
    """The totals that a statement adds to: one, or one in each set that its reference reaches."""
    name = _target_name(statement)
    if isinstance(statement.target, Attribute):
        owner = owner_of(scope, statement.target.owner)
        assert owner.target is not None
        sets = scope.study.sets_on(owner.target)
        reached = [each for each in sets if (translation(owner.target, each.axis)[owner.array] >= 0).any()]
        for lacking in (each for each in reached if name.text not in each.values):
            raise no_such_attribute([lacking], name, "total")
        found = [each.values[name.text] for each in reached]
    elif symbol := scope.find(name):
        found = [symbol]
    else:
        totals = [
            each.name
            for each in (*scope.values.values(), *scope.study.values.values())
            if isinstance(each.declaration, st.Total)
        ]
        raise fault(
            name.span, f"unknown total `{name.text}`", did_you_mean(name.text, totals) or f"declare `total {name.text}`"
        )
    for other in (each for each in found if not isinstance(each.declaration, st.Total)):
        raise fault(
            name.span,
            f"`{name.text}` is not a total, so nothing can be added to it",
            None,
            note(other.span, "it is declared here"),
        )
    return found


def addends(scope: Scope, statement: st.Contribution, total: Symbol) -> Addends:
    """What a statement adds before it is summed, which entries count, and the member that each is added to."""
    study = scope.study
    if not study.stated(st.Statistics):
        return _addends(scope, statement, total)
    # Statistics read them again, and must find the same nodes.
    return study.once(
        (scope, statement, total), statement.span, total.qualified, lambda: _addends(scope, statement, total)
    )


def _addends(scope: Scope, statement: st.Contribution, total: Symbol) -> Addends:
    span, axes = statement.value.span, declared_axes(total)
    value = scope.evaluate(statement.value).numeric(span)
    common_unit(statement.span, declared_unit(total), value.unit)
    mask = scope.evaluate(statement.where) if statement.where else Value.of(1, kind="flag")
    owner = owner_of(scope, statement.target.owner) if isinstance(statement.target, Attribute) else None
    unreferred: Axes = axes[1:] if owner else axes
    everywhere = union([scope.own_axes, owner.axes if owner else (), value.axes, mask.axes, unreferred], span)
    kept = mask.to(everywhere).mask(statement.where.span if statement.where else span)
    value = arithmetic.spread(scope, span, value, everywhere)
    if isinstance(scope, MemberScope):
        gate = gate_of(scope, everywhere)
        value, kept = when_present(scope, value, gate, span), kept & gate.is_scheduled(everywhere)
    chosen = {}
    if owner is not None and owner.target is not None:
        chosen[axes[0]] = translation(owner.target, axes[0])[owner.to(everywhere).array]
        kept &= (chosen[axes[0]] >= 0) & owner.to(everywhere).is_defined
    return value, kept, chosen


def _share(scope: Scope, statement: st.Contribution, total: Symbol) -> Value:
    value, kept, chosen = addends(scope, statement, total)
    axes, everywhere = declared_axes(total), value.axes
    summed = traceable(scope, value, axes, statement.value.span).sum_into(
        points_in(axes, everywhere, chosen), axes, kept
    )
    return arithmetic.negated(summed) if statement.operator == "-=" else summed
