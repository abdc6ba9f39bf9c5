"""Turns off what an absent member adds to a total, multiplying only the terms that do not vanish by themselves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.indexing import positions_on, union
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import MemberScope
from gridlang.elaborate.statements.decisions import Gate
from gridlang.errors import Span
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, group_max
from gridlang.model.columns import STATISTICS, Node, Op
from gridlang.model.evaluation import with_nodes
from gridlang.model.uncertainty import Outage

_MIXED, _NEUTRAL = -1.0, np.nan


@dataclass(frozen=True)
class _Ownership:
    """For each column. A key is an integer, `_MIXED` for none, or `_NEUTRAL` for whatever its neighbours have."""

    gate: Floats  # The gate that settles its value when shut: that gate's column, or with outages alone its member.
    shut_value: Floats
    planner: Floats  # The member whose planning decisions alone it is made of.
    planned: Floats  # 0 if it is made of planning decisions alone.


def when_present(scope: MemberScope, value: Value, gate: Gate, span: Span) -> Value:
    if not gate.conditions:
        return value
    value = value.to(union([value.axes, *(condition.axes for condition in gate.conditions)], span))
    member = positions_on(scope.axis, value.axes)
    columns_by_number = np.arange(scope.study.draft.width)
    key = member if gate.present is None else gate.present.to(value.axes).affine.largest_of(columns_by_number, -1)
    ownership = _ownership(scope)
    expression = value.affine
    rows, columns, _ = expression.terms()
    vanishes = ownership.gate[columns] == key[rows]
    own_plan = ~vanishes & (ownership.planner[columns] == member[rows])
    other_plan = ~vanishes & ~own_plan & (ownership.planned[columns] == 0)
    left_when_shut = expression.keep_terms(vanishes).linear.at(ownership.shut_value)

    rest = value.holding(expression.keep_terms(~(vanishes | own_plan | other_plan)) + left_when_shut)
    for standing in gate.standing.values():
        rest = arithmetic.multiply(scope, span, rest, standing)
    rest = rest.holding(rest.affine + expression.keep_terms(other_plan).linear)
    if gate.present is not None:
        rest = arithmetic.multiply(scope, span, rest.to(value.axes), gate.present).to(value.axes)
    return value.holding(
        rest.to(value.axes).affine + expression.keep_terms(vanishes | own_plan).linear - left_when_shut
    )


def _ownership(scope: MemberScope) -> _Ownership:
    study, draft = scope.study, scope.study.draft
    gate, planner, planned = (np.full(draft.width, _MIXED) for _ in range(3))
    for source in draft.uncertainties:
        if not isinstance(source.form, Outage):
            planner[source.columns] = planned[source.columns] = _NEUTRAL
    for members in study.sets.values():
        for name, decision in members.decisions.items():
            block = decision.block
            is_plan = block.role == "plan" or name in ("present", "in_service")
            planned[block.place] = 0 if is_plan else _MIXED
            if members is scope:
                member = block.origin.positions(scope.axis)
                (planner if is_plan else gate)[block.place] = member if decision.gate is None else decision.gate

    shut_value = np.nan_to_num(with_nodes(draft.blocks, np.zeros(draft.width)), posinf=np.inf, neginf=-np.inf)
    for node in (block for block in draft.blocks if isinstance(block, Node) and block.operands):
        for keys in (gate, planner, planned):
            keys[node.place] = _shared_key(node, node.operands, keys)
        if node.op is Op.PRODUCT:
            for factor in node.operands:
                key = _shared_key(node, (factor,), gate)
                gate[node.place] = np.where((key >= 0) & (factor.at(shut_value) == 0), key, gate[node.place])
        elif node.op in STATISTICS:
            gate[node.place] = np.where(node.operands[0].at(shut_value) == 0, gate[node.place], _MIXED)
    return _Ownership(gate, shut_value, planner, planned)


def _shared_key(node: Node, operands: tuple[Affine, ...], keys: Floats) -> Floats:
    """For each entry of the node, the key of all the columns in these operands, if they have one."""

    def extreme(sign: int) -> Floats:
        signed = np.nan_to_num(sign * keys, nan=-np.inf)
        by_row = np.maximum.reduce([operand.largest_of(signed, -np.inf) for operand in operands])
        return sign * group_max(by_row, node.owners, len(node), -np.inf)

    highest, lowest = extreme(1), extreme(-1)
    return np.where(np.isinf(highest), _NEUTRAL, np.where(highest == lowest, highest, _MIXED))
