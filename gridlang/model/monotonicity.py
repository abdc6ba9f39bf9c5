"""The monotonicity of the objective and the rows in each column. Curvature, and what `worst` means, follow from it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.evaluation import intervals
from gridlang.model.model import Model

_RISING = {Op.SUM, Op.LARGEST, Op.TAIL, Op.EXPECTED, Op.CVAR, Op.WORST, Op.NOMINAL}
_EVEN = {Op.SQUARE, Op.NORM}


@dataclass(frozen=True)
class Monotonicity:
    """`down`: something gains if the column is smaller. `up`: if it is larger. Neither: only reports use it."""

    down: Flags
    up: Flags

    @property
    def live(self) -> Flags:
        return self.down | self.up

    def push(self, expression: Affine, down: Flags | bool, up: Flags | bool) -> None:
        rows, columns, coefficients = expression.terms()
        downward, upward = (np.broadcast_to(way, len(expression))[rows] for way in (down, up))
        self.down[columns[np.where(coefficients > 0, downward, upward)]] = True
        self.up[columns[np.where(coefficients > 0, upward, downward)]] = True

    def push_both_ways(self, expressions: Iterable[Affine | None]) -> None:
        for expression in expressions:
            if expression is not None:
                self.push(expression, True, True)


def monotonicity_of(model: Model) -> Monotonicity:
    monotonicity = Monotonicity(np.zeros(model.width, bool), np.zeros(model.width, bool))
    monotonicity.push(model.objective.cost, True, False)
    monotonicity.push_both_ways([model.objective.squares])
    for rows in model.rows:
        monotonicity.push(rows.body, True, rows.equal)
        monotonicity.push_both_ways(rows.conditions)
    for cones in model.cones:
        monotonicity.push(cones.head, False, True)
        monotonicity.push_both_ways([cones.tail, cones.partner])
    for variables in model.of_kind(Variables):
        monotonicity.push_both_ways(variables.conditions)
    nodes = list(model.of_kind(Node))
    lower, upper = intervals(model.blocks) if nodes else (np.empty(0), np.empty(0))
    for node in reversed(nodes):
        down, up = monotonicity.down[node.place][node.owners], monotonicity.up[node.place][node.owners]
        if not (down | up).any():
            continue
        signs = [operand.interval(lower, upper) for operand in node.operands]
        for position, operand in enumerate(node.operands):
            # The slope in one factor has the sign of the other; an even function's has the sign of its operand.
            least, most = signs[-1 - position] if node.op is Op.PRODUCT or node.op in _EVEN else (-1.0, 1.0)
            rises, falls = (True, False) if node.op in _RISING else (most > 0, least < 0)
            monotonicity.push(operand, (down & rises) | (up & falls), (up & rises) | (down & falls))
    return monotonicity
