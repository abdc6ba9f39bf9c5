"""`require`: comparisons, joined by `and` and `or`, under `when` and `where`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.functions.statistics import dependence
from gridlang.elaborate.expressions.indexing import union
from gridlang.elaborate.expressions.values import Value, common_unit
from gridlang.elaborate.names.scopes import MemberScope, Scope, Symbol
from gridlang.elaborate.statements.decisions import ONE
from gridlang.elaborate.statements.inequalities import Inequality, add_rows
from gridlang.elaborate.statements.presence import gate_of
from gridlang.errors import Span, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags
from gridlang.model.axes import Origin
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.information import with_dependents
from gridlang.model.model import Record
from gridlang.model.units import PURE
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st


@dataclass(frozen=True)
class _Choice:
    """At least one alternative holds."""

    span: Span
    alternatives: list[list[Inequality | _Choice]]


_Clauses = list[Inequality | _Choice]


def define_requirement(symbol: Symbol) -> Origin:
    declaration = symbol.declaration
    assert isinstance(declaration, st.Require)
    origin = add_relation(symbol.scope, symbol.qualified, declaration.span, declaration.relation)
    if declaration.relaxed and len(origin):
        symbol.scope.study.draft.records.append(
            Record("stated relaxation", origin, "relaxation", "stands for an equality")
        )
    return origin


def add_relation(scope: Scope, name: str, span: Span, relation: st.Relation) -> Origin:
    clauses = _clauses(scope, relation.holds)
    conditions = _conditions(scope, relation.when) if relation.when else []
    mask = scope.evaluate(relation.where) if relation.where else Value.of(1, kind="flag")
    sides = [side for each in _inequalities(clauses) for side in (each.low, each.high)]
    axes = union([scope.own_axes, *(value.axes for value in (*sides, *conditions, mask))], span)
    origin = Origin.whole(name, span, axes, next((side.unit for side in sides if side.unit), PURE).coherent)
    wanted = mask.to(axes).mask(relation.where.span if relation.where else span)

    gate = gate_of(scope, axes)
    wanted &= gate.is_scheduled(axes)
    if gate.standing:
        # A row that no outage touches holds with nothing out, and so always.
        touching = {source for value in (*sides, *conditions) for source in dependence(scope.study, value.affine)}
        conditions += [standing for source, standing in gate.standing.items() if source in touching]
    if gate.present is not None and isinstance(scope, MemberScope):
        conditions.append(gate.present)
        _warn_if_idle(scope, clauses, gate.present)
    _add(scope, origin, clauses, wanted, conditions)
    return origin


def _clauses(scope: Scope, expression: ex.Expression) -> _Clauses:
    if isinstance(expression, ex.Logic):
        parts = [_clauses(scope, operand) for operand in expression.operands]
        return (
            [_Choice(expression.span, parts)]
            if "or" in expression.operators
            else [each for part in parts for each in part]
        )
    if isinstance(expression, ex.Comparison):
        sides = [scope.evaluate(operand) for operand in expression.operands]
        plain = set(expression.operators) <= {"<=", ">=", "=="}
        if all(side.kind in ("number", "flag") for side in sides) and (
            plain or not all(side.is_known for side in sides)
        ):
            return [_inequality(expression, sides, link) for link in range(len(expression.operators))]
    value = scope.evaluate(expression)
    if value.kind != "flag" and (value.is_known or not arithmetic.is_binary(scope, value)):
        raise fault(expression.span, "a requirement is a comparison", "write `a <= b`, `a >= b` or `a == b`")
    return [Inequality(expression.span, ONE, _decided(scope, expression, value), rise=-1)]


def _inequality(chain: ex.Comparison, sides: list[Value], link: int) -> Inequality:
    operator, left, right = chain.operators[link], sides[link], sides[link + 1]
    if operator not in ("<=", ">=", "=="):
        hint = (
            "write `a <= b - gap or a >= b + gap`"
            if operator == "!="
            else f"write `{operator}=`, with a margin if you need one"
        )
        raise fault(chain.span, f"a plan cannot be held to `{operator}`", hint)
    common_unit(chain.span, left.unit, right.unit)
    # The limits of a range are its two ends.
    limit_is_right = link > 0 or len(sides) == 2
    low, high = (right, left) if operator == ">=" else (left, right)
    return Inequality(chain.span, low, high, operator == "==", 1.0 if (operator != ">=") == limit_is_right else -1.0)


def _conditions(scope: Scope, expression: ex.Expression) -> list[Value]:
    if isinstance(expression, ex.Logic) and "and" in expression.operators:
        return [each for operand in expression.operands for each in _conditions(scope, operand)]
    return [_decided(scope, expression, scope.evaluate(expression))]


def _decided(scope: Scope, expression: ex.Expression, value: Value) -> Value:
    """A condition that a solver can hold: one made of binaries and data."""
    value = arithmetic.condition(scope, expression.span, value)
    draft = scope.study.draft
    compared = np.zeros(draft.width, bool)
    for block in draft.blocks:
        if isinstance(block, Node) and block.op is Op.FORMULA:
            compared[block.place] = True
    if value.affine.mentions(compared).any():
        hint = "state the alternatives: `x <= 5 MW or y <= 0`; or let a binary stand for the condition"
        if not value.affine.mentions(with_dependents(draft.blocks, draft.finish().is_kind(Variables))).any():
            hint = "let an `uncertain` figure that is declared `binary` stand for the condition"
            raise fault(expression.span, "a comparison of uncertain figures cannot be a condition", hint)
        raise fault(expression.span, "a comparison of decisions cannot be a condition", hint)
    return value


def _inequalities(clauses: _Clauses) -> Iterator[Inequality]:
    for clause in clauses:
        if isinstance(clause, Inequality):
            yield clause
        else:
            for alternative in clause.alternatives:
                yield from _inequalities(alternative)


def _add(scope: Scope, origin: Origin, clauses: _Clauses, wanted: Flags, conditions: list[Value]) -> None:
    for clause in clauses:
        if isinstance(clause, Inequality):
            add_rows(scope, origin, clause, wanted, conditions)
        else:
            for alternative, chosen in zip(
                clause.alternatives, _selectors(scope, origin, clause, wanted, conditions), strict=True
            ):
                _add(scope, origin, alternative, wanted, [*conditions, chosen])


def _selectors(scope: Scope, origin: Origin, choice: _Choice, wanted: Flags, conditions: list[Value]) -> list[Value]:
    """A binary for each alternative, of which exactly one is 1. Two alternatives share a single binary."""
    draft, count = scope.study.draft, len(choice.alternatives)
    values = [*conditions, *(side for each in _inequalities([choice]) for side in (each.low, each.high))]
    information = draft.information_of(*(value.to(origin.axes).affine.take(wanted) for value in values))
    chosen = Origin(origin.name, choice.span, origin.axes, np.flatnonzero(wanted))
    selectors = []
    for number in range(1 if count == 2 else count):
        block = draft.variables(chosen.derived(f"choice{number + 1}"), 0, 1, integer=True, information=information)
        selectors.append(Value(origin.axes, Affine.of_columns(block.columns).sum_into(chosen.points, len(origin))))
    draft.records.append(Record("disjunction", chosen, "exact", f"a binary chooses among {count} alternatives"))
    if count == 2:
        return [selectors[0], arithmetic.complement(selectors[0])]
    total = selectors[0].holding(sum((each.affine for each in selectors[1:]), selectors[0].affine))
    add_rows(
        scope,
        Origin.whole(origin.name, choice.span, origin.axes).derived("choice"),
        Inequality(choice.span, total, ONE, equal=True),
        wanted,
    )
    return selectors


def _warn_if_idle(scope: MemberScope, clauses: _Clauses, present: Value) -> None:
    """`require: present >= 1` looks as if it forced a member in, but an absent member's requirements are off."""
    own = np.zeros(scope.study.draft.width, bool)
    own[present.affine.terms()[1]] = True
    for clause in clauses:
        if isinstance(clause, Inequality) and any(
            side.affine.mentions(own).any() for side in (clause.low, clause.high)
        ):
            body = arithmetic.subtract(scope, clause.span, clause.low, clause.high).affine
            broken = np.abs(body.constant) > 0 if clause.equal else body.constant > 0
            if (broken & body.mentions(own) & ~body.mentions(~own)).any():
                hint = f"state it outside the set, on `{scope.prefix}present`"
                scope.study.warn(
                    clause.span, "this is off while the member is absent, so it cannot make it present", hint
                )
